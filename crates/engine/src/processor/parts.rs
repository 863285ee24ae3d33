//! What the audio thread orders from a worker, and gets back.

use crate::alignment::Start;
use crate::chain::Chain;
use crate::subtractor::Filters;
use crate::{CancellerSettings, Format, Prior, Slot};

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
    Filters(Box<Filters>),
    Chain(Box<Chain>),
}

impl Order {
    /// Builds the part. This allocates and takes some milliseconds, so call it on a worker.
    pub fn build(&self, prior: &Prior) -> Part {
        let (filters, start) = self.build_filters(prior);
        Part {
            slot: self.slot,
            content: if self.whole_slot {
                Content::Chain(Box::new(Chain::new(filters, start)))
            } else {
                Content::Filters(filters)
            },
            start: start.map(|start| (start, self.lookahead)),
        }
    }

    pub(super) fn build_filters(&self, prior: &Prior) -> (Box<Filters>, Option<Start>) {
        let prefilter = prior
            .prefilter
            .as_deref()
            .filter(|taps| taps.iter().all(|tap| tap.is_finite()));
        let mut filters = Box::new(Filters::new(self.format, &self.settings, prefilter));
        let responses = prior
            .responses
            .as_ref()
            .filter(|responses| responses.format().sample_rate() == self.format.sample_rate());
        let load = || {
            responses.map_or(Start::default(), |responses| {
                filters.load(responses, self.lookahead)
            })
        };
        let start = self.from_responses.then(load);
        (filters, start)
    }
}

impl Part {
    pub(super) fn format(&self) -> Format {
        match &self.content {
            Content::Filters(filters) => filters.format,
            Content::Chain(chain) => chain.subtractor.format(),
        }
    }
}

impl std::fmt::Debug for Part {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        (formatter.debug_struct("Part").field("slot", &self.slot)).finish_non_exhaustive()
    }
}
