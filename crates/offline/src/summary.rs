//! What a run did, and what troubled it.

use std::time::Duration;

use anecho_engine::{EchoMeters, Format};

/// A shorter run says little about speed.
const LEAST_TIMED_SECONDS: f64 = 1.0;

pub struct Summary {
    pub format: Format,
    pub frames: u64,
    pub delay_ms: Option<f32>,
    pub drift_ppm: f64,
    /// Seconds of audio for each second of work.
    pub speed: Option<f64>,
    /// Whether the engine cancelled an echo at any time.
    pub has_cancelled: bool,
    pub microphones: Vec<Microphone>,
    pub troubles: Vec<Trouble>,
}

pub struct Microphone {
    pub input_db: f64,
    pub output_db: f64,
    /// At the end of the run.
    pub meters: EchoMeters,
    pub clips: bool,
}

#[derive(Debug, PartialEq)]
pub enum Trouble {
    /// What the source says of its files.
    File(String),
    NoReference,
    ReferenceNotFound,
    /// With the look-ahead that would cure it.
    ReferenceLate {
        lookahead_ms: f32,
    },
    MicrophoneInReference,
    Clipping,
    Drift,
    TailTooShort {
        tail_ms: f32,
    },
    NotFinite {
        samples: u64,
    },
    TooLoud,
    TooSlow,
}

/// Seconds of audio for each second `taken`, if that can be told.
pub(crate) fn speed(seconds: f64, taken: Duration) -> Option<f64> {
    (seconds >= LEAST_TIMED_SECONDS && !taken.is_zero()).then(|| seconds / taken.as_secs_f64())
}
