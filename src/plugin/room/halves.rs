//! Makes the two halves, connected.

use std::sync::Arc;

use super::audio::AudioHalf;
use super::parcel::KINDS_OF_PARCEL;
use super::status::Shared;
use super::worker::WorkerHalf;
use crate::engine::Format;

/// `format` is the engine's. Only the Room plugins have a Loudspeaker output.
pub(crate) fn halves(format: Format, has_loudspeaker: bool) -> (AudioHalf, WorkerHalf) {
    let (to_audio, from_worker) = rtrb::RingBuffer::new(KINDS_OF_PARCEL);
    let (to_worker, from_audio) = rtrb::RingBuffer::new(KINDS_OF_PARCEL);
    let shared = Arc::<Shared>::default();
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
