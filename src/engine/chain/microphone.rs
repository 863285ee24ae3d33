//! One microphone's way through a slot, after the filter: guard, suppressor and meters.

use std::ops::Range;

use crate::dsp::floats::{Floats, zeros};
use crate::dsp::simd::energy;
use crate::engine::meters::{Meters, Observation};
use crate::engine::subtractor::guard::{Guard, Powers};
use crate::engine::subtractor::{Channel, FilterReport};
use crate::engine::suppressor::{Evidence, Scratch, Suppressor};
use crate::engine::{Format, Suppression};

/// What the slot hands a microphone for one span.
pub(crate) struct MicrophoneBlock<'a> {
    pub span: &'a Range<usize>,
    pub live: bool,
    /// Whether anything should be subtracted at all.
    pub wanted: bool,
    pub suppression: Suppression,
    pub channel: &'a Channel,
    /// The kalman's view and its estimate; `None` for a plain filter.
    pub kalman: Option<(FilterReport<'a>, &'a [f32])>,
    pub reference_power: f32,
    pub activity: f32,
}

pub(crate) struct MicrophoneChain {
    format: Format,
    pub guard: Guard,
    suppressor: Suppressor,
    pub meters: Meters,
    /// The microphone less the estimate.
    linear: Floats,
    /// One block later than `linear`, unless in Live mode.
    pub output: Floats,
    /// The powers of the block that `output` is about to hold.
    delayed_powers: Powers,
    proven: bool,
}

impl MicrophoneChain {
    pub fn new(format: Format, seed: u32) -> Self {
        Self {
            format,
            guard: Guard::default(),
            suppressor: Suppressor::new(format, seed),
            meters: Meters::default(),
            linear: zeros(format.block()),
            output: zeros(format.block()),
            delayed_powers: Powers::default(),
            proven: false,
        }
    }

    /// Starts from a filter that is known to be good.
    pub fn open(&mut self) {
        self.guard.open();
        self.proven = true;
    }

    pub fn process(&mut self, turn: &MicrophoneBlock, scratch: &mut Scratch) {
        let (span, block) = (turn.span, self.format.block());
        let (microphone, echo) = (&turn.channel.microphone, &turn.channel.echo);
        let plain = turn.kalman.is_none();
        // With the whole block at hand, the guard can act on it; in Live mode, on the one before.
        let mut powers = (!turn.live).then(|| self.weigh(turn));
        if span.start == 0 {
            self.guard
                .begin_block(turn.wanted && (self.proven || plain), plain, self.format);
        }
        let (heard, linear) = (&microphone[span.clone()], &mut self.linear[span.clone()]);
        self.guard
            .subtract(heard, &echo[span.clone()], span, block, linear);
        if !plain {
            self.guard.limit(heard, linear);
        }
        if turn.live {
            self.suppressor
                .filter_causally(linear, span, &mut self.output[span.clone()], scratch);
        }
        if span.end < block {
            return;
        }

        let powers = *powers.get_or_insert_with(|| self.weigh(turn));
        let evidence = turn.kalman.filter(|_| turn.suppression != Suppression::Off);
        let evidence = evidence.map(|(report, echo)| Evidence {
            report,
            microphone,
            echo,
            has_echo: report.has_echo() && turn.wanted,
            share_beyond_tail: self.meters.share_beyond_tail,
            suppression: turn.suppression,
        });
        if turn.live {
            self.suppressor
                .design_causal_filter(&self.linear, evidence, scratch);
        } else {
            self.suppressor
                .process(&self.linear, evidence, &mut self.output, scratch);
        }
        let delayed = std::mem::replace(&mut self.delayed_powers, powers);
        if turn.channel.active {
            let observation = Observation {
                powers: if turn.live { powers } else { delayed },
                output: energy(&self.output) / block as f32,
                reference: turn.reference_power,
                activity: turn.activity,
                uncertain: turn
                    .kalman
                    .map_or(0.0, |(report, _)| report.residual_power()),
                proven: self.proven,
            };
            self.meters.observe(&observation, self.format);
        }
    }

    fn weigh(&mut self, turn: &MicrophoneBlock) -> Powers {
        let Channel {
            microphone, echo, ..
        } = turn.channel;
        let powers = Powers::of(microphone, echo);
        let misfit = turn.kalman.map_or(0.0, |(report, _)| report.misfit());
        self.guard.observe(powers, misfit, microphone, self.format);
        self.proven = match turn.kalman {
            Some((report, _)) => report.is_proven(),
            None => self.proven || powers.estimate > 0.0,
        };
        powers
    }

    pub fn clear_history(&mut self) {
        self.guard.clear_history();
        self.suppressor.clear_history();
        self.delayed_powers = Powers::default();
    }

    pub fn forget(&mut self) {
        (self.guard, self.meters, self.proven) = (Guard::default(), Meters::default(), false);
        self.suppressor.forget();
    }
}
