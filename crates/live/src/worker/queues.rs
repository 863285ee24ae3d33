//! What passes between the audio thread and the worker, without locks.

use anecho_engine::{Order, Part, Refinement, Responses};
use rtrb::{Consumer, Producer, RingBuffer};

use crate::controls::Action;

/// Only a few messages are ever under way. The rest is for a user who clicks while the worker is
/// busy.
const CAPACITY: usize = 32;

/// From the audio thread.
#[allow(clippy::large_enum_variant, reason = "a box would be an allocation")]
pub(crate) enum Request {
    Build(Order),
    /// To be freed.
    Retire(Part),
    Refine(Refinement),
    /// To be freed.
    DiscardRefinement(Refinement),
    /// Asks for room to copy the filters into, with this many taps.
    Buffer(usize),
    /// With whether it ends a stretch of playback.
    Learnt(Box<Responses>, bool),
    /// To be freed.
    Discard(Box<Responses>),
    Action(Action),
}

/// From the worker.
#[allow(
    clippy::large_enum_variant,
    reason = "the audio thread would free a box"
)]
pub(crate) enum Reply {
    Part(Part),
    Refined(Refinement),
    Buffer(Box<Responses>),
    /// The prior has changed. With `responses`, the filters are to restart from it.
    Reload {
        responses: bool,
    },
}

/// What the filters have followed. By this the worker tells a copy of the old filters, which must
/// not replace a state that has just been loaded, nor undo a reset.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stamp {
    /// How many replies that restart the filters have been taken.
    pub restarts: u64,
    pub resets: u64,
}

/// The audio thread's ends.
pub(crate) struct Queues {
    /// Each with `stamp` as it was when the request was sent.
    pub requests: Producer<(Request, Stamp)>,
    pub replies: Consumer<Reply>,
    pub stamp: Stamp,
}

/// The worker's ends.
pub(super) struct WorkerQueues {
    pub requests: Consumer<(Request, Stamp)>,
    pub replies: Producer<Reply>,
    /// How many replies that restart the filters have been sent.
    pub restarts: u64,
}

impl Queues {
    pub(super) fn new() -> (Self, WorkerQueues) {
        let (requests, request_end) = RingBuffer::new(CAPACITY);
        let (reply_end, replies) = RingBuffer::new(CAPACITY);
        let audio = Self {
            requests,
            replies,
            stamp: Stamp::default(),
        };
        let worker = WorkerQueues {
            requests: request_end,
            replies: reply_end,
            restarts: 0,
        };
        (audio, worker)
    }

    /// Whether the worker has taken every request.
    pub fn all_served(&self) -> bool {
        self.requests.slots() == CAPACITY
    }
}
