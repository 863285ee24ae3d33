//! Calibration, the equalizer and A(q) while audio runs.
//!
//! The two halves pass boxes back and forth through queues: the worker allocates and frees them,
//! and the audio thread only fills them. The audio thread decides when, by counting samples, so
//! an offline render that waits for [`AudioHalf::is_settled`] repeats exactly.

mod audio;
mod design;
mod halves;
mod message;
mod session;
mod solver;
mod status;
#[cfg(test)]
mod tests;
mod worker;

pub(crate) use audio::AudioHalf;
pub(crate) use halves::halves;
pub(crate) use worker::WorkerHalf;
