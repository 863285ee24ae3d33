//! One slot: calls the stages in order, and passes their reports and events on. It is the only file
//! that knows them all.

use std::ops::Range;

use anecho_dsp::floats::{Floats, zeros};

use super::alignment::{self, Start};
use super::delay::{DelayTracker, Finding, Observation};
use super::echo_state::EchoState;
use super::input::Input;
use super::level_check::{self, LevelCheck};
use super::meters::{self, Meters};
use super::reports::DelayChanged;
use super::subtractor::{Filters, MicrophoneInput, Subtractor};
use super::suppressor::{Evidence, Suppressor};
use super::{CancellerSettings, Format, Settings, SlotMeters, Suppression, Trouble};

/// What holds for one block of one slot.
pub(crate) struct Context<'a> {
    pub input: &'a Input,
    pub settings: &'a Settings,
    pub slot: &'a CancellerSettings,
    pub lookahead: usize,
    pub live: bool,
}

pub(crate) struct Chain {
    format: Format,
    pub delay: DelayTracker,
    pub subtractor: Subtractor,
    echo_state: EchoState,
    pub suppressor: Suppressor,
    level_checks: Box<[LevelCheck]>,
    meters: Meters,
    /// The cleaned microphones. They are one block behind the input, unless in Live mode.
    pub outputs: Box<[Floats]>,
    scratch: Floats,
    /// Whether the filters' history must be read again from the input.
    history_is_stale: bool,
    reset: Reset,
    /// Counts the changes that make responses read before them unfit to go with later ones.
    pub generation: u32,
}

/// A reset fades the estimate out for a block first.
#[derive(Clone, Copy, PartialEq)]
enum Reset {
    No,
    Asked,
    FadingOut,
}

impl Reset {
    /// Whether anything should be taken from a microphone.
    fn allows(self, context: &Context, delay: &DelayTracker, microphone: usize) -> bool {
        context.settings.enabled[microphone] && self != Self::FadingOut && !delay.holds(microphone)
    }
}

/// The work of each block.
impl Chain {
    /// Prepares a block, of which the input already holds `received` samples.
    pub fn begin_block(&mut self, context: &Context, received: usize) {
        match self.reset {
            Reset::No => {}
            Reset::Asked => self.reset = Reset::FadingOut,
            Reset::FadingOut => self.reset_now(),
        }
        // Filters that fade out could not follow a new delay.
        if !self.subtractor.is_fading() {
            self.align(context);
        }
        let (input, delay) = (context.input, self.delay.delay() as usize);
        self.history_is_stale |=
            (self.subtractor.filters).merge_duplicates(&input.same_as_first, delay);
        if std::mem::take(&mut self.history_is_stale) || self.subtractor.filters.needs_history() {
            let delay = &self.delay;
            self.subtractor.rewrite_history(|reference, ago, samples| {
                delay.read_past(&input.references[reference], received + ago, samples);
            });
        }
        for index in 0..self.format.microphones() {
            if self.subtractor.filters.take_given_path(index) {
                self.echo_state.accept_given_path(index);
            }
        }
        let microphones =
            (input.microphones.iter().enumerate()).map(|(index, ring)| MicrophoneInput {
                latest: ring.delayed(context.lookahead, self.format.block()),
                rail: input.rail(index),
                wanted: self.reset.allows(context, &self.delay, index),
            });
        self.subtractor.begin_block(
            context.slot,
            context.live,
            context.settings.freeze,
            microphones,
        );
    }

    /// Cleans `span` of the block, which is what the input ends with, into the outputs.
    pub fn process(&mut self, context: &Context, span: &Range<usize>) {
        let ends_block = span.end == self.format.block();
        self.estimate(context, span);
        // With the whole block at hand, its own state steers its subtraction. Live mode has to go
        // by the block before.
        if !context.live {
            self.update_echo_state(context);
        }
        self.subtractor
            .subtract(span, self.echo_state.reports(), |index, estimate| {
                let ring = context.input.estimates.get(index);
                let given = ring.map(|ring| ring.delayed(context.lookahead, span.len()));
                given.map(|given| estimate.copy_from_slice(given)).is_some()
            });
        if ends_block {
            if context.live {
                self.update_echo_state(context);
            }
            self.subtractor.adapt(self.echo_state.reports());
        }
        self.suppress(context, span);
        if ends_block {
            self.update_meters(context);
            self.track_delay(context);
        }
    }

    fn align(&mut self, context: &Context) {
        let manual =
            (context.settings.delay_ms).map(|ms| self.format.samples(ms) + context.lookahead);
        let filters = &mut self.subtractor.filters;
        let plain = (filters.is_plain()).then(|| alignment::allowance(self.format, context.live));
        if let Some(change) = self.delay.begin_block(manual, plain, filters.taps()) {
            match change {
                DelayChanged::Shift(samples) => filters.shift(samples, false),
                DelayChanged::Extend(samples) => filters.shift(samples, true),
                DelayChanged::PathReturned { doubt } => filters.restore_saved(doubt),
            }
            self.history_is_stale = true;
            self.generation += 1;
        }
        if let Some(arrival) = self.delay.take_arrival() {
            self.subtractor.expect_arrival(&arrival);
        }
        (self.subtractor).review(self.echo_state.reports(), context.settings.freeze);
    }

    fn estimate(&mut self, context: &Context, span: &Range<usize>) {
        let samples = &mut self.scratch[..span.len()];
        for (reference, ring) in context.input.references.iter().enumerate() {
            if !self.subtractor.filters.merged[reference] {
                self.delay.read(ring, span, samples);
            }
            self.subtractor.push_reference(reference, samples);
        }
        for (microphone, ring) in context.input.microphones.iter().enumerate() {
            let samples = ring.delayed(context.lookahead, span.len());
            self.subtractor.push_microphone(microphone, span, samples);
        }
        self.subtractor.estimate(span);
    }

    fn update_echo_state(&mut self, context: &Context) {
        let (frozen, plain) = (context.settings.freeze, self.subtractor.filters.is_plain());
        (self.echo_state).update(&self.subtractor.reports, frozen, plain);
    }

    fn suppress(&mut self, context: &Context, span: &Range<usize>) {
        let (subtractor, slot) = (&self.subtractor, context.slot);
        let runs = slot.suppression != Suppression::Off || slot.noise_reduction_db > 0.0;
        for (index, output) in self.outputs.iter_mut().enumerate() {
            let (echo, enabled) = (
                &self.echo_state.reports()[index],
                context.settings.enabled[index],
            );
            let is_refined = subtractor.is_refined(index);
            // Where the echo cannot be cancelled, nothing tells it from the voice either.
            let suppresses = (echo.has_echo || is_refined)
                && self.reset.allows(context, &self.delay, index)
                && !self.delay.is_beyond_reach()
                && !echo.talk.cross_talk;
            let estimate = subtractor.estimate_of(index).filter(|_| runs && enabled);
            let evidence = estimate.map(|([microphone, estimate], spectra)| Evidence {
                microphone,
                estimate,
                is_refined,
                spectra,
                filter: &subtractor.reports[index],
                echo,
                suppression: if suppresses {
                    slot.suppression
                } else {
                    Suppression::Off
                },
                noise_reduction_db: slot.noise_reduction_db,
            });
            let linear = subtractor.output(index);
            (self.suppressor).process(index, linear, span, context.live, evidence, output);
            if !subtractor.filters.is_plain() {
                let (ring, output) = (&context.input.microphones[index], &mut output[span.clone()]);
                if context.live {
                    level_check::follow_silence(ring, context.lookahead, output);
                } else {
                    let harm = subtractor.does_harm(index);
                    self.level_checks[index].apply(ring, context.lookahead, harm, output);
                }
            }
        }
    }

    fn update_meters(&mut self, context: &Context) {
        for (index, output) in self.outputs.iter().enumerate() {
            let block = meters::Observation {
                powers: self.subtractor.heard_powers(index),
                room_error: self.subtractor.room_error(index),
                output,
                output_is_delayed: !context.live,
                filter: &self.subtractor.reports[index],
                echo: &self.echo_state.reports()[index],
            };
            self.meters.observe(index, &block);
        }
    }

    fn track_delay(&mut self, context: &Context) {
        if self.subtractor.filters.is_plain() {
            return;
        }
        let (input, echoes) = (context.input, self.echo_state.reports());
        self.delay.follow_drift(&self.subtractor.reports, echoes);
        (self.delay).check_routing(&input.microphones, &input.references, context.lookahead);
        let Some(lead) = self.echo_state.lead().filter(|_| !context.settings.freeze) else {
            return;
        };
        self.subtractor.learn_distortion(lead, &echoes[lead]);
        let merged = self.subtractor.filters.merged;
        let observation = Observation {
            microphones: &input.microphones,
            references: &input.references,
            merged: &merged,
            lookahead: context.lookahead,
            filters: &self.subtractor.reports,
            echoes,
            lead,
            taps: self.subtractor.filters.taps(),
        };
        let filters = &mut self.subtractor.filters;
        let finding = (self.delay).search(&observation, |index, taps| {
            filters.share_before(index, taps)
        });
        self.delay.match_saved_path(&observation, |path, response| {
            filters.kalman.as_mut()?.read_saved(lead, path, response)
        });
        let examined = self.delay.examined_microphone(&observation);
        if let Some(index) = examined
            && (self.delay).search_error(&observation, index, self.subtractor.output(index))
        {
            self.echo_state.confirm_microphone(index);
        }
        match finding {
            None => {}
            Some(Finding::Echo) => self.echo_state.confirm(&self.subtractor.reports),
            Some(Finding::CrossTalk { before_any_echo }) => {
                self.echo_state.expect_cross_talk(before_any_echo);
                if before_any_echo {
                    self.subtractor.filters.forget_kalman();
                }
            }
        }
    }
}

/// Changes between blocks, and the readout.
impl Chain {
    pub fn new(filters: Box<Filters>, start: Option<Start>) -> Self {
        let format = filters.format;
        let mut chain = Self {
            format,
            delay: DelayTracker::new(format),
            subtractor: Subtractor::new(filters),
            echo_state: EchoState::new(format),
            suppressor: Suppressor::new(format),
            level_checks: vec![LevelCheck::new(format); format.microphones()].into(),
            meters: Meters::new(format),
            outputs: vec![zeros(format.block()); format.microphones()].into(),
            scratch: zeros(format.block()),
            history_is_stale: true,
            reset: Reset::No,
            generation: 0,
        };
        chain.start_from(start, false);
        chain
    }

    /// Takes new filters. Unless they have a `start` of their own, they go on from the old ones.
    pub fn replace_filters(&mut self, filters: Box<Filters>, start: Option<Start>, fade: bool) {
        if start.is_some() || filters.is_plain() != self.subtractor.filters.is_plain() {
            self.echo_state.forget();
        }
        self.subtractor.replace(filters, start.is_none(), fade);
        self.history_is_stale = true;
        self.start_from(start, fade);
    }

    fn start_from(&mut self, start: Option<Start>, fade: bool) {
        let Some(start) = start else { return };
        self.delay.start_at(start);
        self.generation += 1;
        if !fade && start.onset.is_some() {
            self.subtractor.skip_fade_in();
        }
    }

    /// Starts from what the other slot has learnt, unless that is about to be forgotten.
    pub fn continue_from(&mut self, other: &mut Self) {
        if other.reset != Reset::No {
            return;
        }
        self.delay.continue_from(&other.delay);
        self.subtractor.continue_from(&mut other.subtractor);
        if !self.subtractor.filters.is_plain() && !other.subtractor.filters.is_plain() {
            self.echo_state.continue_from(&other.echo_state);
        }
    }

    /// The microphones are delayed by `samples` more.
    pub fn follow_lookahead(&mut self, samples: isize) {
        let shift = self.delay.follow_lookahead(samples);
        if shift != 0 {
            self.subtractor.filters.shift(shift, false);
        }
        self.history_is_stale = true;
        self.generation += 1;
    }

    /// Forgets the signals, and keeps what was learnt.
    pub fn clear_history(&mut self) {
        if self.reset != Reset::No {
            self.reset_now();
        }
        self.delay.clear_history();
        self.subtractor.clear_history();
        self.suppressor.clear_history();
        self.level_checks.fill(LevelCheck::new(self.format));
        self.meters.clear_history();
        self.history_is_stale = true;
    }

    /// Forgets what was learnt, after a fade.
    pub fn forget(&mut self) {
        self.reset = Reset::Asked;
    }

    fn reset_now(&mut self) {
        self.delay.forget();
        self.subtractor.forget();
        self.echo_state.forget();
        self.suppressor.forget();
        self.meters.forget();
        (self.reset, self.history_is_stale) = (Reset::No, true);
        self.generation += 1;
    }

    pub fn meters(&self, lookahead: usize) -> SlotMeters {
        SlotMeters {
            selected_microphone: self.subtractor.filters.selected_microphone(),
            ..self.meters.read(&self.delay.report(), lookahead)
        }
    }

    /// The troubles that this slot can see.
    pub fn trouble(&self, settings: &Settings) -> Trouble {
        self.meters
            .trouble(&self.delay.report(), settings.lookahead_ms)
    }
}
