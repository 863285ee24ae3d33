//! One slot: calls the stages in order, and passes their reports and events on. It is the only file
//! that knows them all.

use std::ops::Range;

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::simd::peak;

use super::alignment::{self, Start};
use super::delay::{DelayTracker, Observation};
use super::echo_state::{Assessment, Assessor, EchoState, HeardBlock};
use super::guard::{Guard, Heard};
use super::input::Input;
use super::meters::Meters;
use super::refine::Refine;
use super::reports::{DelayChanged, EchoReport};
use super::subtractor::{Filters, MicrophoneInput, Subtractor};
use super::suppressor::{Evidence, Suppressor};
use super::{CancellerSettings, Format, Residual, Settings, SlotMeters, Suppression, Trouble};

/// What holds for one block of one slot.
pub(crate) struct Context<'a> {
    pub input: &'a Input,
    pub settings: &'a Settings,
    pub slot: &'a CancellerSettings,
    pub lookahead: usize,
    pub live: bool,
}

impl<'a> Context<'a> {
    /// The finished block, as the delay tracker takes it.
    fn observe(
        &self,
        subtractor: &'a Subtractor,
        echo_state: &'a EchoState,
        lead: usize,
    ) -> Observation<'a> {
        Observation {
            microphones: &self.input.microphones,
            frames: &self.input.frames,
            merged: subtractor.merged(),
            lookahead: self.lookahead,
            filters: subtractor.reports(),
            echoes: echo_state.reports(),
            lead,
            taps: subtractor.taps(),
        }
    }
}

pub(crate) struct Chain {
    format: Format,
    pub delay: DelayTracker,
    pub subtractor: Subtractor,
    pub refine: Refine,
    echo_state: EchoState,
    assessor: Assessor,
    pub suppressor: Suppressor,
    guards: Box<[Guard]>,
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
    fn allows(self, context: &Context, echo: &EchoReport, microphone: usize) -> bool {
        context.settings.enabled[microphone] && self != Self::FadingOut && !echo.is_in_reference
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
        let input = context.input;
        self.history_is_stale |= self.subtractor.follow_references(&input.same_as_first);
        if std::mem::take(&mut self.history_is_stale) {
            self.rewrite_history(input, received);
        }
        for index in 0..self.format.microphones() {
            if self.subtractor.take_given_path(index) {
                self.echo_state.accept_given_path(index);
            }
        }
        self.exchange_refined(context);
        let microphones =
            (input.microphones.iter().enumerate()).map(|(index, ring)| MicrophoneInput {
                latest: ring.delayed(context.lookahead, self.format.block()),
                rail: input.rail(index),
                wanted: (self.reset).allows(context, &self.echo_state.reports()[index], index),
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
        self.subtract(context, span);
        if ends_block {
            if context.live {
                self.update_echo_state(context);
            }
            self.learn();
        }
        self.suppress(context, span);
        self.guard(context, span);
        if ends_block {
            self.assess(context);
            self.track_delay(context);
        }
    }

    fn align(&mut self, context: &Context) {
        let manual =
            (context.settings.delay_ms).map(|ms| self.format.samples(ms) + context.lookahead);
        let plain =
            (self.subtractor.is_plain()).then(|| alignment::allowance(self.format, context.live));
        if let Some(change) = self
            .delay
            .begin_block(manual, plain, self.subtractor.taps())
        {
            self.subtractor.follow_delay(change);
            self.subtractor.place(self.delay.placement());
            self.history_is_stale = true;
            self.generation += 1;
        }
        if let Some(arrival) = self.delay.take_arrival() {
            self.subtractor.expect_arrival(&arrival);
        }
        (self.subtractor).review(self.echo_state.reports(), context.settings.freeze);
    }

    /// Gives the filters the reference's past, up to `received` samples ago, at the present delay.
    fn rewrite_history(&mut self, input: &Input, received: usize) {
        self.subtractor.place(self.delay.placement());
        for blocks in (0..self.subtractor.begin_history()).rev() {
            for (reference, ring) in input.references.iter().enumerate() {
                let ago = received + blocks * self.format.block();
                self.delay.read_past(ring, ago, &mut self.scratch);
                self.subtractor.push_history(reference, &mut self.scratch);
            }
        }
        self.subtractor.end_history();
    }

    /// Orders Refine's next job, or gives the subtractor the filters of the last.
    fn exchange_refined(&mut self, context: &Context) {
        let wanted = context.slot.refine && !context.settings.freeze;
        if (self.refine).begin_block(wanted && self.subtractor.is_refinable()) {
            for index in 0..self.format.microphones() {
                let (sources, filter) = (
                    self.subtractor.sources(index),
                    self.subtractor.refined(index),
                );
                self.refine.note_filters(index, sources, filter);
            }
            self.refine.order();
        }
        for index in 0..self.format.microphones() {
            let is_withdrawn = self.refine.withdraws(
                index,
                &self.subtractor.reports()[index],
                &self.echo_state.reports()[index],
            );
            self.subtractor.withdraw(index, is_withdrawn);
        }
        for (index, filter) in self.refine.take_results() {
            self.subtractor.adopt(index, filter);
        }
    }

    fn estimate(&mut self, context: &Context, span: &Range<usize>) {
        let samples = &mut self.scratch[..span.len()];
        for (reference, ring) in context.input.references.iter().enumerate() {
            if !self.subtractor.merged()[reference] {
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
        let (frozen, plain) = (context.settings.freeze, self.subtractor.is_plain());
        if !plain {
            let input = context.input;
            (self.echo_state).compare(&input.microphones, &input.frames, self.subtractor.merged());
        }
        (self.echo_state).update(self.subtractor.reports(), frozen, plain);
    }

    fn subtract(&mut self, context: &Context, span: &Range<usize>) {
        self.subtractor
            .choose_estimates(span, self.echo_state.reports());
        for (index, ring) in context.input.estimates.iter().enumerate() {
            let given = ring.delayed(context.lookahead, span.len());
            self.subtractor.give_estimate(index, span, given);
        }
        for (index, echo) in self.echo_state.reports().iter().enumerate() {
            (self.subtractor).subtract(index, span, echo, self.guards[index].report());
        }
    }

    fn learn(&mut self) {
        let (subtractor, echoes) = (&mut self.subtractor, self.echo_state.reports());
        subtractor.adapt(echoes);
        let (references, microphones) = (subtractor.reference_blocks(), subtractor.filter_blocks());
        let origin = self.delay.placement().origin;
        (self.refine).record(
            origin,
            references,
            microphones,
            subtractor.reports(),
            echoes,
        );
    }

    fn suppress(&mut self, context: &Context, span: &Range<usize>) {
        let (subtractor, slot) = (&self.subtractor, context.slot);
        if context.live {
            for (index, output) in self.outputs.iter_mut().enumerate() {
                (self.suppressor).filter_causally(index, subtractor.output(index), span, output);
            }
        }
        if span.end < self.format.block() {
            return;
        }
        let runs = slot.suppression != Suppression::Off || slot.noise_reduction_db > 0.0;
        let references = subtractor.reference_blocks().filter(|_| runs);
        let reference_peak = references.map(peak).fold(0.0, f32::max);
        for index in 0..self.format.microphones() {
            let (echo, enabled) = (
                &self.echo_state.reports()[index],
                context.settings.enabled[index],
            );
            let (filter, is_given) = (&subtractor.reports()[index], subtractor.is_given(index));
            // Where the echo cannot be cancelled, nothing tells it from the voice either.
            let suppresses = (echo.has_echo || is_given || filter.is_refined)
                && self.reset.allows(context, echo, index)
                && !self.delay.is_beyond_reach()
                && !echo.talk.cross_talk;
            let estimate = subtractor.estimate_of(index).filter(|_| runs && enabled);
            let evidence = estimate.map(|([microphone, estimate], spectra)| Evidence {
                microphone,
                estimate,
                reference_peak,
                is_clipping: context.input.rail(index).is_some(),
                is_given,
                residual: self.assessor.residual(index),
                spectra,
                filter,
                echo,
                suppression: if suppresses {
                    slot.suppression
                } else {
                    Suppression::Off
                },
                noise_reduction_db: slot.noise_reduction_db,
            });
            (self.suppressor).analyse(index, subtractor.output(index), evidence.as_ref());
        }
        self.suppressor.end_block(context.live, &mut self.outputs);
    }

    fn guard(&mut self, context: &Context, span: &Range<usize>) {
        if self.subtractor.is_plain() {
            return;
        }
        for (index, (guard, output)) in self.guards.iter_mut().zip(&mut self.outputs).enumerate() {
            let heard = Heard {
                microphone: &context.input.microphones[index],
                lookahead: context.lookahead,
                powers: self.subtractor.heard_powers(index),
                divergence_score: self.echo_state.reports()[index].divergence_score,
                is_faithful: self.subtractor.reports()[index].is_faithful,
            };
            guard.process(&heard, span, context.live, output);
        }
    }

    /// Lets the echo state judge the block's outcome, and the meters read it.
    fn assess(&mut self, context: &Context) {
        for (index, output) in self.outputs.iter().enumerate() {
            let (filter, echo) = (
                &self.subtractor.reports()[index],
                &self.echo_state.reports()[index],
            );
            let block = HeardBlock {
                signals: self.subtractor.heard_signals(index),
                powers: self.subtractor.heard_powers(index),
                room_error: self.subtractor.room_error(index),
            };
            let is_alone = (self.assessor).measure(index, block, filter, echo, context.live);
            self.meters
                .observe(index, filter, is_alone.then_some(output));
        }
        (self.assessor).follow_reference(context.input.reference_power());
    }

    fn track_delay(&mut self, context: &Context) {
        if self.subtractor.is_plain() {
            return;
        }
        let echoes = self.echo_state.reports();
        self.delay.follow_drift(self.subtractor.reports(), echoes);
        let Some(lead) = self.echo_state.lead().filter(|_| !context.settings.freeze) else {
            return;
        };
        self.subtractor.learn_distortion(lead, &echoes[lead]);
        let block = context.observe(&self.subtractor, &self.echo_state, lead);
        // All that the filters have learnt may be the talker.
        if self.delay.follow_spill(&block) && !self.echo_state.has_true_echo() {
            self.echo_state.forget_echoes();
            self.subtractor.forget_paths();
            self.refine.restart();
            return;
        }
        let found = self.delay.search(&block);
        let is_echo = found.is_some_and(|found| self.delay.follow_arrival(found, &block));
        self.match_saved_path(context, lead);
        let block = context.observe(&self.subtractor, &self.echo_state, lead);
        if let Some(index) = self.delay.examined_microphone(&block)
            && (self.delay).search_error(&block, index, self.subtractor.output(index))
        {
            self.echo_state.confirm(index);
        }
        // The first search hears the sum of the microphones, and cannot say which has the echo.
        let active = self
            .subtractor
            .reports()
            .iter()
            .filter(|filter| filter.active);
        if is_echo && active.count() == 1 {
            self.echo_state.confirm(lead);
        }
    }

    /// Tests whether the path from before a change is back.
    fn match_saved_path(&mut self, context: &Context, lead: usize) {
        let block = context.observe(&self.subtractor, &self.echo_state, lead);
        let Some(taps) = self.delay.begin_match(&block) else {
            return;
        };
        for index in 0.. {
            let Some(path) = self.subtractor.read_saved(lead, index, taps) else {
                break;
            };
            self.delay.add_saved_path(&path, &context.input.references);
        }
        (self.delay).end_match(&context.observe(&self.subtractor, &self.echo_state, lead));
    }
}

/// Changes between blocks, and the readout.
impl Chain {
    pub fn new(filters: Box<Filters>, start: Option<Start>) -> Self {
        let subtractor = Subtractor::new(filters);
        let format = subtractor.format();
        let mut chain = Self {
            format,
            delay: DelayTracker::new(format),
            subtractor,
            refine: Refine::new(format),
            echo_state: EchoState::new(format),
            assessor: Assessor::new(format),
            suppressor: Suppressor::new(format),
            guards: vec![Guard::new(format); format.microphones()].into(),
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
        if start.is_some() || filters.is_plain() != self.subtractor.is_plain() {
            self.echo_state.forget();
        }
        self.subtractor.replace(filters, start.is_none(), fade);
        if start.is_some() || !self.subtractor.is_refinable() {
            self.refine.restart();
        }
        self.history_is_stale = true;
        self.start_from(start, fade);
    }

    fn start_from(&mut self, start: Option<Start>, fade: bool) {
        let Some(start) = start else { return };
        self.delay.start_at(start);
        self.assessor.restart(&start.residuals);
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
        if !self.subtractor.is_plain() && !other.subtractor.is_plain() {
            self.echo_state.continue_from(&other.echo_state);
        }
    }

    /// The microphones are delayed by `samples` more.
    pub fn follow_lookahead(&mut self, samples: isize) {
        let shift = self.delay.follow_lookahead(samples);
        if shift != 0 {
            self.subtractor.follow_delay(DelayChanged::Shift(shift));
        }
        self.history_is_stale = true;
        self.generation += 1;
    }

    /// The reference before this block has been silenced, and the audio goes on.
    pub fn follow_jump(&mut self) {
        self.delay.clear_history();
        self.refine.interrupt();
        self.echo_state.clear_history();
        self.history_is_stale = true;
    }

    /// Forgets the signals, and keeps what was learnt.
    pub fn clear_history(&mut self) {
        if self.reset != Reset::No {
            self.reset_now();
        }
        self.delay.clear_history();
        self.subtractor.clear_history();
        self.refine.interrupt();
        self.echo_state.clear_history();
        self.suppressor.clear_history();
        self.guards.fill(Guard::new(self.format));
        self.assessor.clear_history();
        self.history_is_stale = true;
    }

    /// Forgets what was learnt, after a fade.
    pub fn forget(&mut self) {
        self.reset = Reset::Asked;
    }

    fn reset_now(&mut self) {
        self.delay.forget();
        self.subtractor.forget();
        self.refine.forget();
        self.echo_state.forget();
        self.suppressor.forget();
        self.guards.iter_mut().for_each(Guard::forget);
        self.assessor.forget();
        self.meters.forget();
        (self.reset, self.history_is_stale) = (Reset::No, true);
        self.generation += 1;
    }

    pub fn meters(&self, lookahead: usize) -> SlotMeters {
        SlotMeters {
            selected_microphone: self.subtractor.selected_microphone(),
            ..self.meters.read(
                self.assessor.performances(),
                &self.delay.report(),
                lookahead,
            )
        }
    }

    /// The troubles that this slot can see.
    pub fn trouble(&self, settings: &Settings) -> Trouble {
        self.meters.trouble(
            self.assessor.performances(),
            self.echo_state.reports(),
            &self.delay.report(),
            settings.lookahead_ms,
        )
    }

    pub fn assessment(&self) -> Assessment {
        self.assessor.assess(self.echo_state.reports())
    }

    /// Whether a microphone's filter has learnt an echo, be it heard at present or not.
    pub fn has_room(&self, microphone: usize) -> bool {
        self.echo_state.has_shown_echo(microphone)
    }

    pub fn residual(&self, microphone: usize) -> Option<Residual> {
        self.assessor.residual(microphone)
    }
}
