//! The filters of one slot with their reference history: all that depends on algorithm and tail.
//!
//! The Kalman filter runs in every slot that is not plain, since the other stages go by its reports.
//! If the user has chosen another filter, that runs beside it, and its estimate is subtracted.

use std::ops::Range;

use anecho_dsp::convolver::Convolver;
use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::simd::energy;

use super::filter::{AdaptiveFilter, Channel};
use super::history::History;
use super::kalman::Kalman;
use super::papers::{self, StepLimiter};
use crate::alignment::{lead_blocks, longest_response, most_spread};
use crate::powers::Powers;
use crate::reports::{EchoReport, EchoShape, ErrorLevel, FilterReport, Placement};
use crate::{Algorithm, CancellerSettings, Format, MAX_REFERENCES};

/// A chosen filter may be far shorter than the room, but the Kalman filter beside it must not take
/// the rest for a talker.
const LEAST_KALMAN_MS: f32 = 300.0;

/// Room for two responses of the longest filter.
pub(crate) type Scratch = [Floats; 2];

pub(crate) struct Filters {
    pub format: Format,
    /// The settings that it was built for.
    pub built: CancellerSettings,
    pub kalman: Option<Kalman>,
    pub chosen: Option<Box<dyn AdaptiveFilter>>,
    pub kalman_channels: Box<[Channel]>,
    chosen_channels: Box<[Channel]>,
    steps: Box<[StepLimiter]>,
    history: History,
    prefilter: Option<Prefilter>,
    /// Reference channels that repeat the first one. They are fed silence.
    pub merged: [bool; MAX_REFERENCES],
    /// The longest filter's length.
    tail_taps: usize,
    pub responses: Scratch,
}

/// The common-pole prefilter, and its output: the chosen filter's reference.
struct Prefilter {
    convolvers: Box<[Convolver]>,
    history: History,
}

impl Filters {
    pub fn new(format: Format, settings: &CancellerSettings, prefilter: Option<&[f32]>) -> Self {
        let prefilter = prefilter.filter(|taps| settings.prefilter && !taps.is_empty());
        let has_chosen =
            settings.plain || prefilter.is_some() || settings.algorithm != Algorithm::Auto;
        let chosen = has_chosen.then(|| {
            papers::build(format, settings)
                .unwrap_or_else(|| Box::new(Kalman::new(format, settings.tail_ms, 0)))
        });
        let kalman_ms = settings
            .tail_ms
            .max(if has_chosen { LEAST_KALMAN_MS } else { 0.0 });
        let kalman = (!settings.plain).then(|| Kalman::new(format, kalman_ms, most_spread(format)));
        let chosen_taps = chosen.as_ref().map_or(0, |chosen| chosen.taps());
        let taps = chosen_taps.max(kalman.as_ref().map_or(0, Kalman::taps));
        let paths = lead_blocks(format) * format.block() + most_spread(format) + taps;
        let longest = (kalman.as_ref()).map_or(taps + lead_blocks(format) * format.block(), |_| {
            paths.max(longest_response(format))
        });
        let history = |taps| History::new(format.references(), taps + 3 * format.block());
        let channels = || {
            (0..format.microphones())
                .map(|_| Channel::new(format.block()))
                .collect()
        };
        Self {
            format,
            built: *settings,
            kalman,
            chosen,
            kalman_channels: channels(),
            chosen_channels: channels(),
            steps: vec![StepLimiter::default(); format.microphones()].into(),
            history: history(longest),
            prefilter: prefilter.map(|taps| Prefilter {
                convolvers: (0..format.references())
                    .map(|_| Convolver::new(taps))
                    .collect(),
                history: history(chosen_taps),
            }),
            merged: std::array::from_fn(|reference| reference > 0),
            tail_taps: taps,
            responses: [zeros(longest), zeros(longest)],
        }
    }

    /// Whether these settings need other filters.
    pub fn differs_from(&self, wanted: &CancellerSettings) -> bool {
        let shape = |s: &CancellerSettings| {
            (
                s.algorithm,
                self.format.samples(s.tail_ms),
                s.plain,
                s.prefilter,
            )
        };
        shape(&self.built) != shape(wanted) || papers::needs_rebuild(&self.built, wanted)
    }

    /// The length of the filter whose estimate is subtracted.
    pub fn taps(&self) -> usize {
        self.chosen
            .as_ref()
            .map_or(self.tail_taps, |chosen| chosen.taps())
    }

    /// The samples from the origin to the adaptive filters' start.
    pub fn lead(&self) -> usize {
        self.history.lead
    }

    /// The history must be given anew after a change.
    pub fn place(&mut self, placement: Placement) {
        self.history.lead = placement.lead * self.format.block();
        if let Some(kalman) = &mut self.kalman {
            kalman.placement = placement;
            kalman.follow_reach();
        }
    }

    /// The samples from the origin to the end of all that any filter has learnt.
    pub fn response_taps(&self) -> usize {
        (self.lead() + self.tail_taps).max(self.kalman.as_ref().map_or(0, Kalman::response_taps))
    }

    /// The samples of reference that the filters reach back.
    pub fn history_length(&self) -> usize {
        self.response_taps() + 3 * self.format.block()
    }

    pub fn is_plain(&self) -> bool {
        self.kalman.is_none()
    }

    /// Whether the filter that is heard is another than the one that is reported on.
    pub fn has_two_filters(&self) -> bool {
        self.kalman.is_some() && self.chosen.is_some()
    }

    pub fn selected_microphone(&self) -> Option<usize> {
        self.chosen.as_ref()?.selected_microphone()
    }

    pub fn has_prefilter(&self) -> bool {
        self.prefilter.is_some()
    }

    /// The channels of the filter whose estimate is subtracted.
    pub fn channels(&self) -> &[Channel] {
        if self.chosen.is_some() {
            &self.chosen_channels
        } else {
            &self.kalman_channels
        }
    }

    /// Writes `span` of the estimate that is to be subtracted from a microphone.
    pub fn read_estimate(&mut self, microphone: usize, span: &Range<usize>, estimate: &mut [f32]) {
        estimate[span.clone()].copy_from_slice(&self.channels()[microphone].echo[span.clone()]);
        let channel = &self.kalman_channels[microphone];
        if let (true, Some(kalman)) = (channel.active, &mut self.kalman) {
            kalman.add_correction(microphone, span, estimate);
        }
    }

    pub fn is_silent(&self, reference: usize) -> bool {
        self.history
            .is_silent(reference, self.history_length() - self.lead())
    }

    /// The last block of a channel that has come in.
    pub fn latest_reference(&self, reference: usize) -> &[f32] {
        let fed = if self.merged[reference] { 0 } else { reference };
        self.history.leading(fed, self.format.block())
    }

    /// The last block's, over all channels.
    fn reference_power(&self) -> f32 {
        let block = self.format.block();
        let channels = 0..self.format.references();
        let total: f32 = (channels.map(|index| energy(self.history.latest(index, block)))).sum();
        total / block as f32
    }

    pub fn begin_block(
        &mut self,
        settings: &CancellerSettings,
        live: bool,
        frozen: bool,
        active: &[bool],
    ) {
        if let Some(kalman) = &mut self.kalman {
            kalman.set_live(live);
            kalman.refines = settings.refine && self.chosen.is_none();
        }
        if let Some(chosen) = &mut self.chosen {
            chosen.set_live(live);
            // Settings for another shape wait for their own filters.
            if !papers::needs_rebuild(&self.built, settings) && settings.plain == self.built.plain {
                chosen.configure(settings);
            }
        }
        for channels in [&mut self.kalman_channels, &mut self.chosen_channels] {
            for (channel, &active) in channels.iter_mut().zip(active) {
                channel.active = active;
                channel.step_scale = if frozen { 0.0 } else { 1.0 };
            }
        }
    }

    pub fn set_rail(&mut self, microphone: usize, rail: Option<f32>) {
        let rail = rail.filter(|_| self.kalman.is_some());
        self.kalman_channels[microphone].rail = rail;
        self.chosen_channels[microphone].rail = rail;
    }

    /// Takes the next aligned samples of a reference channel, and may overwrite them. The first
    /// channel comes first.
    pub fn push_reference(&mut self, reference: usize, samples: &mut [f32]) {
        if self.merged[reference] {
            samples.fill(0.0);
        }
        self.history.push(reference, samples);
        if let Some(prefilter) = &mut self.prefilter {
            samples.copy_from_slice(self.history.latest(reference, samples.len()));
            prefilter.convolvers[reference].process(samples);
            prefilter.history.push(reference, samples);
        }
    }

    pub fn push_microphone(&mut self, microphone: usize, span: &Range<usize>, samples: &[f32]) {
        self.kalman_channels[microphone].microphone[span.clone()].copy_from_slice(samples);
        if self.chosen.is_some() {
            self.chosen_channels[microphone].microphone[span.clone()].copy_from_slice(samples);
        }
    }

    /// Runs the filter that is reported on: the Kalman filter, or else the plain one.
    pub fn estimate(&mut self, span: &Range<usize>) {
        match &mut self.kalman {
            Some(kalman) => run(kalman, &self.history, span, &mut self.kalman_channels),
            None => self.run_chosen(span),
        }
    }

    /// Runs a chosen filter beside the Kalman filter, with its step held back under a talker.
    pub fn estimate_chosen(&mut self, span: &Range<usize>, echoes: &[EchoReport]) {
        if !self.has_two_filters() {
            return;
        }
        // A second Kalman filter, behind the prefilter, limits its step as the first does.
        if span.start == 0 && self.built.algorithm != Algorithm::Auto {
            let channels = self.chosen_channels.iter_mut().zip(&self.steps);
            for ((channel, step), echo) in channels.zip(echoes) {
                channel.step_scale *= step.step_scale(&echo.talk);
            }
        }
        self.run_chosen(span);
        if span.end == self.format.block() {
            let channels = self.kalman_channels.iter().zip(&self.chosen_channels);
            for (step, (kalman, chosen)) in self.steps.iter_mut().zip(channels) {
                step.observe_difference(Powers::of(&kalman.echo, &chosen.echo).error, self.format);
            }
        }
    }

    fn run_chosen(&mut self, span: &Range<usize>) {
        if let Some(chosen) = &mut self.chosen {
            let history = (self.prefilter.as_ref()).map_or(&self.history, |poles| &poles.history);
            run(chosen.as_mut(), history, span, &mut self.chosen_channels);
        }
    }

    /// Reports on the block that has just been estimated.
    pub fn measure(&self, reports: &mut [FilterReport]) {
        let reference_power = self.reference_power();
        let (channels, activity) = if self.is_plain() {
            (&self.chosen_channels, f32::from(reference_power > 0.0))
        } else {
            (&self.kalman_channels, 0.0)
        };
        for (report, channel) in reports.iter_mut().zip(channels) {
            let powers = Powers::of(&channel.microphone, &channel.echo);
            let level = ErrorLevel {
                error: powers.error,
                microphone: powers.microphone,
            };
            *report = FilterReport {
                active: channel.active,
                powers,
                activity,
                by_power: level,
                by_breadth: level,
                reference_power,
                shape: report.shape,
                ..FilterReport::default()
            };
        }
        self.describe(reports);
    }

    /// Lets the filters learn from that block, and brings the reports up to date.
    pub fn adapt(&mut self, echoes: &[EchoReport], reports: &mut [FilterReport]) {
        if let Some(kalman) = &mut self.kalman {
            kalman.adapt(&self.kalman_channels, echoes);
        }
        if let Some(chosen) = &mut self.chosen {
            chosen.adapt(&self.chosen_channels, echoes);
        }
        self.describe(reports);
    }

    fn describe(&self, reports: &mut [FilterReport]) {
        for (microphone, report) in reports.iter_mut().enumerate() {
            if let Some(kalman) = &self.kalman {
                kalman.describe(microphone, report);
            } else if let Some(chosen) = &self.chosen {
                chosen.describe(microphone, report);
            }
        }
    }

    /// Where a microphone's echo starts, and how much of it comes after the heard filter's end.
    pub fn shape(&mut self, microphone: usize) -> EchoShape {
        let taps = self.taps();
        (self.kalman.as_mut()).map_or_else(Default::default, |k| k.shape(microphone, taps))
    }

    /// Empties the history. Push its new past, if any, and then call `history_changed`.
    pub fn clear_history(&mut self) {
        self.history.clear();
        if let Some(prefilter) = &mut self.prefilter {
            prefilter.convolvers.iter_mut().for_each(Convolver::clear);
            prefilter.history.clear();
        }
        self.steps.fill(StepLimiter::default());
    }

    pub fn history_changed(&mut self) {
        if let Some(kalman) = &mut self.kalman {
            kalman.history_changed(&self.history);
        }
        if let Some(chosen) = &mut self.chosen {
            chosen.history_changed(
                self.prefilter
                    .as_ref()
                    .map_or(&self.history, |prefilter| &prefilter.history),
            );
        }
    }
}

fn run(
    filter: &mut dyn AdaptiveFilter,
    history: &History,
    span: &Range<usize>,
    channels: &mut [Channel],
) {
    filter.estimate(history, span.clone(), channels);
    for channel in channels {
        if !channel.active {
            channel.echo[span.clone()].fill(0.0);
        }
        channel.clip_echo(span.clone());
    }
}
