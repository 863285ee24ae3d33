//! The way out: A/B, bypass, monitoring, solo and gain, each change a linear fade.

use std::ops::Range;

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::level::{db_to_gain, smooth};
use anecho_dsp::ramp::{Ramp, approach};
use anecho_dsp::simd::energy;

use super::input::{Input, LEVEL_SECONDS};
use super::{Format, Monitor, Settings, Slot};

const FADE_SECONDS: f32 = 0.02;

/// The sources that each channel is mixed from, as indices.
const SLOT_A: usize = 0;
const SLOT_B: usize = 1;
const MICROPHONE: usize = 2;
const REFERENCE: usize = 3;

pub(crate) struct Output {
    format: Format,
    sources: [Ramp; 4],
    /// Each microphone's share in the signal that all outputs have in common, and last the share
    /// of each output's own microphone.
    routes: Box<[Ramp]>,
    gain: Ramp,
    common: Floats,
    pub channels: Box<[Floats]>,
    pub powers: Floats,
}

impl Output {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            sources: Default::default(),
            routes: vec![Ramp::default(); format.microphones() + 1].into(),
            gain: Ramp::default(),
            common: zeros(format.block()),
            channels: vec![zeros(format.block()); format.microphones()].into(),
            powers: zeros(format.microphones()),
        }
    }

    /// Starts a block. `switched` is a microphone that a filter sends to every output. `muted`
    /// fades everything out, and `jump` skips the fades.
    pub fn begin_block(
        &mut self,
        settings: &Settings,
        heard: Slot,
        switched: Option<usize>,
        muted: bool,
        jump: bool,
    ) {
        let cleaned = if heard == Slot::A { SLOT_A } else { SLOT_B };
        let mut sources = [0.0; 4];
        match if settings.bypass {
            Monitor::Microphone
        } else {
            settings.monitor
        } {
            Monitor::Output => sources[cleaned] = 1.0,
            Monitor::Microphone => sources[MICROPHONE] = 1.0,
            Monitor::Removed => (sources[MICROPHONE], sources[cleaned]) = (1.0, -1.0),
            Monitor::Reference => sources[REFERENCE] = 1.0,
        }
        let own = self.format.microphones();
        let solo = settings
            .solo
            .filter(|&microphone| microphone < own)
            .or(switched);
        let route = solo.filter(|_| !settings.bypass).unwrap_or(own);
        let gain = if settings.bypass {
            1.0
        } else {
            db_to_gain(settings.output_gain_db)
        };
        let gain = if muted { 0.0 } else { gain };

        let step = if jump {
            f32::MAX
        } else {
            self.format.block_seconds() / FADE_SECONDS
        };
        for _ in 0..if jump { 2 } else { 1 } {
            approach(&mut self.sources, |index| sources[index], step);
            approach(&mut self.routes, |index| f32::from(index == route), step);
            let step = step * self.gain.to.max(gain).max(1.0);
            approach(std::slice::from_mut(&mut self.gain), |_| gain, step);
        }
    }

    /// Whether a slot is heard, or still fading out.
    pub fn uses(&self, slot: Slot) -> bool {
        !self.sources[if slot == Slot::A { SLOT_A } else { SLOT_B }].is(0.0)
    }

    /// Whether the last block was silent. In normal mode it has yet to be played.
    pub fn is_muted(&self) -> bool {
        self.gain.is(0.0)
    }

    /// Mixes `span` of the block. The input is `delay` samples ahead of the slots' outputs.
    pub fn mix(
        &mut self,
        slots: [Option<&[Floats]>; 2],
        input: &Input,
        delay: usize,
        span: &Range<usize>,
    ) {
        let block = self.format.block();
        self.common[span.clone()].fill(0.0);
        for (index, mixed) in self.channels.iter_mut().enumerate() {
            let mixed = &mut mixed[span.clone()];
            mixed.fill(0.0);
            for (ramp, outputs) in self.sources.iter().zip(slots) {
                if let Some(outputs) = outputs {
                    ramp.add(&outputs[index][span.clone()], span, block, mixed);
                }
            }
            let reference = &input.references[index % input.references.len()];
            for (source, ring) in [
                (MICROPHONE, &input.microphones[index]),
                (REFERENCE, reference),
            ] {
                self.sources[source].add(ring.delayed(delay, span.len()), span, block, mixed);
            }
            self.routes[index].add(mixed, span, block, &mut self.common[span.clone()]);
        }
        let own = self.routes[self.format.microphones()];
        for channel in &mut self.channels {
            let channel = &mut channel[span.clone()];
            if !own.is(1.0) {
                own.scale(channel, span, block);
                Ramp::steady(1.0).add(&self.common[span.clone()], span, block, channel);
            }
            self.gain.scale(channel, span, block);
        }
        if span.end == block {
            let share = self.format.smoothing(LEVEL_SECONDS);
            for (power, channel) in self.powers.iter_mut().zip(&self.channels) {
                smooth(power, energy(channel) / block as f32, share);
            }
        }
    }

    pub fn clear(&mut self) {
        self.channels
            .iter_mut()
            .for_each(|channel| channel.fill(0.0));
        self.powers.fill(0.0);
    }
}
