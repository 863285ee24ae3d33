//! The filters of one slot with their reference history: all that depends on algorithm and tail.
//!
//! `auto` runs as the pilot in every slot that is not plain. Any other filter is its guest: the
//! guest's estimate is the one subtracted, and the pilot steers its step.

use std::ops::Range;

use super::filter::{self, AdaptiveFilter, Auto, Channel};
use super::guard::Powers;
use super::history::History;
use super::step_control::StepControl;
use super::{Algorithm, CancellerSettings, Format, MAX_REFERENCES};
use crate::dsp::convolver::Convolver;
use crate::dsp::floats::{Floats, zeros};

/// A guest may be far shorter than the room, but the pilot must not take the rest for a talker.
const LEAST_PILOT_MS: f32 = 300.0;

/// Room for two responses of the longest filter.
pub(super) type Scratch = [Floats; 2];

pub(super) struct Bank {
    pub format: Format,
    /// The settings that it was built for.
    pub built: CancellerSettings,
    pub pilot: Option<Auto>,
    pub guest: Option<Box<dyn AdaptiveFilter>>,
    pub pilot_channels: Box<[Channel]>,
    guest_channels: Box<[Channel]>,
    steps: Box<[StepControl]>,
    history: History,
    prefilter: Option<Prefilter>,
    /// Reference channels that repeat the first one. Their paths are added to the first's, and
    /// they are fed silence.
    pub merged: [bool; MAX_REFERENCES],
    pub responses: Scratch,
}

/// The common-pole prefilter, and its output: the guest's reference.
struct Prefilter {
    convolvers: Box<[Convolver]>,
    history: History,
}

impl Bank {
    pub fn new(format: Format, settings: &CancellerSettings, prefilter: Option<&[f32]>) -> Self {
        let prefilter = prefilter.filter(|taps| settings.prefilter && !taps.is_empty());
        let has_guest =
            settings.plain || prefilter.is_some() || settings.algorithm != Algorithm::Auto;
        let guest = has_guest.then(|| filter::build(format, settings));
        let pilot_ms = settings
            .tail_ms
            .max(if has_guest { LEAST_PILOT_MS } else { 0.0 });
        let pilot = (!settings.plain).then(|| Auto::new(format, pilot_ms));
        let guest_taps = guest.as_ref().map_or(0, |guest| guest.taps());
        let taps = guest_taps.max(pilot.as_ref().map_or(0, Auto::taps));
        let history = |taps| History::new(format.references(), taps + 3 * format.block());
        let channels = || {
            (0..format.microphones())
                .map(|_| Channel::new(format.block()))
                .collect()
        };
        Self {
            format,
            built: *settings,
            pilot,
            guest,
            pilot_channels: channels(),
            guest_channels: channels(),
            steps: vec![StepControl::default(); format.microphones()].into(),
            history: history(taps),
            prefilter: prefilter.map(|taps| Prefilter {
                convolvers: (0..format.references())
                    .map(|_| Convolver::new(taps))
                    .collect(),
                history: history(guest_taps),
            }),
            merged: [false; MAX_REFERENCES],
            responses: [zeros(taps), zeros(taps)],
        }
    }

    /// Whether these settings need another bank.
    pub fn differs_from(&self, wanted: &CancellerSettings) -> bool {
        let shape = |s: &CancellerSettings| {
            (
                s.algorithm,
                self.format.samples(s.tail_ms),
                s.plain,
                s.prefilter,
            )
        };
        shape(&self.built) != shape(wanted) || filter::needs_rebuild(&self.built, wanted)
    }

    /// The length of the filter whose estimate is subtracted.
    pub fn taps(&self) -> usize {
        self.guest
            .as_ref()
            .map_or(self.responses[0].len(), |guest| guest.taps())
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
        if self.guest.is_some() {
            &self.guest_channels
        } else {
            &self.pilot_channels
        }
    }

    pub fn channels_mut(&mut self) -> &mut [Channel] {
        if self.guest.is_some() {
            &mut self.guest_channels
        } else {
            &mut self.pilot_channels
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
        if let Some(pilot) = &mut self.pilot {
            pilot.set_live(live);
        }
        if let Some(guest) = &mut self.guest {
            guest.set_live(live);
            // Settings for another shape wait for their own bank.
            if !filter::needs_rebuild(&self.built, settings) && settings.plain == self.built.plain {
                guest.configure(settings);
            }
        }
        for channels in [&mut self.pilot_channels, &mut self.guest_channels] {
            for (channel, &active) in channels.iter_mut().zip(active) {
                channel.active = active;
                channel.step_scale = if frozen { 0.0 } else { 1.0 };
            }
        }
    }

    pub fn set_rail(&mut self, microphone: usize, rail: Option<f32>) {
        let rail = rail.filter(|_| self.pilot.is_some());
        self.pilot_channels[microphone].rail = rail;
        self.guest_channels[microphone].rail = rail;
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
        self.pilot_channels[microphone].microphone[span.clone()].copy_from_slice(samples);
        if self.guest.is_some() {
            self.guest_channels[microphone].microphone[span.clone()].copy_from_slice(samples);
        }
    }

    /// Estimates the echo in `span`. Unless `live`, that is the whole block.
    pub fn estimate(&mut self, span: &Range<usize>, live: bool) {
        if let Some(pilot) = &mut self.pilot {
            pilot.estimate(&self.history, span.clone(), &mut self.pilot_channels);
        }
        let steered = self.pilot.is_some() && self.guest.is_some();
        if steered && !live {
            self.observe_pilot();
        }
        if steered && span.start == 0 {
            for (channel, step) in self.guest_channels.iter_mut().zip(&self.steps) {
                // A guest with a Kalman step protects itself.
                channel.step_scale *= if self.built.algorithm == Algorithm::Auto {
                    1.0
                } else {
                    step.step_scale()
                };
            }
        }
        if let Some(guest) = &mut self.guest {
            let history = self
                .prefilter
                .as_ref()
                .map_or(&self.history, |prefilter| &prefilter.history);
            guest.estimate(history, span.clone(), &mut self.guest_channels);
        }
        for channel in self
            .pilot_channels
            .iter_mut()
            .chain(&mut self.guest_channels)
        {
            if !channel.active {
                channel.echo[span.clone()].fill(0.0);
            }
            channel.clip_echo(span.clone());
        }
        if steered && span.end == self.format.block() {
            if live {
                self.observe_pilot();
            }
            let channels = self.pilot_channels.iter().zip(&self.guest_channels);
            for (step, (pilot, guest)) in self.steps.iter_mut().zip(channels) {
                step.observe_difference(Powers::of(&pilot.echo, &guest.echo).error, self.format);
            }
        }
    }

    fn observe_pilot(&mut self) {
        let Some(pilot) = &self.pilot else { return };
        for (index, (step, channel)) in self.steps.iter_mut().zip(&self.pilot_channels).enumerate()
        {
            let powers = Powers::of(&channel.microphone, &channel.echo);
            step.observe_pilot(powers, pilot.insight(index).residual_power(), self.format);
        }
    }

    /// Empties the history. Push its new past, if any, and then call `history_changed`.
    pub fn clear_history(&mut self) {
        self.history.clear();
        if let Some(prefilter) = &mut self.prefilter {
            prefilter.convolvers.iter_mut().for_each(Convolver::clear);
            prefilter.history.clear();
        }
        self.steps.fill(StepControl::default());
    }

    pub fn history_changed(&mut self) {
        if let Some(pilot) = &mut self.pilot {
            pilot.history_changed(&self.history);
        }
        if let Some(guest) = &mut self.guest {
            guest.history_changed(
                self.prefilter
                    .as_ref()
                    .map_or(&self.history, |prefilter| &prefilter.history),
            );
        }
    }
}
