//! The filters of one slot with their reference history: all that depends on algorithm and tail.
//!
//! `auto` runs as the kalman in every slot that is not plain. Any other filter is its chosen: the
//! chosen's estimate is the one subtracted, and the kalman steers its step.

use std::ops::Range;

use super::guard::Powers;
use super::history::History;
use super::papers::step_limiter::StepLimiter;
use super::{AdaptiveFilter, Channel, Kalman};
use crate::dsp::convolver::Convolver;
use crate::dsp::floats::{Floats, zeros};
use crate::engine::{Algorithm, CancellerSettings, Format, MAX_REFERENCES};

/// A chosen may be far shorter than the room, but the kalman must not take the rest for a talker.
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
    /// Reference channels that repeat the first one. Their paths are added to the first's, and
    /// they are fed silence.
    pub merged: [bool; MAX_REFERENCES],
    pub responses: Scratch,
}

/// The common-pole prefilter, and its output: the chosen's reference.
struct Prefilter {
    convolvers: Box<[Convolver]>,
    history: History,
}

impl Filters {
    pub fn new(format: Format, settings: &CancellerSettings, prefilter: Option<&[f32]>) -> Self {
        let prefilter = prefilter.filter(|taps| settings.prefilter && !taps.is_empty());
        let has_chosen =
            settings.plain || prefilter.is_some() || settings.algorithm != Algorithm::Auto;
        let chosen = has_chosen.then(|| super::build(format, settings));
        let kalman_ms = settings
            .tail_ms
            .max(if has_chosen { LEAST_KALMAN_MS } else { 0.0 });
        let kalman = (!settings.plain).then(|| Kalman::new(format, kalman_ms));
        let chosen_taps = chosen.as_ref().map_or(0, |chosen| chosen.taps());
        let taps = chosen_taps.max(kalman.as_ref().map_or(0, Kalman::taps));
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
            history: history(taps),
            prefilter: prefilter.map(|taps| Prefilter {
                convolvers: (0..format.references())
                    .map(|_| Convolver::new(taps))
                    .collect(),
                history: history(chosen_taps),
            }),
            merged: [false; MAX_REFERENCES],
            responses: [zeros(taps), zeros(taps)],
        }
    }

    /// Whether these settings need another filters.
    pub fn differs_from(&self, wanted: &CancellerSettings) -> bool {
        let shape = |s: &CancellerSettings| {
            (
                s.algorithm,
                self.format.samples(s.tail_ms),
                s.plain,
                s.prefilter,
            )
        };
        shape(&self.built) != shape(wanted) || super::needs_rebuild(&self.built, wanted)
    }

    /// The length of the filter whose estimate is subtracted.
    pub fn taps(&self) -> usize {
        self.chosen
            .as_ref()
            .map_or(self.responses[0].len(), |chosen| chosen.taps())
    }

    /// The samples of reference that the filters reach back.
    pub fn history_length(&self) -> usize {
        self.responses[0].len() + 3 * self.format.block()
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

    pub fn channels_mut(&mut self) -> &mut [Channel] {
        if self.chosen.is_some() {
            &mut self.chosen_channels
        } else {
            &mut self.kalman_channels
        }
    }

    pub fn is_silent(&self, reference: usize) -> bool {
        self.history.is_silent(reference, self.history_length())
    }

    pub fn latest_reference(&self, reference: usize) -> &[f32] {
        self.history.latest(reference, self.format.block())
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
        }
        if let Some(chosen) = &mut self.chosen {
            chosen.set_live(live);
            // Settings for another shape wait for their own filters.
            if !super::needs_rebuild(&self.built, settings) && settings.plain == self.built.plain {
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

    /// Takes the next aligned samples of a reference channel, and may overwrite them.
    pub fn push_reference(&mut self, reference: usize, samples: &mut [f32]) {
        if self.merged[reference] {
            samples.fill(0.0);
        }
        self.history.push(reference, samples);
        if let Some(prefilter) = &mut self.prefilter {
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

    /// Estimates the echo in `span`. Unless `live`, that is the whole block.
    pub fn estimate(&mut self, span: &Range<usize>, live: bool) {
        if let Some(kalman) = &mut self.kalman {
            kalman.estimate(&self.history, span.clone(), &mut self.kalman_channels);
        }
        let steered = self.kalman.is_some() && self.chosen.is_some();
        if steered && !live {
            self.observe_kalman();
        }
        if steered && span.start == 0 {
            for (channel, step) in self.chosen_channels.iter_mut().zip(&self.steps) {
                // A chosen with a Kalman step protects itself.
                channel.step_scale *= if self.built.algorithm == Algorithm::Auto {
                    1.0
                } else {
                    step.step_scale()
                };
            }
        }
        if let Some(chosen) = &mut self.chosen {
            let history = self
                .prefilter
                .as_ref()
                .map_or(&self.history, |prefilter| &prefilter.history);
            chosen.estimate(history, span.clone(), &mut self.chosen_channels);
        }
        for channel in self
            .kalman_channels
            .iter_mut()
            .chain(&mut self.chosen_channels)
        {
            if !channel.active {
                channel.echo[span.clone()].fill(0.0);
            }
            channel.clip_echo(span.clone());
        }
        if steered && span.end == self.format.block() {
            if live {
                self.observe_kalman();
            }
            let channels = self.kalman_channels.iter().zip(&self.chosen_channels);
            for (step, (kalman, chosen)) in self.steps.iter_mut().zip(channels) {
                step.observe_difference(Powers::of(&kalman.echo, &chosen.echo).error, self.format);
            }
        }
    }

    fn observe_kalman(&mut self) {
        let Some(kalman) = &self.kalman else { return };
        for (index, (step, channel)) in self.steps.iter_mut().zip(&self.kalman_channels).enumerate()
        {
            let powers = Powers::of(&channel.microphone, &channel.echo);
            step.observe_kalman(powers, kalman.report(index).residual_power(), self.format);
        }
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
