//! Keeps the reference in step with its echo: its arrivals, their jumps, and clock drift.

mod correlation;
mod drift;
mod follow;
mod frames;
mod line;
mod matcher;
mod missed;
mod observation;
mod peak;
mod recall;
mod search;
mod tracker;

pub(crate) use self::observation::Observation;
pub(crate) use self::tracker::DelayTracker;
