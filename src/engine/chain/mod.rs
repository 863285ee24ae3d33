//! One slot: the whole chain from the raw reference and microphones to the cleaned microphones.

mod block;
pub(super) mod microphone;

use self::microphone::MicrophoneChain;
use super::delay::DelayTracker;
use super::input::Input;
use super::suppressor::Scratch;
use super::{CancellerSettings, Format, Settings, SlotMeters, Trouble};
use crate::dsp::floats::{Floats, zeros};
use crate::engine::subtractor::distortion::Distortion;
use crate::engine::subtractor::filters::Filters;
use crate::engine::subtractor::transfer::Start;

/// What holds for one block of one slot.
pub(super) struct Context<'a> {
    pub input: &'a Input,
    pub settings: &'a Settings,
    pub slot: &'a CancellerSettings,
    pub lookahead: usize,
    pub live: bool,
}

pub(super) struct Chain {
    format: Format,
    pub filters: Box<Filters>,
    /// The filters before, heard for one more block while it fades out.
    fading: Option<Box<Filters>>,
    /// A filters that is done with, for the worker to drop.
    pub retired: Option<Box<Filters>>,
    pub delay: DelayTracker,
    distortions: Box<[Distortion]>,
    pub lanes: Box<[MicrophoneChain]>,
    scratch: Scratch,
    samples: [Floats; 2],
    /// Whether the filters's history must be read again from the input.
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

impl Chain {
    pub fn new(filters: Box<Filters>, start: Option<Start>) -> Self {
        let format = filters.format;
        let mut chain = Self {
            format,
            filters,
            fading: None,
            retired: None,
            delay: DelayTracker::new(format),
            distortions: (0..format.references())
                .map(|_| Distortion::new(format))
                .collect(),
            lanes: (0..format.microphones())
                .map(|index| MicrophoneChain::new(format, index as u32))
                .collect(),
            scratch: Scratch::new(format),
            samples: [zeros(format.block()), zeros(format.block())],
            history_is_stale: true,
            reset: Reset::No,
            blocks: 0,
            generation: 0,
        };
        chain.start_from(start, false);
        chain
    }

    /// Whether a filters is still on its way out.
    pub fn is_fading(&self) -> bool {
        self.fading.is_some()
    }

    /// Takes a new filters between blocks. Unless it has a `start` of its own, it goes on from the
    /// old one.
    pub fn replace_filters(&mut self, mut filters: Box<Filters>, start: Option<Start>, fade: bool) {
        if start.is_none() {
            filters.continue_from(&mut self.filters);
        }
        let old = Some(std::mem::replace(&mut self.filters, filters));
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
        self.delay.start_at(start.delay, start.onset);
        self.generation += 1;
        if !fade && start.onset.is_some() {
            self.lanes.iter_mut().for_each(MicrophoneChain::open);
        }
    }

    /// Starts from what the other slot has learnt.
    pub fn continue_from(&mut self, other: &mut Self) {
        self.filters.continue_from(&mut other.filters);
        self.delay.continue_from(&other.delay);
        for (distortion, other) in self.distortions.iter_mut().zip(&other.distortions) {
            distortion.continue_from(other);
        }
    }

    pub fn follow_lookahead(&mut self, samples: isize) {
        let shift = self.delay.follow_lookahead(samples);
        if shift != 0 {
            self.filters.shift(shift);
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
        self.delay.clear_history();
        self.distortions
            .iter_mut()
            .for_each(Distortion::clear_history);
        self.lanes
            .iter_mut()
            .for_each(MicrophoneChain::clear_history);
        (self.history_is_stale, self.blocks) = (true, 0);
    }

    pub fn forget(&mut self) {
        self.reset = Reset::Asked;
    }

    fn reset_now(&mut self) {
        self.filters.reset();
        self.delay.forget();
        self.distortions.iter_mut().for_each(Distortion::forget);
        self.lanes.iter_mut().for_each(MicrophoneChain::forget);
        (self.reset, self.history_is_stale) = (Reset::No, true);
        self.generation += 1;
    }

    pub fn selected_microphone(&self) -> Option<usize> {
        self.filters.chosen.as_ref()?.selected_microphone()
    }

    pub fn meters(&self, lookahead: usize) -> SlotMeters {
        let mut meters = SlotMeters {
            running: true,
            delay_ms: (self.delay.onset()).map(|onset| self.format.ms(onset - lookahead as f32)),
            drift_ppm: self.delay.drift_ppm(),
            selected_microphone: self.selected_microphone(),
            ..SlotMeters::default()
        };
        let reference_is_active = self
            .filters
            .kalman
            .as_ref()
            .is_some_and(|kalman| kalman.activity() > 0.05);
        for (echo, microphone) in meters.echo.iter_mut().zip(&self.lanes) {
            *echo = microphone.meters.read(reference_is_active);
        }
        meters
    }

    /// The troubles that this slot can see.
    pub fn trouble(&self) -> Trouble {
        Trouble {
            reference_late_ms: self.delay.lateness().map(|samples| self.format.ms(samples)),
            drift: self.delay.drift_is_uncorrected(),
            tail_too_short: self
                .lanes
                .iter()
                .any(|microphone| microphone.meters.tail_is_too_short()),
            ..Trouble::default()
        }
    }
}
