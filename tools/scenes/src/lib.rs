//! Seeded signals and simulated rooms for Anecho's tests, benchmarks and demo.
//!
//! A signal is a `Vec<f32>`. Every generator returns one at [`LEVEL_DB`]. Speech, music and rooms
//! are the same at every rate, but for the band that the rate leaves out, so results at different
//! rates can be compared.

mod clarity;
mod convolve;
mod drawn_room;
mod level;
mod music;
mod random;
mod room;
mod routing;
mod speech;
mod spoken;
mod time;

pub use clarity::direct_to_reverberant_db;
pub use convolve::convolve;
pub use drawn_room::DrawnRoom;
pub use level::{at_level, difference, gain, level_db, mix, power, ratio_db};
pub use music::{music, sung_note};
pub use random::{Random, noise};
pub use room::{Position, Room, SPEED_OF_SOUND, decaying_noise, line_array};
pub use routing::Routing;
pub use speech::speech;
pub use spoken::{Voice, spoken};
pub use time::{delay, drift, resample, samples, span};

/// The RMS level of every generated signal, in dBFS: the usual level for speech tests.
pub const LEVEL_DB: f32 = -26.0;

/// Sound is synthesised at this rate and converted to the one asked for.
const NATIVE_RATE: u32 = 48_000;

/// Brings a signal to `rate`, `seconds` and [`LEVEL_DB`].
fn finish(signal: &[f32], from: u32, rate: u32, seconds: f32) -> Vec<f32> {
    let mut signal = resample(signal, from, rate);
    signal.resize(samples(rate, seconds), 0.0);
    at_level(&signal, LEVEL_DB)
}
