//! The partial adaptive process (Kuo and Chen, section 3): every microphone adapts a short head,
//! and one tail serves whichever microphone is selected.
//!
//! As in the paper, one step serves all taps: every head is normalised by the energy under the
//! whole filter. By its own energy alone, a head would be thrown about by the echo that lies past
//! it whenever a word ends.

mod basis;
mod fir_tail;
mod iir_tail;
mod selector;

use std::ops::Range;

pub(super) use fir_tail::FirTail;
pub(super) use iir_tail::IirTail;
use selector::Selector;

use super::transversal::{Extension, Regressors, StepRule, Transversal};
use super::turns::Turns;
use crate::subtractor::filter::{AdaptiveFilter, Channel};
use crate::subtractor::history::History;
use crate::{CancellerSettings, Format, PaperSettings};

/// The paper's auxiliary filter AW(z).
pub(super) trait Tail: Extension + Send {
    /// Its part of the selected microphone's echo, by sample of the block.
    fn echo(&self) -> &[f32];

    /// Writes the taps past the head, into a response that holds zeros there.
    fn read(&mut self, reference: usize, response: &mut [f32]);

    /// Models the taps of `response` that lie past the head.
    fn write(&mut self, reference: usize, response: &[f32]);

    /// Sets the weights to zero.
    fn clear(&mut self);

    /// Forgets the reference's past.
    fn clear_history(&mut self) {}

    /// The order of its updates, if they are time-weighted.
    fn turns(&mut self) -> Option<&mut Turns> {
        None
    }
}

pub(super) struct PartialAdaptive<R, T> {
    heads: Transversal<R>,
    tail: T,
    selector: Selector,
    chosen_by_user: Option<usize>,
    selected: usize,
    /// Who gets the tail after this block, during which it fades out.
    successor: Option<usize>,
    format: Format,
    taps: usize,
}

impl<R: StepRule, T: Tail> PartialAdaptive<R, T> {
    pub fn new(format: Format, taps: usize, heads: R, tail: T, settings: &PaperSettings) -> Self {
        let chosen_by_user = chosen_by_user(format, settings);
        Self {
            heads: Transversal::new(format, taps, heads, settings),
            tail,
            selector: Selector::new(format),
            chosen_by_user,
            selected: chosen_by_user.unwrap_or(0),
            successor: None,
            format,
            taps,
        }
    }

    fn end_block(&mut self, reference: &History, channels: &[Channel]) {
        self.heads.end_block(channels, |cleared| {
            if cleared == self.selected {
                self.tail.clear();
            }
        });
        if let Some(turns) = self.tail.turns() {
            turns.plan_block();
        }
        let playing = (0..reference.channels()).any(|index| !reference.is_silent(index, self.taps));
        let talker = (self.selector).listen(playing, channels, self.selected, self.tail.echo());
        if let Some(successor) = self.successor {
            self.selected = successor;
            self.tail.clear();
        }
        self.successor = (self.chosen_by_user.or(talker)).filter(|&next| next != self.selected);
    }
}

fn chosen_by_user(format: Format, settings: &PaperSettings) -> Option<usize> {
    (settings.selected_microphone).map(|microphone| microphone.min(format.microphones() - 1))
}

impl<R: StepRule, T: Tail> AdaptiveFilter for PartialAdaptive<R, T> {
    fn taps(&self) -> usize {
        self.taps
    }

    fn configure(&mut self, settings: &CancellerSettings) {
        self.heads.configure(&settings.papers);
        if let Some(turns) = self.tail.turns() {
            turns.configure(&settings.papers);
        }
        self.chosen_by_user = chosen_by_user(self.format, &settings.papers);
    }

    fn set_live(&mut self, live: bool) {
        self.heads.set_live(live);
    }

    fn estimate(&mut self, reference: &History, span: Range<usize>, channels: &mut [Channel]) {
        if span.is_empty() {
            return;
        }
        let x = Regressors::new(reference, self.taps, span.clone());
        let (selected, block) = (self.selected, self.format.block());
        self.heads.begin_span(&x);
        self.heads.adapt(&x, channels, 0..selected, &mut ());
        (self.heads).adapt(&x, channels, selected..selected + 1, &mut self.tail);
        (self.heads).adapt(&x, channels, selected + 1..channels.len(), &mut ());
        if self.successor.is_some() {
            for n in span.clone() {
                channels[selected].echo[n] -= (n + 1) as f32 / block as f32 * self.tail.echo()[n];
            }
        }
        self.heads.end_span(span.clone(), channels);
        if span.end == block {
            self.end_block(reference, channels);
        }
    }

    fn history_changed(&mut self, _reference: &History) {
        self.heads.history_changed();
        self.tail.clear_history();
    }

    fn read_response(&mut self, microphone: usize, reference: usize, response: &mut [f32]) {
        self.heads.read_response(microphone, reference, response);
        if microphone == self.selected {
            self.tail.read(reference, response);
        }
    }

    fn write_response(&mut self, microphone: usize, reference: usize, response: &[f32]) {
        self.heads.write_response(microphone, reference, response);
        if microphone == self.selected {
            self.tail.write(reference, response);
        }
    }

    fn reset(&mut self) {
        self.heads.reset();
        self.tail.clear();
        self.tail.clear_history();
        if let Some(turns) = self.tail.turns() {
            turns.reset();
        }
        self.selector.reset();
        self.selected = self.chosen_by_user.unwrap_or(0);
        self.successor = None;
    }

    fn start_on(&mut self, microphone: usize) {
        self.selected = self.chosen_by_user.unwrap_or(microphone);
    }

    fn selected_microphone(&self) -> Option<usize> {
        Some(self.selected)
    }
}
