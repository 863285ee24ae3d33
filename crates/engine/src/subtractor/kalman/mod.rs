//! The default filter: NLMS, partitioned in the frequency domain, whose step for each bin and
//! partition is a Kalman gain. docs/algorithm.md gives the equations.

mod arrivals;
mod band;
mod coupling;
mod emphasis;
mod energy;
mod excitation;
mod frame_correlation;
mod kernel;
mod layout;
mod microphone;
mod path;
mod paths;
mod probe;
mod reference;
mod reference_channel;
mod refined;
mod refined_sums;
mod refining;
mod responses;
mod saved;
mod schedule;
mod scratch;
mod spectra;
mod statistics;
mod step;
mod transfer;
mod trend;

use std::ops::Range;

use anecho_dsp::fir::add_convolution;
pub(crate) use probe::{NormalEquations, PROBES, Probe};

use self::layout::Layout;
use self::microphone::{EmphasisState, Microphone, MicrophoneScratch};
use self::reference::Reference;
use self::saved::SavedPaths;
use self::schedule::Schedule;
use super::filter::{AdaptiveFilter, Channel};
use super::history::History;
use crate::Format;
use crate::reports::{EchoReport, EchoSpectra, FilterReport, Placement};

pub(crate) struct Kalman {
    layout: Layout,
    reference: Reference,
    microphones: Box<[Microphone]>,
    saved: Box<[SavedPaths]>,
    schedule: Schedule,
    scratch: MicrophoneScratch,
    /// Room for an energy for each partition of the longest response.
    profile: Box<[f32]>,
    pub placement: Placement,
    backwards: bool,
    live: bool,
    /// Whether the refined filters are wanted.
    pub refines: bool,
}

impl Kalman {
    /// An arrival may start `most_spread` samples after the first. The history must reach so far.
    pub fn new(format: Format, tail_ms: f32, most_spread: usize) -> Self {
        let layout = Layout::new(format, tail_ms, most_spread);
        let microphones = || 0..format.microphones();
        let mut kalman = Self {
            placement: Placement::default(),
            reference: Reference::new(&layout),
            microphones: microphones().map(|_| Microphone::new(&layout)).collect(),
            saved: microphones().map(|_| SavedPaths::new(&layout)).collect(),
            schedule: Schedule::new(&layout),
            scratch: MicrophoneScratch::new(&layout),
            profile: vec![0.0; layout.partitions + layout.most_spread].into(),
            layout,
            backwards: false,
            live: false,
            refines: false,
        };
        kalman.follow_reach();
        kalman
    }

    /// Does `count` microphones' share of the work that the next block needs. The
    /// result is the same whenever it is called, so it serves to spread the load.
    pub fn prepare(&mut self, count: usize) {
        let total = self.microphones.len();
        for turn in 0..count.min(total) {
            // Back and forth, so that the weights used last are still in the cache.
            let index = if self.backwards {
                total - 1 - turn
            } else {
                turn
            };
            let microphone = &mut self.microphones[index];
            if microphone.pending {
                let transforms = &mut self.scratch.transforms;
                microphone.prepare(
                    self.reference.view(index),
                    &self.layout,
                    self.schedule.due(),
                    transforms,
                );
            }
        }
    }

    fn begin_block(&mut self, channels: &[Channel]) {
        self.prepare(usize::MAX);
        let transforms = &mut self.scratch.transforms;
        for (index, (microphone, channel)) in self.microphones.iter_mut().zip(channels).enumerate()
        {
            // The correction is linear, and does not fit an estimate that is clipped.
            (microphone.refined).begin_block(self.refines, !channel.echo_clips, &self.layout);
            if channel.active {
                microphone.prepare(
                    self.reference.view(index),
                    &self.layout,
                    self.schedule.due(),
                    transforms,
                );
            }
            if self.live && channel.active {
                let lead = self.placement.lead;
                if lead == 0 || microphone.refined.running().is_some() {
                    microphone.read_heads(lead, transforms);
                }
                microphone.synthesize(self.reference.view(index), true, &self.layout, transforms);
            }
        }
    }

    /// In Live mode the first partition cannot wait for its block, so it runs as taps.
    fn add_heads(&mut self, history: &History, span: &Range<usize>, channels: &[Channel]) {
        let length = span.len() + self.layout.block - 1;
        for (index, channel) in self.reference.channels.iter().enumerate() {
            let offset = channel.offset;
            if offset == 0.0 && history.is_silent(index, length + 1) {
                continue;
            }
            let (plain, input) = (
                history.leading(index, length + 1),
                &mut self.scratch.samples[..length],
            );
            (self.layout.emphasis).apply(plain[0], &plain[1..], offset, input);
            for (microphone, channel) in self.microphones.iter_mut().zip(channels) {
                let ([head, correction], refined) =
                    (&microphone.heads[index], &mut microphone.refined);
                if channel.active && history.lead == 0 {
                    add_convolution(head, input, &mut microphone.estimate[span.clone()]);
                }
                if channel.active && refined.running().is_some() {
                    add_convolution(correction, input, &mut refined.emphasised[span.clone()]);
                }
            }
        }
    }

    fn end_block(&mut self, history: &History, channels: &mut [Channel]) {
        let (layout, scratch) = (&self.layout, &mut self.scratch);
        self.reference
            .advance(history, layout, &mut scratch.transforms);
        self.schedule.advance();
        self.backwards = !self.backwards;
        let silent = self.reference.is_silent();
        let microphones = self.microphones.iter_mut().zip(&mut self.saved);
        for (index, ((microphone, saved), channel)) in microphones.zip(channels).enumerate() {
            let reference = self.reference.view(index);
            (
                microphone.statistics,
                microphone.trend.time_shift,
                microphone.refined.errors,
                saved.is_new,
            ) = (None, 0.0, None, false);
            if !channel.active || silent {
                if !self.live {
                    channel.echo.fill(0.0);
                    microphone.refined.silence();
                }
                microphone.residual.fill(0.0);
                (microphone.residual_power, microphone.lateness) = Default::default();
                microphone.emphasis.last_echo = 0.0;
                microphone.emphasis.last_microphone = channel.microphone[layout.block - 1];
                // Behind a silent reference, all sums are zero and stay right.
                microphone.prepared &= silent;
                if !channel.active {
                    microphone.invalidate();
                }
                continue;
            }
            microphone.complete_sums(reference);
            if !self.live {
                microphone.synthesize(reference, false, layout, &mut scratch.transforms);
                microphone.write_echo(0..layout.block, layout, &mut channel.echo);
            }
            microphone.observe(channel, layout, scratch);
            if microphone.refined.running().is_some() {
                microphone.compare_refined(layout, scratch);
            }
            microphone.prepared = false;
            if reference.excitation.is_idle {
                (microphone.lateness, microphone.refined.errors) = Default::default();
                continue;
            }
            microphone.measure(layout, scratch);
            if channel.step_scale > 0.0 {
                microphone.learn_coupling(reference, layout, scratch);
            }
        }
    }

    pub fn spectra(&self, microphone: usize) -> EchoSpectra<'_> {
        let excitation = self.reference.view(microphone).excitation;
        let microphone = &self.microphones[microphone];
        EchoSpectra {
            residual: &microphone.residual,
            reference: &excitation.envelope,
            newest: &excitation.newest,
            coupling: &microphone.coupling.bound,
            to_density: &self.layout.to_plain_power,
        }
    }

    /// The samples from the origin to the end of the longest filter.
    pub fn response_taps(&self) -> usize {
        self.reference.reach() * self.layout.block
    }

    /// Follows every change of a filter's start or length.
    pub fn follow_reach(&mut self) {
        let (Placement { origin, lead }, layout) = (self.placement, &self.layout);
        let end = |microphone: &mut Microphone| {
            let paths = lead + microphone.paths.spread() + layout.partitions;
            paths.max(microphone.refined.place(origin, layout))
        };
        (self.reference).set_reach(self.microphones.iter_mut().map(end).max().unwrap_or(0));
    }

    /// Follows every change of a path's source.
    fn paths_changed(&mut self) {
        let sources = (self.microphones.iter()).map(|m| m.paths.iter().map(|path| path.source));
        self.reference.set_sources(sources);
        self.follow_reach();
    }

    /// Finishes any pending work, before the weights or the reference are touched from outside.
    fn interrupt(&mut self) {
        self.prepare(usize::MAX);
        for microphone in &mut self.microphones {
            microphone.prepared = false;
            microphone.invalidate();
            microphone.refined.sums.invalidate();
            microphone.trend.restart();
        }
    }
}

impl AdaptiveFilter for Kalman {
    fn taps(&self) -> usize {
        self.layout.partitions * self.layout.block
    }

    fn set_live(&mut self, live: bool) {
        self.live = live;
    }

    fn estimate(&mut self, reference: &History, span: Range<usize>, channels: &mut [Channel]) {
        if span.start == 0 {
            self.begin_block(channels);
        }
        if self.live {
            self.add_heads(reference, &span, channels);
            for (microphone, channel) in self.microphones.iter_mut().zip(&mut *channels) {
                if channel.active {
                    microphone.write_echo(span.clone(), &self.layout, &mut channel.echo);
                }
            }
        }
        if span.end == self.layout.block {
            self.end_block(reference, channels);
        }
    }

    fn describe(&self, microphone: usize, report: &mut FilterReport) {
        let excitation = self.reference.view(microphone).excitation;
        let is_trying_path = self.is_trying_path(microphone);
        let (microphone, saved) = (&self.microphones[microphone], &self.saved[microphone]);
        let refined = &microphone.refined;
        let heard = refined.running().filter(|_| refined.is_heard());
        let start = self.placement.origin + (self.placement.lead * self.layout.block) as isize;
        *report = FilterReport {
            activity: excitation.activity,
            channel_powers: excitation.channel_powers,
            has_new_path: microphone.has_new_path,
            is_trying_path,
            statistics: microphone.statistics,
            by_power: microphone.levels[0],
            by_breadth: microphone.levels[1],
            residual_power: microphone.residual_power,
            lag: microphone.trend.lag(),
            age: microphone.step.age,
            lateness: microphone.lateness,
            time_shift: microphone.trend.time_shift,
            is_refined: refined.is_heard(),
            refine_gain_db: heard.map_or(0.0, |filter| filter.gain_db),
            onset: (refined.running().and_then(|filter| filter.onset)).map(|onset| onset - start),
            refined_errors: refined.errors,
            is_faithful: heard.is_some_and(|filter| filter.is_faithful),
            has_saved_path: saved.exists(),
            has_just_saved: saved.is_new,
            ..*report
        };
    }

    fn adapt(&mut self, channels: &[Channel], echoes: &[EchoReport]) {
        let layout = &self.layout;
        let microphones = self.microphones.iter_mut().zip(&mut self.saved);
        for (index, (microphone, saved)) in microphones.enumerate() {
            let (channel, echo) = (&channels[index], &echoes[index]);
            let reference = self.reference.view(index);
            microphone.has_new_path = false;
            if microphone.statistics.is_none() || channel.step_scale == 0.0 {
                continue;
            }
            saved.age(reference.active_seconds(layout));
            if let Some(change) = &echo.change {
                if change.is_real() && microphone.step.is_mature() {
                    saved.keep(&microphone.paths);
                }
                microphone.follow_change(change);
            }
            microphone.plan_update(echo, reference, layout, &mut self.scratch);
        }
    }

    fn history_changed(&mut self, reference: &History) {
        self.interrupt();
        (self.reference).rebuild(reference, &self.layout, &mut self.scratch.transforms);
        if self.reference.is_silent() {
            for microphone in &mut self.microphones {
                microphone.emphasis = EmphasisState::default();
            }
        }
    }

    fn read_response(&mut self, microphone: usize, reference: usize, response: &mut [f32]) {
        self.read_paths(microphone, reference, response);
    }

    fn write_response(&mut self, microphone: usize, reference: usize, response: &[f32]) {
        self.write_paths(microphone, reference, response);
    }

    fn reset(&mut self) {
        self.microphones.iter_mut().for_each(Microphone::reset);
        self.saved.iter_mut().for_each(SavedPaths::discard);
        self.reference.reset();
        self.paths_changed();
        self.schedule.reset();
    }
}
