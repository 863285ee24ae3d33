//! What a slot does in each block.

use std::ops::Range;

use super::{Canceller, Context, Reset};
use crate::dsp::ramp::Ramp;
use crate::dsp::simd::energy;
use crate::engine::align::{Realignment, Scene};
use crate::engine::input::Input;
use crate::engine::lane::Turn;
use crate::engine::{MAX_MICROPHONES, MAX_REFERENCES};

/// How often each microphone's tail is checked against its room.
const TAIL_CHECK_BLOCKS: usize = 2 * MAX_MICROPHONES;
/// Before this age, the end of a filter holds more noise than room.
const SETTLED_SECONDS: f32 = 2.0;

impl Canceller {
    /// Prepares a block, of which the input already holds `received` samples.
    pub fn begin_block(&mut self, context: &Context, received: usize) {
        match self.reset {
            Reset::No => {}
            Reset::Asked => self.reset = Reset::FadingOut,
            Reset::FadingOut => self.reset_now(),
        }
        self.align(context);
        self.merge_duplicates(context.input);
        if std::mem::take(&mut self.history_is_stale) {
            self.read_history(context.input, received);
        }
        let mut active = [false; MAX_MICROPHONES];
        for (index, (lane, ring)) in self
            .lanes
            .iter()
            .zip(&context.input.microphones)
            .enumerate()
        {
            let heard = ring.delayed(context.lookahead, self.format.block());
            // Live mode cannot see the block yet, and goes by the one before.
            let sounds =
                heard.iter().any(|&sample| sample != 0.0) || (context.live && self.blocks == 0);
            self.bank.set_rail(index, context.input.rail(index));
            active[index] = sounds && (context.settings.enabled[index] || !lane.guard.is_closed());
        }
        self.bank
            .begin_block(context.slot, context.live, context.settings.freeze, &active);
        if let Some(fading) = &mut self.fading {
            let built = fading.built;
            fading.begin_block(&built, context.live, true, &active);
        }
    }

    fn align(&mut self, context: &Context) {
        let manual =
            (context.settings.delay_ms).map(|ms| self.format.samples(ms) + context.lookahead);
        match self
            .aligner
            .begin_block(manual, self.bank.pilot.is_some(), self.bank.taps())
        {
            None => return,
            Some(Realignment::Shift(samples)) => self.bank.shift(samples),
            Some(Realignment::Recall { doubt }) => self.bank.recall(doubt),
        }
        self.history_is_stale = true;
        self.generation += 1;
    }

    fn merge_duplicates(&mut self, input: &Input) {
        let reach = self.aligner.delay() as usize + self.bank.history_length();
        for reference in 1..self.format.references() {
            let same = input.same_as_first[reference] > reach;
            let merged = self.bank.merged[reference];
            // Silence on both is no reason to merge, except at the start when merging is free.
            let worthwhile =
                merged || !self.bank.is_silent(0) || input.same_as_first[reference] == usize::MAX;
            if same != merged && worthwhile {
                self.bank.set_merged(reference, same);
                self.history_is_stale = true;
            }
        }
    }

    fn read_history(&mut self, input: &Input, received: usize) {
        self.bank.clear_history();
        let block = self.format.block();
        let samples = &mut self.samples[0];
        for (reference, ring) in input.references.iter().enumerate() {
            for ago in (0..self.bank.history_length().div_ceil(block)).rev() {
                self.aligner
                    .read_past(ring, received + ago * block, samples);
                if self.bank.pilot.is_some() {
                    self.distortions[reference].apply(samples);
                }
                self.bank.push_reference(reference, samples);
            }
        }
        self.bank.history_changed();
    }

    /// Cleans `span` of the block, which is what the input ends with, into the lanes' outputs.
    pub fn process(&mut self, context: &Context, span: &Range<usize>) {
        self.estimate(context, span);
        let block = self.format.block();
        let ends_block = span.end == block;
        let reference_power = if ends_block {
            self.reference_power()
        } else {
            0.0
        };
        let pilot = self.bank.pilot.as_ref();
        let activity = pilot.map_or(f32::from(reference_power > 0.0), |pilot| pilot.activity());
        for (index, (lane, channel)) in self.lanes.iter_mut().zip(self.bank.channels()).enumerate()
        {
            let turn = Turn {
                span,
                live: context.live,
                wanted: context.settings.enabled[index] && self.reset != Reset::FadingOut,
                suppression: context.slot.suppression,
                channel,
                pilot: pilot
                    .map(|pilot| (pilot.insight(index), &*self.bank.pilot_channels[index].echo)),
                reference_power,
                activity,
            };
            lane.process(&turn, &mut self.workshop);
        }
        if ends_block {
            self.end_block(context);
        }
    }

    fn estimate(&mut self, context: &Context, span: &Range<usize>) {
        let [samples, copy] = self
            .samples
            .each_mut()
            .map(|samples| &mut samples[..span.len()]);
        for (reference, ring) in context.input.references.iter().enumerate() {
            if self.bank.merged[reference] {
                samples.fill(0.0);
            } else {
                self.aligner.read(ring, span, samples);
                if self.bank.pilot.is_some() {
                    self.distortions[reference].process(samples);
                }
            }
            if let Some(fading) = &mut self.fading {
                copy.copy_from_slice(samples);
                fading.push_reference(reference, copy);
            }
            self.bank.push_reference(reference, samples);
        }
        for bank in [Some(&mut self.bank), self.fading.as_mut()]
            .into_iter()
            .flatten()
        {
            for (microphone, ring) in context.input.microphones.iter().enumerate() {
                bank.push_microphone(
                    microphone,
                    span,
                    ring.delayed(context.lookahead, span.len()),
                );
            }
            bank.estimate(span, context.live);
        }
        if let Some(fading) = &self.fading {
            for (new, old) in self.bank.channels_mut().iter_mut().zip(fading.channels()) {
                let new = &mut new.echo[span.clone()];
                for ((difference, old), new) in
                    samples.iter_mut().zip(&old.echo[span.clone()]).zip(&*new)
                {
                    *difference = old - new;
                }
                Ramp { from: 1.0, to: 0.0 }.add(samples, span, self.format.block(), new);
            }
        }
    }

    fn reference_power(&self) -> f32 {
        let channels = 0..self.format.references();
        let total: f32 = channels
            .map(|reference| energy(self.bank.latest_reference(reference)))
            .sum();
        total / self.format.block() as f32
    }

    fn end_block(&mut self, context: &Context) {
        if self.fading.is_some() {
            self.retired = self.fading.take();
        }
        self.blocks += 1;
        let sounding: [bool; MAX_REFERENCES] = std::array::from_fn(|index| {
            index < self.format.references() && !self.bank.is_silent(index)
        });
        let (taps, bank) = (self.bank.taps(), &mut *self.bank);
        let Some(pilot) = &mut bank.pilot else { return };
        self.aligner.follow_drift(pilot, &bank.pilot_channels);
        if context.settings.freeze {
            return;
        }
        let checked = self.blocks % TAIL_CHECK_BLOCKS;
        if let Some(lane) = self.lanes.get_mut(checked) {
            let insight = pilot.insight(checked);
            let settled = insight.is_proven() && insight.age() > SETTLED_SECONDS;
            lane.meters.share_beyond_tail = if settled {
                insight.share_beyond(taps).min(1.0)
            } else {
                0.0
            };
        }
        let active = (0..self.lanes.len()).filter(|&index| bank.pilot_channels[index].active);
        let echo = |index: &usize| self.lanes[*index].meters.echo_power();
        let Some(lead) = active.max_by(|a, b| echo(a).total_cmp(&echo(b))) else {
            return;
        };
        let scene = Scene {
            input: context.input,
            lookahead: context.lookahead,
            channels: &bank.pilot_channels,
            lead,
            left: self.lanes[lead].meters.left(),
        };
        self.aligner.learn(scene, pilot, taps);
        for (reference, distortion) in self.distortions.iter_mut().enumerate() {
            if sounding[reference] {
                distortion.learn(pilot, lead, reference);
            }
        }
    }
}
