//! Words, spoken by espeak-ng. `speech/make.sh` makes the recordings.

use crate::{finish, samples};

const RATE: u32 = 16_000;
const WAV_HEADER_BYTES: usize = 44;

/// Who speaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Voice {
    /// A low voice, for about eight seconds.
    Caller,
    /// A high voice, for about four seconds.
    Presenter,
}

/// Intelligible speech with nothing above 8 kHz, repeated to fill `seconds`.
pub fn spoken(voice: Voice, rate: u32, seconds: f32) -> Vec<f32> {
    let wav: &[u8] = match voice {
        Voice::Caller => include_bytes!("../speech/caller.wav"),
        Voice::Presenter => include_bytes!("../speech/presenter.wav"),
    };
    let words = wav[WAV_HEADER_BYTES..].as_chunks().0.iter();
    let signal: Vec<f32> = words
        .map(|&bytes| f32::from(i16::from_le_bytes(bytes)))
        .cycle()
        .take(samples(RATE, seconds))
        .collect();
    finish(&signal, RATE, rate, seconds)
}
