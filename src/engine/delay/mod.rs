//! Keeps the reference in step with its echo: the delay, its jumps, and clock drift.

mod drift;
mod follow;
mod line;
mod matcher;
mod search;
mod tracker;

pub(super) use self::follow::Observation;
pub(super) use self::tracker::DelayTracker;
