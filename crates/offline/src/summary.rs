//! What a run did, and what troubled it.

use std::ops::Range;
use std::time::Duration;

use anecho_engine::{EchoMeters, Format};

use crate::spans::Spans;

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
}

#[derive(Debug, PartialEq)]
pub struct Trouble {
    pub cause: Cause,
    /// Where it kept the echo from being removed, if that can be told.
    pub passages: Vec<Passage>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Passage {
    pub microphone: usize,
    pub seconds: Range<f64>,
}

#[derive(Debug, PartialEq)]
pub enum Cause {
    /// What the source says of its files.
    File(String),
    NoReference,
    ReferenceNotFound,
    /// The reference is silent, but its sound seems to go on.
    ReferenceMissing,
    /// The echo is so much later than the reference, which is beyond the engine's search.
    ReferenceOutOfReach {
        seconds: f64,
    },
    /// With the look-ahead that would cure it.
    ReferenceLate {
        lookahead_ms: f32,
    },
    /// `clean` takes the microphone's sound out of the reference, which the engine cannot.
    MicrophoneInReference {
        is_removed: bool,
    },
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

impl Cause {
    /// The trouble, if it has any `spans`. They are by microphone.
    pub(crate) fn during<'a>(
        self,
        spans: impl IntoIterator<Item = &'a Spans>,
        format: Format,
    ) -> Option<Trouble> {
        let seconds = |time: i64| time as f64 / f64::from(format.sample_rate());
        let passages = spans
            .into_iter()
            .enumerate()
            .flat_map(|(microphone, spans)| {
                spans.iter().map(move |span| Passage {
                    microphone,
                    seconds: seconds(span.start)..seconds(span.end),
                })
            });
        let passages = Vec::from_iter(passages);
        (!passages.is_empty()).then_some(Trouble {
            cause: self,
            passages,
        })
    }
}

impl From<Cause> for Trouble {
    fn from(cause: Cause) -> Self {
        Self {
            cause,
            passages: Vec::new(),
        }
    }
}

/// Seconds of audio for each second `taken`, if that can be told.
pub(crate) fn speed(seconds: f64, taken: Duration) -> Option<f64> {
    (seconds >= LEAST_TIMED_SECONDS && !taken.is_zero()).then(|| seconds / taken.as_secs_f64())
}
