//! What a slot does in each block.

use std::ops::Range;

use super::microphone::MicrophoneBlock;
use super::{Chain, Context, Reset};
use crate::dsp::ramp::Ramp;
use crate::dsp::simd::energy;
use crate::engine::delay::{Realignment, Scene};
use crate::engine::input::Input;
use crate::engine::{MAX_MICROPHONES, MAX_REFERENCES};

/// How often each microphone's tail is checked against its room.
const TAIL_CHECK_BLOCKS: usize = 2 * MAX_MICROPHONES;
/// Before this age, the end of a filter holds more noise than room.
const SETTLED_SECONDS: f32 = 2.0;

impl Chain {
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
        for (index, (microphone, ring)) in self
            .lanes
            .iter()
            .zip(&context.input.microphones)
            .enumerate()
        {
            let heard = ring.delayed(context.lookahead, self.format.block());
            // Live mode cannot see the block yet, and goes by the one before.
            let sounds =
                heard.iter().any(|&sample| sample != 0.0) || (context.live && self.blocks == 0);
            self.filters.set_rail(index, context.input.rail(index));
            active[index] =
                sounds && (context.settings.enabled[index] || !microphone.guard.is_closed());
        }
        self.filters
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
            .delay
            .begin_block(manual, self.filters.kalman.is_some(), self.filters.taps())
        {
            None => return,
            Some(Realignment::Shift(samples)) => self.filters.shift(samples),
            Some(Realignment::Recall { doubt }) => self.filters.recall(doubt),
        }
        self.history_is_stale = true;
        self.generation += 1;
    }

    fn merge_duplicates(&mut self, input: &Input) {
        let reach = self.delay.delay() as usize + self.filters.history_length();
        for reference in 1..self.format.references() {
            let same = input.same_as_first[reference] > reach;
            let merged = self.filters.merged[reference];
            // Silence on both is no reason to merge, except at the start when merging is free.
            let worthwhile = merged
                || !self.filters.is_silent(0)
                || input.same_as_first[reference] == usize::MAX;
            if same != merged && worthwhile {
                self.filters.set_merged(reference, same);
                self.history_is_stale = true;
            }
        }
    }

    fn read_history(&mut self, input: &Input, received: usize) {
        self.filters.clear_history();
        let block = self.format.block();
        let samples = &mut self.samples[0];
        for (reference, ring) in input.references.iter().enumerate() {
            for ago in (0..self.filters.history_length().div_ceil(block)).rev() {
                self.delay.read_past(ring, received + ago * block, samples);
                if self.filters.kalman.is_some() {
                    self.distortions[reference].apply(samples);
                }
                self.filters.push_reference(reference, samples);
            }
        }
        self.filters.history_changed();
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
        let kalman = self.filters.kalman.as_ref();
        let activity = kalman.map_or(f32::from(reference_power > 0.0), |kalman| kalman.activity());
        for (index, (microphone, channel)) in self
            .lanes
            .iter_mut()
            .zip(self.filters.channels())
            .enumerate()
        {
            let turn = MicrophoneBlock {
                span,
                live: context.live,
                wanted: context.settings.enabled[index] && self.reset != Reset::FadingOut,
                suppression: context.slot.suppression,
                channel,
                kalman: kalman.map(|kalman| {
                    (
                        kalman.report(index),
                        &*self.filters.kalman_channels[index].echo,
                    )
                }),
                reference_power,
                activity,
            };
            microphone.process(&turn, &mut self.scratch);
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
            if self.filters.merged[reference] {
                samples.fill(0.0);
            } else {
                self.delay.read(ring, span, samples);
                if self.filters.kalman.is_some() {
                    self.distortions[reference].process(samples);
                }
            }
            if let Some(fading) = &mut self.fading {
                copy.copy_from_slice(samples);
                fading.push_reference(reference, copy);
            }
            self.filters.push_reference(reference, samples);
        }
        for filters in [Some(&mut self.filters), self.fading.as_mut()]
            .into_iter()
            .flatten()
        {
            for (microphone, ring) in context.input.microphones.iter().enumerate() {
                filters.push_microphone(
                    microphone,
                    span,
                    ring.delayed(context.lookahead, span.len()),
                );
            }
            filters.estimate(span, context.live);
        }
        if let Some(fading) = &self.fading {
            for (new, old) in self
                .filters
                .channels_mut()
                .iter_mut()
                .zip(fading.channels())
            {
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
            .map(|reference| energy(self.filters.latest_reference(reference)))
            .sum();
        total / self.format.block() as f32
    }

    fn end_block(&mut self, context: &Context) {
        if self.fading.is_some() {
            self.retired = self.fading.take();
        }
        self.blocks += 1;
        let sounding: [bool; MAX_REFERENCES] = std::array::from_fn(|index| {
            index < self.format.references() && !self.filters.is_silent(index)
        });
        let (taps, filters) = (self.filters.taps(), &mut *self.filters);
        let Some(kalman) = &mut filters.kalman else {
            return;
        };
        self.delay.follow_drift(kalman, &filters.kalman_channels);
        if context.settings.freeze {
            return;
        }
        let checked = self.blocks % TAIL_CHECK_BLOCKS;
        if let Some(microphone) = self.lanes.get_mut(checked) {
            let report = kalman.report(checked);
            let settled = report.is_proven() && report.age() > SETTLED_SECONDS;
            microphone.meters.share_beyond_tail = if settled {
                report.share_beyond(taps).min(1.0)
            } else {
                0.0
            };
        }
        let active = (0..self.lanes.len()).filter(|&index| filters.kalman_channels[index].active);
        let echo = |index: &usize| self.lanes[*index].meters.echo_power();
        let Some(lead) = active.max_by(|a, b| echo(a).total_cmp(&echo(b))) else {
            return;
        };
        let scene = Scene {
            input: context.input,
            lookahead: context.lookahead,
            channels: &filters.kalman_channels,
            lead,
            left: self.lanes[lead].meters.left(),
        };
        self.delay.learn(scene, kalman, taps);
        for (reference, distortion) in self.distortions.iter_mut().enumerate() {
            if sounding[reference] {
                distortion.learn(kalman, lead, reference);
            }
        }
    }
}
