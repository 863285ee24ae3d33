//! Keeps the reference in step with its echo: its arrivals, their jumps, and clock drift.

mod correlation;
mod drift;
mod follow;
mod frames;
mod line;
mod matcher;
mod missed;
mod observation;
mod own_signal;
mod peak;
mod recall;
mod search;
mod tracker;

pub(super) use self::follow::Finding;
pub(super) use self::observation::Observation;
pub(super) use self::tracker::DelayTracker;
