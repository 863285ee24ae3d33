//! Calibration, the equalizer and A(q) inside the plugin.
//!
//! The two halves pass boxes back and forth through queues: the worker allocates and frees them,
//! and the audio thread only fills them. The audio thread decides when, by counting samples, so
//! an offline render that waits for [`AudioHalf::is_settled`] repeats exactly.

mod audio;
mod design;
mod session;
mod settings;
mod solver;
mod status;
#[cfg(test)]
mod tests;
mod worker;

use std::sync::Arc;

pub(crate) use audio::AudioHalf;
pub(crate) use settings::{LoudspeakerMode, RoomSettings};
pub(crate) use status::{CalibrationStep, RoomStatus};
pub(crate) use worker::WorkerHalf;

use crate::engine::Format;

/// What crosses between the threads. There is at most one of each at a time.
enum Parcel {
    Design(Box<design::Design>),
    Session(Box<session::Session>),
    /// The filters that the poles are to be fitted to.
    Learnt(Box<design::Learnt>),
}

/// So a queue never fills.
const KINDS_OF_PARCEL: usize = 3;

/// `format` is the engine's. Only the Room plugins have a Loudspeaker output.
pub(crate) fn halves(format: Format, has_loudspeaker: bool) -> (AudioHalf, WorkerHalf) {
    let (to_audio, from_worker) = rtrb::RingBuffer::new(KINDS_OF_PARCEL);
    let (to_worker, from_audio) = rtrb::RingBuffer::new(KINDS_OF_PARCEL);
    let shared = Arc::<status::Shared>::default();
    (
        AudioHalf::new(
            format,
            has_loudspeaker,
            to_worker,
            from_worker,
            shared.clone(),
        ),
        WorkerHalf::new(format, has_loudspeaker, to_audio, from_audio, shared),
    )
}
