//! One slot: the whole chain from the raw reference and microphones to the cleaned microphones.

mod block;

use super::align::Aligner;
use super::bank::Bank;
use super::distortion::Distortion;
use super::input::Input;
use super::lane::Lane;
use super::suppress::Workshop;
use super::transfer::Start;
use super::{CancellerSettings, Format, Settings, SlotMeters, Trouble};
use crate::dsp::floats::{Floats, zeros};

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
    samples: [Floats; 2],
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
