//! What the audio thread orders from a worker, and gets back.

use super::bank::Bank;
use super::canceller::Canceller;
use super::transfer::Start;
use super::{CancellerSettings, Format, Prior, Slot};

/// A request for memory that the audio thread may not allocate. See [`Engine::order`].
///
/// [`Engine::order`]: super::Engine::order
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Order {
    pub(super) format: Format,
    pub(super) slot: Slot,
    pub(super) settings: CancellerSettings,
    pub(super) lookahead: usize,
    /// Whether the slot does not exist yet.
    pub(super) whole_slot: bool,
    pub(super) from_responses: bool,
}

/// Filters on their way to the audio thread, or back from it to be dropped.
pub struct Part {
    pub(super) slot: Slot,
    pub(super) content: Content,
    /// Where loaded responses put the filters, at a look-ahead of this many samples. `None` for
    /// filters that go on from the running ones.
    pub(super) start: Option<(Start, usize)>,
}

pub(super) enum Content {
    Bank(Box<Bank>),
    Canceller(Box<Canceller>),
}

impl Order {
    /// Builds the part. This allocates and takes some milliseconds, so call it on a worker.
    pub fn build(&self, prior: &Prior) -> Part {
        let (bank, start) = self.build_bank(prior);
        Part {
            slot: self.slot,
            content: if self.whole_slot {
                Content::Canceller(Box::new(Canceller::new(bank, start)))
            } else {
                Content::Bank(bank)
            },
            start: start.map(|start| (start, self.lookahead)),
        }
    }

    pub(super) fn build_bank(&self, prior: &Prior) -> (Box<Bank>, Option<Start>) {
        let prefilter = prior
            .prefilter
            .as_deref()
            .filter(|taps| taps.iter().all(|tap| tap.is_finite()));
        let mut bank = Box::new(Bank::new(self.format, &self.settings, prefilter));
        let responses = prior
            .responses
            .as_ref()
            .filter(|responses| responses.format().sample_rate() == self.format.sample_rate());
        let load = || {
            responses.map_or(Start::default(), |responses| {
                bank.load(responses, self.lookahead)
            })
        };
        let start = self.from_responses.then(load);
        (bank, start)
    }
}

impl Part {
    pub(super) fn bank(&self) -> &Bank {
        match &self.content {
            Content::Bank(bank) => bank,
            Content::Canceller(canceller) => &canceller.bank,
        }
    }
}

impl std::fmt::Debug for Part {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        (formatter.debug_struct("Part").field("slot", &self.slot)).finish_non_exhaustive()
    }
}
