//! One slot: the whole chain from the raw reference and microphones to the cleaned microphones.

use std::ops::Range;

use super::align::{Aligner, Realignment, Scene};
use super::bank::Bank;
use super::distortion::Distortion;
use super::input::Input;
use super::lane::{Lane, Turn};
use super::suppress::Workshop;
use super::transfer::Start;
use super::{CancellerSettings, Format, MAX_MICROPHONES, Settings, SlotMeters, Trouble};
use crate::dsp::ramp::Ramp;
use crate::dsp::simd::energy;
use crate::dsp::transform::zeros;

/// How often each microphone's tail is checked against its room.
const TAIL_CHECK_BLOCKS: usize = 2 * MAX_MICROPHONES;

const SETTLED_SECONDS: f32 = 2.0;

/// What holds for one block of one slot.
pub(super) struct Context<'a> {
    pub input: &'a Input,
    pub settings: &'a Settings,
    pub slot: &'a CancellerSettings,
    pub lookahead: usize,
    pub live: bool,
}

pub(super) struct Canceller {
    format: Format,
    pub bank: Box<Bank>,
    /// The bank before, heard for one more block while it fades out.
    fading: Option<Box<Bank>>,
    /// A bank that is done with, for the worker to drop.
    pub retired: Option<Box<Bank>>,
    pub aligner: Aligner,
    distortions: Box<[Distortion]>,
    pub lanes: Box<[Lane]>,
    workshop: Workshop,
    samples: [Box<[f32]>; 2],
    /// Whether the bank's history must be read again from the input.
    history_is_stale: bool,
    /// A reset fades the estimate out for a block first.
    reset: Reset,
    blocks: usize,
    /// Counts the changes that make responses read before them unfit to go with later ones.
    pub generation: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum Reset {
    No,
    Asked,
    FadingOut,
}

impl Canceller {
    pub fn new(bank: Box<Bank>, start: Option<Start>) -> Self {
        let format = bank.format;
        let mut canceller = Self {
            format,
            bank,
            fading: None,
            retired: None,
            aligner: Aligner::new(format),
            distortions: (0..format.references())
                .map(|_| Distortion::new(format))
                .collect(),
            lanes: (0..format.microphones())
                .map(|index| Lane::new(format, index as u32))
                .collect(),
            workshop: Workshop::new(format),
            samples: [zeros(format.block()), zeros(format.block())],
            history_is_stale: true,
            reset: Reset::No,
            blocks: 0,
            generation: 0,
        };
        canceller.start_from(start, false);
        canceller
    }

    /// Whether a bank is still on its way out.
    pub fn is_fading(&self) -> bool {
        self.fading.is_some()
    }

    /// Takes a new bank between blocks. Unless it has a `start` of its own, it goes on from the
    /// old one.
    pub fn replace_bank(&mut self, mut bank: Box<Bank>, start: Option<Start>, fade: bool) {
        if start.is_none() {
            bank.continue_from(&mut self.bank);
        }
        let old = Some(std::mem::replace(&mut self.bank, bank));
        *(if fade {
            &mut self.fading
        } else {
            &mut self.retired
        }) = old;
        self.history_is_stale = true;
        self.start_from(start, fade);
    }

    fn start_from(&mut self, start: Option<Start>, fade: bool) {
        let Some(start) = start else { return };
        self.aligner.start_at(start.delay, start.onset);
        self.generation += 1;
        if !fade && start.onset.is_some() {
            self.lanes.iter_mut().for_each(Lane::open);
        }
    }

    /// Starts from what the other slot has learnt.
    pub fn continue_from(&mut self, other: &mut Self) {
        self.bank.continue_from(&mut other.bank);
        self.aligner.continue_from(&other.aligner);
        for (distortion, other) in self.distortions.iter_mut().zip(&other.distortions) {
            distortion.continue_from(other);
        }
    }

    pub fn follow_lookahead(&mut self, samples: isize) {
        let shift = self.aligner.follow_lookahead(samples);
        if shift != 0 {
            self.bank.shift(shift);
        }
        self.history_is_stale = true;
        self.generation += 1;
    }

    /// Forgets the signals, and keeps what was learnt.
    pub fn clear_history(&mut self) {
        if self.reset != Reset::No {
            self.reset_now();
        }
        if self.fading.is_some() {
            self.retired = self.fading.take();
        }
        self.aligner.clear_history();
        self.distortions
            .iter_mut()
            .for_each(Distortion::clear_history);
        self.lanes.iter_mut().for_each(Lane::clear_history);
        (self.history_is_stale, self.blocks) = (true, 0);
    }

    pub fn forget(&mut self) {
        self.reset = Reset::Asked;
    }

    fn reset_now(&mut self) {
        self.bank.reset();
        self.aligner.forget();
        self.distortions.iter_mut().for_each(Distortion::forget);
        self.lanes.iter_mut().for_each(Lane::forget);
        (self.reset, self.history_is_stale) = (Reset::No, true);
        self.generation += 1;
    }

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
            // Live mode cannot see the block, so it takes a long silence to go on.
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
        let sounding: [bool; super::MAX_REFERENCES] = std::array::from_fn(|index| {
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
            // The end of a young filter holds more noise than room.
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

    pub fn selected_microphone(&self) -> Option<usize> {
        self.bank.guest.as_ref()?.selected_microphone()
    }

    pub fn meters(&self, lookahead: usize) -> SlotMeters {
        let mut meters = SlotMeters {
            running: true,
            delay_ms: (self.aligner.onset()).map(|onset| self.format.ms(onset - lookahead as f32)),
            drift_ppm: self.aligner.drift_ppm(),
            selected_microphone: self.selected_microphone(),
            ..SlotMeters::default()
        };
        let reference_is_active = self
            .bank
            .pilot
            .as_ref()
            .is_some_and(|pilot| pilot.activity() > 0.05);
        for (echo, lane) in meters.echo.iter_mut().zip(&self.lanes) {
            *echo = lane.meters.read(reference_is_active);
        }
        meters
    }

    /// The troubles that this slot can see.
    pub fn trouble(&self) -> Trouble {
        Trouble {
            reference_late_ms: self
                .aligner
                .lateness()
                .map(|samples| self.format.ms(samples)),
            drift: self.aligner.drift_is_uncorrected(),
            tail_too_short: self
                .lanes
                .iter()
                .any(|lane| lane.meters.tail_is_too_short()),
            ..Trouble::default()
        }
    }
}
