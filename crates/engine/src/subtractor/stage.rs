//! The subtractor's work on each block.
//!
//! A block goes through [`begin_block`](Subtractor::begin_block), then for each of its spans the
//! pushes, [`estimate`](Subtractor::estimate), [`choose_estimates`](Subtractor::choose_estimates)
//! and [`subtract`](Subtractor::subtract), and last [`adapt`](Subtractor::adapt).

use std::ops::Range;

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::ramp::Ramp;

use super::distortion::Distortion;
use super::fade::Fade;
use super::filters::Filters;
use crate::powers::Powers;
use crate::reports::{EchoReport, FilterReport, GuardReport};
use crate::{CancellerSettings, Format, MAX_MICROPHONES};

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
pub(super) struct Microphone {
    pub fade: Fade,
    wanted: bool,
    /// Whether its estimate comes from outside, and is known to be good.
    pub is_given: bool,
    /// The last block's, with the estimate that is heard.
    pub powers: Powers,
    /// That estimate, and the microphone less as much of it as has faded in.
    pub estimate: Floats,
    pub output: Floats,
}

pub(crate) struct Subtractor {
    pub(super) format: Format,
    pub(super) filters: Box<Filters>,
    /// The filters before, heard for one more block while they fade out.
    pub(super) fading: Option<Box<Filters>>,
    /// Filters that are done with, for the worker to drop.
    pub(super) retired: Option<Box<Filters>>,
    pub(super) distortions: Box<[Distortion]>,
    pub(super) microphones: Box<[Microphone]>,
    /// By microphone, as of the last whole block.
    pub(super) reports: Box<[FilterReport]>,
    pub(super) blocks: usize,
    scratch: Floats,
}

impl Subtractor {
    pub fn new(filters: Box<Filters>) -> Self {
        let format = filters.format;
        let microphone = Microphone {
            fade: Fade::default(),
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
            distortions: (0..format.references())
                .map(|_| Distortion::new(format))
                .collect(),
            microphones: vec![microphone; format.microphones()].into(),
            reports: vec![FilterReport::default(); format.microphones()].into(),
            scratch: zeros(format.block()),
            blocks: 0,
        }
    }

    pub fn begin_block<'a>(
        &mut self,
        settings: &CancellerSettings,
        live: bool,
        frozen: bool,
        inputs: impl Iterator<Item = MicrophoneInput<'a>>,
    ) {
        let mut active = [false; MAX_MICROPHONES];
        for (index, (microphone, input)) in self.microphones.iter_mut().zip(inputs).enumerate() {
            // Live mode cannot see the block yet, and goes by the one before if there is one.
            let sounds =
                input.latest.iter().any(|&sample| sample != 0.0) || (live && self.blocks == 0);
            active[index] = sounds && (input.wanted || !microphone.fade.is_out());
            microphone.wanted = input.wanted;
            self.filters.set_rail(index, input.rail);
        }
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

    /// Finds `span` of the estimates that are heard.
    pub fn choose_estimates(&mut self, span: &Range<usize>, echoes: &[EchoReport]) {
        self.filters.estimate_chosen(span, echoes);
        for (index, microphone) in self.microphones.iter_mut().enumerate() {
            self.filters
                .read_estimate(index, span, &mut microphone.estimate);
        }
        self.crossfade(span, echoes);
    }

    /// Replaces `span` of a microphone's estimate with one that is known to be good. From then on,
    /// every span must be.
    pub fn give_estimate(&mut self, microphone: usize, span: &Range<usize>, samples: &[f32]) {
        let microphone = &mut self.microphones[microphone];
        microphone.estimate[span.clone()].copy_from_slice(samples);
        microphone.is_given = true;
    }

    /// Writes `span` of a microphone's output.
    pub fn subtract(
        &mut self,
        index: usize,
        span: &Range<usize>,
        echo: &EchoReport,
        guard: GuardReport,
    ) {
        let (microphone, plain) = (&mut self.microphones[index], self.filters.is_plain());
        if span.start == 0 {
            // Subtracting would only add a copy of the talker who spills into the reference.
            let is_known = echo.proven || self.reports[index].is_refined || plain;
            let wanted = microphone.wanted && !echo.talk.cross_talk && is_known;
            (microphone.fade).begin_block(wanted, plain, guard, self.format);
            if microphone.is_given {
                microphone.fade.skip();
            }
        }
        let heard = &self.filters.channels()[index].microphone;
        (microphone.fade).subtract(heard, &microphone.estimate, span, &mut microphone.output);
        if span.end == heard.len() {
            microphone.powers = Powers::of(heard, &microphone.estimate);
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

    /// Ends the block: learns from it, as far as the echo state allows.
    pub fn adapt(&mut self, echoes: &[EchoReport]) {
        self.filters.adapt(echoes, &mut self.reports);
        self.end_fade();
        self.blocks += 1;
    }

    /// Fits the loudspeakers' distortion to the last block of one microphone.
    pub fn learn_distortion(&mut self, microphone: usize, echo: &EchoReport) {
        for (reference, distortion) in self.distortions.iter_mut().enumerate() {
            if !self.filters.is_silent(reference)
                && let Some(kalman) = &mut self.filters.kalman
            {
                let filter = &self.reports[microphone];
                distortion.learn(kalman, (microphone, reference), filter, echo);
            }
        }
    }

    pub(super) fn end_fade(&mut self) {
        if self.fading.is_some() {
            self.retired = self.fading.take();
        }
    }
}
