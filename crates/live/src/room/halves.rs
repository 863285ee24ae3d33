//! Makes the two halves, connected.

use std::sync::Arc;

use anecho_engine::Format;

use super::audio::AudioHalf;
use super::message::KINDS_OF_MESSAGE;
use super::status::Shared;
use super::worker::WorkerHalf;

/// `format` is the engine's. Only the Room plugins have a Loudspeaker output.
pub(crate) fn halves(format: Format, has_loudspeaker: bool) -> (AudioHalf, WorkerHalf) {
    let (to_audio, from_worker) = rtrb::RingBuffer::new(KINDS_OF_MESSAGE);
    let (to_worker, from_audio) = rtrb::RingBuffer::new(KINDS_OF_MESSAGE);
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
