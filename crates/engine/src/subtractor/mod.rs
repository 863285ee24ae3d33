//! Estimates each microphone's echo from the aligned reference, and subtracts it.
//!
//! A block goes through [`begin_block`](Subtractor::begin_block), then for each of its spans the
//! pushes, [`estimate`](Subtractor::estimate) and [`subtract`](Subtractor::subtract), and last
//! [`adapt`](Subtractor::adapt).

mod distortion;
mod duplicates;
mod filter;
mod filters;
mod guard;
mod history;
mod kalman;
mod papers;
mod profile;
mod refine;
mod refined_filter;
mod source;
mod transfer;

use std::ops::Range;

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::ramp::Ramp;

use self::distortion::Distortion;
pub(crate) use self::filters::Filters;
use self::guard::Guard;
use self::refine::Refine;
pub(crate) use self::refine::{DEADLINE_SECONDS, Job, Task, run_in_turn};
use super::powers::Powers;
use super::reports::{ArrivalFound, EchoReport, EchoShape, EchoSpectra, FilterReport};
use super::{CancellerSettings, Format, MAX_MICROPHONES};

/// How often each microphone's paths are checked against its room.
const REVIEW_BLOCKS: usize = 2 * MAX_MICROPHONES;
/// Before this age, the end of a filter holds more noise than room.
const SETTLED_SECONDS: f32 = 2.0;

/// How one microphone enters a block.
pub(crate) struct MicrophoneInput<'a> {
    /// Its latest block of samples.
    pub latest: &'a [f32],
    /// The level at which it clips, while it does.
    pub rail: Option<f32>,
    /// Whether anything should be subtracted from it.
    pub wanted: bool,
}

#[derive(Clone)]
struct Microphone {
    guard: Guard,
    wanted: bool,
    /// Whether its estimate comes from outside, and is known to be good.
    is_given: bool,
    /// The last block's, with the estimate that is heard.
    powers: Powers,
    /// That estimate, and the microphone less as much of it as the guard allows.
    estimate: Floats,
    output: Floats,
}

pub(crate) struct Subtractor {
    format: Format,
    pub filters: Box<Filters>,
    /// The filters before, heard for one more block while they fade out.
    fading: Option<Box<Filters>>,
    /// Filters that are done with, for the worker to drop.
    pub retired: Option<Box<Filters>>,
    pub refine: Refine,
    /// Whether Refine learns from the current block.
    refine_learns: bool,
    distortions: Box<[Distortion]>,
    microphones: Box<[Microphone]>,
    /// By microphone, as of the last whole block.
    pub reports: Box<[FilterReport]>,
    scratch: Floats,
    live: bool,
    blocks: usize,
}

impl Subtractor {
    pub fn new(filters: Box<Filters>) -> Self {
        let format = filters.format;
        let microphone = Microphone {
            guard: Guard::default(),
            wanted: false,
            is_given: false,
            powers: Powers::default(),
            estimate: zeros(format.block()),
            output: zeros(format.block()),
        };
        Self {
            format,
            filters,
            fading: None,
            retired: None,
            refine: Refine::new(format),
            refine_learns: false,
            distortions: (0..format.references())
                .map(|_| Distortion::new(format))
                .collect(),
            microphones: vec![microphone; format.microphones()].into(),
            reports: vec![FilterReport::default(); format.microphones()].into(),
            scratch: zeros(format.block()),
            live: false,
            blocks: 0,
        }
    }

    /// Replaces the reference's past. `read` fills a block of a channel that ends so many samples
    /// ago.
    pub fn rewrite_history(&mut self, read: impl Fn(usize, usize, &mut [f32])) {
        let (filters, block) = (&mut self.filters, self.format.block());
        self.refine.interrupt();
        filters.clear_history();
        for ago in (0..filters.history_length().div_ceil(block)).rev() {
            for (reference, distortion) in self.distortions.iter().enumerate() {
                read(reference, ago * block, &mut self.scratch);
                if !filters.is_plain() {
                    distortion.apply(&mut self.scratch);
                }
                filters.push_reference(reference, &mut self.scratch);
            }
        }
        filters.history_changed();
    }

    pub fn begin_block<'a>(
        &mut self,
        settings: &CancellerSettings,
        live: bool,
        frozen: bool,
        inputs: impl Iterator<Item = MicrophoneInput<'a>>,
    ) {
        self.live = live;
        let mut active = [false; MAX_MICROPHONES];
        for (index, (microphone, input)) in self.microphones.iter_mut().zip(inputs).enumerate() {
            // Live mode cannot see the block yet, and goes by the one before if there is one.
            let sounds =
                input.latest.iter().any(|&sample| sample != 0.0) || (live && self.blocks == 0);
            active[index] = sounds && (input.wanted || !microphone.guard.is_closed());
            microphone.wanted = input.wanted;
            self.filters.set_rail(index, input.rail);
        }
        self.refine_learns = settings.refine && !frozen && self.filters.chosen.is_none();
        self.refine
            .begin_block(&mut self.filters, self.refine_learns);
        self.filters.begin_block(settings, live, frozen, &active);
        if let Some(fading) = &mut self.fading {
            let built = fading.built;
            fading.begin_block(&built, live, true, &active);
        }
    }

    /// Takes the next aligned samples of a reference channel, and may overwrite them.
    pub fn push_reference(&mut self, reference: usize, samples: &mut [f32]) {
        if self.filters.merged[reference] {
            samples.fill(0.0);
        } else if !self.filters.is_plain() {
            self.distortions[reference].process(samples);
        }
        if let Some(fading) = &mut self.fading {
            let copy = &mut self.scratch[..samples.len()];
            copy.copy_from_slice(samples);
            fading.push_reference(reference, copy);
        }
        self.filters.push_reference(reference, samples);
    }

    pub fn push_microphone(&mut self, microphone: usize, span: &Range<usize>, samples: &[f32]) {
        for filters in std::iter::once(&mut self.filters).chain(&mut self.fading) {
            filters.push_microphone(microphone, span, samples);
        }
    }

    /// Runs the filter that is reported on. The reports are new once `span` ends the block.
    pub fn estimate(&mut self, span: &Range<usize>) {
        self.filters.estimate(span);
        if span.end == self.format.block() {
            self.filters.measure(&mut self.reports);
        }
    }

    /// Writes `span` of the outputs. `given` may replace that span of a microphone's estimate, and
    /// returns whether it did.
    pub fn subtract(
        &mut self,
        span: &Range<usize>,
        echoes: &[EchoReport],
        given: impl Fn(usize, &mut [f32]) -> bool,
    ) {
        self.filters.estimate_chosen(span, echoes);
        for (index, microphone) in self.microphones.iter_mut().enumerate() {
            self.filters
                .read_estimate(index, span, &mut microphone.estimate);
        }
        self.crossfade(span, echoes);
        for (index, microphone) in self.microphones.iter_mut().enumerate() {
            microphone.is_given = given(index, &mut microphone.estimate[span.clone()]);
        }
        if !self.live {
            self.inform_guards(echoes);
        }
        let (plain, block) = (self.filters.is_plain(), self.format.block());
        let microphones = self.microphones.iter_mut().zip(self.filters.channels());
        for ((microphone, channel), (echo, report)) in
            microphones.zip(echoes.iter().zip(&self.reports))
        {
            let guard = &mut microphone.guard;
            if span.start == 0 {
                // Subtracting would only add a copy of the talker who leaks into the reference.
                let is_known = echo.proven || report.is_refined || plain;
                let wanted = microphone.wanted && !echo.talk.cross_talk && is_known;
                guard.begin_block(wanted, plain, self.format);
                if microphone.is_given {
                    guard.open();
                }
            }
            let heard = &channel.microphone[span.clone()];
            let output = &mut microphone.output[span.clone()];
            guard.subtract(
                heard,
                &microphone.estimate[span.clone()],
                span,
                block,
                output,
            );
            if self.live && !plain {
                guard.limit(&channel.microphone[..span.end], output, self.format);
            }
        }
    }

    fn crossfade(&mut self, span: &Range<usize>, echoes: &[EchoReport]) {
        let Some(fading) = &mut self.fading else {
            return;
        };
        fading.estimate(span);
        fading.estimate_chosen(span, echoes);
        for (index, microphone) in self.microphones.iter_mut().enumerate() {
            fading.read_estimate(index, span, &mut self.scratch);
            let (new, difference) = (
                &mut microphone.estimate[span.clone()],
                &mut self.scratch[span.clone()],
            );
            difference
                .iter_mut()
                .zip(&*new)
                .for_each(|(old, new)| *old -= new);
            Ramp { from: 1.0, to: 0.0 }.add(difference, span, self.format.block(), new);
        }
    }

    fn inform_guards(&mut self, echoes: &[EchoReport]) {
        for (index, channel) in self.filters.channels().iter().enumerate() {
            let Microphone {
                guard,
                powers,
                estimate,
                ..
            } = &mut self.microphones[index];
            *powers = Powers::of(&channel.microphone, estimate);
            guard.observe(*powers, echoes[index].misfit, self.live, self.format);
        }
    }

    /// Ends the block: learns from it, as far as the echo state allows.
    pub fn adapt(&mut self, echoes: &[EchoReport]) {
        if self.live {
            self.inform_guards(echoes);
        }
        self.filters.adapt(echoes, &mut self.reports);
        (self.refine).record(&self.filters, &self.reports, echoes, self.refine_learns);
        self.end_fade();
        self.blocks += 1;
    }

    /// Between blocks: looks through one microphone's weights, each in turn. Unless `frozen`, its
    /// paths then follow the arrivals that they show.
    pub fn review(&mut self, echoes: &[EchoReport], frozen: bool) {
        let index = self.blocks % REVIEW_BLOCKS;
        let Some(report) = self.reports.get_mut(index).filter(|report| report.active) else {
            return;
        };
        let proven = echoes[index].proven;
        if let (true, false, Some(kalman)) = (proven, frozen, &mut self.filters.kalman) {
            kalman.review_paths(index);
        }
        let settled = proven && report.age > SETTLED_SECONDS;
        report.shape = if settled {
            self.filters.shape(index)
        } else {
            EchoShape::default()
        };
    }

    /// Between blocks: gives an arrival that the delay search has found a path.
    pub fn expect_arrival(&mut self, arrival: &ArrivalFound) {
        if let Some(kalman) = &mut self.filters.kalman {
            kalman.expect_arrival(arrival);
        }
    }

    /// Fits the loudspeakers' distortion to the last block of one microphone.
    pub fn learn_distortion(&mut self, microphone: usize, echo: &EchoReport) {
        // The paths are not the loudspeakers' own then.
        if self.filters.parting.iter().any(|&blocks| blocks > 0) {
            return;
        }
        for (reference, distortion) in self.distortions.iter_mut().enumerate() {
            if !self.filters.is_silent(reference)
                && let Some(kalman) = &mut self.filters.kalman
            {
                let filter = &self.reports[microphone];
                distortion.learn(kalman, (microphone, reference), filter, echo);
            }
        }
    }

    /// The microphone less its echo, valid up to the end of the last span.
    pub fn output(&self, microphone: usize) -> &[f32] {
        &self.microphones[microphone].output
    }

    /// Whether a microphone's estimate is that of least squares, Refine's or a given one.
    pub fn is_refined(&self, microphone: usize) -> bool {
        let Microphone {
            is_given, powers, ..
        } = &self.microphones[microphone];
        (*is_given && powers.estimate > 0.0) || self.reports[microphone].is_refined
    }

    /// Whether the estimate has lately made a microphone louder.
    pub fn does_harm(&self, microphone: usize) -> bool {
        self.microphones[microphone].guard.finds_harm()
    }

    /// The last block's powers, with the estimate that is heard.
    pub fn heard_powers(&self, microphone: usize) -> Powers {
        self.microphones[microphone].powers
    }

    /// The power that was left of the last block by the filter that [`Filters::read_room`] reads.
    pub fn room_error(&self, microphone: usize) -> f32 {
        if self.filters.has_two_filters() {
            self.reports[microphone].powers.error
        } else {
            self.heard_powers(microphone).error
        }
    }

    /// A microphone's block, its best estimate and the Kalman filter's expectations, unless the
    /// filter is plain.
    pub fn estimate_of(&self, microphone: usize) -> Option<([&[f32]; 2], EchoSpectra<'_>)> {
        let kalman = self.filters.kalman.as_ref()?;
        let channel = &self.filters.kalman_channels[microphone];
        let estimate = match self.filters.chosen {
            Some(_) => &channel.echo,
            None => &self.microphones[microphone].estimate,
        };
        Some(([&channel.microphone, estimate], kalman.spectra(microphone)))
    }

    /// Whether old filters are still on their way out.
    pub fn is_fading(&self) -> bool {
        self.fading.is_some()
    }

    /// Takes new filters between blocks, which may go on from the old ones.
    pub fn replace(&mut self, mut filters: Box<Filters>, continues: bool, fade: bool) {
        if continues {
            filters.continue_from(&mut self.filters);
        }
        self.refine.restart();
        self.fading = Some(std::mem::replace(&mut self.filters, filters));
        if !fade {
            self.end_fade();
        }
    }

    fn end_fade(&mut self) {
        if self.fading.is_some() {
            self.retired = self.fading.take();
        }
    }

    /// The filters are known to be good, so they are subtracted from the first sample.
    pub fn skip_fade_in(&mut self) {
        (self.microphones.iter_mut()).for_each(|microphone| microphone.guard.open());
    }

    pub fn continue_from(&mut self, other: &mut Self) {
        self.filters.continue_from(&mut other.filters);
        for (distortion, other) in self.distortions.iter_mut().zip(&other.distortions) {
            distortion.continue_from(other);
        }
    }

    pub fn clear_history(&mut self) {
        self.end_fade();
        (self.distortions.iter_mut()).for_each(Distortion::clear_history);
        (self.microphones.iter_mut()).for_each(|microphone| microphone.guard.clear_history());
        self.blocks = 0;
    }

    pub fn forget(&mut self) {
        self.filters.reset();
        self.distortions.iter_mut().for_each(Distortion::forget);
        (self.microphones.iter_mut()).for_each(|microphone| microphone.guard = Guard::default());
        self.reports.fill(FilterReport::default());
    }
}
