//! What the two halves send each other.

use super::design::{Design, Learnt};
use super::session::Session;

/// What crosses between the threads. There is at most one of each at a time.
pub(super) enum Message {
    Design(Box<Design>),
    Session(Box<Session>),
    /// The filters that the poles are to be fitted to.
    Learnt(Box<Learnt>),
}

/// So a queue never fills.
pub(super) const KINDS_OF_MESSAGE: usize = 3;
