//! Estimates each microphone's echo from the aligned reference, and subtracts it.

mod changes;
mod distortion;
mod duplicates;
mod fade;
mod filter;
mod filters;
mod history;
mod kalman;
mod papers;
mod profile;
mod readout;
mod stage;
mod transfer;

pub(crate) use self::filters::Filters;
pub(crate) use self::stage::{MicrophoneInput, Subtractor};
