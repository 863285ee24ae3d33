//! What a run did and what troubled it, for people and as JSON.

use std::fmt;

use anecho_engine::{LOOKAHEAD_MS, State, TAIL_MS};
use anecho_offline as offline;
use serde::Serialize;

use super::inputs::EqualChannels;

const NO_ECHO: &str = "no_echo";
const CLIPPING: &str = "clipping";

/// The field names are those of `--json`, and must stay.
#[derive(Serialize)]
pub(super) struct Summary {
    pub(super) sample_rate: u32,
    pub(super) frames: u64,
    reference_channels: usize,
    pub(super) delay_ms: Option<f64>,
    pub(super) drift_ppm: f64,
    /// Seconds of audio for each second of the engine's processor time.
    pub(super) speed: Option<f64>,
    microphones: Vec<Microphone>,
    pub(super) troubles: Vec<Trouble>,
}

#[derive(Clone, Serialize)]
struct Microphone {
    input_db: f64,
    output_db: f64,
    erl_db: f64,
    erle_db: f64,
    total_db: f64,
    state: &'static str,
    #[serde(skip)]
    clips: bool,
}

#[derive(Serialize)]
pub(super) struct Trouble {
    pub(super) cause: &'static str,
    pub(super) message: String,
}

impl Summary {
    /// Whether any microphone had an echo at the end.
    pub(super) fn found_echo(&self) -> bool {
        self.microphones.iter().any(|m| m.state != NO_ECHO)
    }

    /// Tells of every microphone, where only the distinct ones were cleaned.
    pub(super) fn spread(&mut self, equal: &EqualChannels) {
        self.microphones = equal.spread(&self.microphones);
        for trouble in self.troubles.iter_mut().filter(|t| t.cause == CLIPPING) {
            trouble.message = clipping(&self.microphones);
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(
            f,
            "Mic  In dBFS  Out dBFS  ERL dB  ERLE dB  Total dB  State"
        )?;
        for (number, m) in (1..).zip(&self.microphones) {
            write!(f, "{number:3}{:9.1}{:10.1}", m.input_db, m.output_db)?;
            write!(f, "{:8.1}{:9.1}{:10.1}", m.erl_db, m.erle_db, m.total_db)?;
            writeln!(f, "  {}", m.state.replace('_', " "))?;
        }
        let seconds = self.frames as f64 / f64::from(self.sample_rate);
        write!(f, "{seconds:.1} s at {} Hz", self.sample_rate)?;
        if let Some(delay_ms) = self.delay_ms {
            write!(
                f,
                ", delay {delay_ms:.1} ms, drift {:.0} ppm",
                self.drift_ppm
            )?;
        }
        if let Some(speed) = self.speed {
            write!(f, ", {speed:.1} times real time")?;
        }
        Ok(())
    }
}

impl From<offline::Summary> for Summary {
    fn from(summary: offline::Summary) -> Self {
        let microphones = Vec::from_iter(summary.microphones.iter().map(Microphone::new));
        let trouble = |trouble| Trouble::new(trouble, &microphones);
        Self {
            sample_rate: summary.format.sample_rate(),
            frames: summary.frames,
            reference_channels: summary.format.references(),
            delay_ms: summary.delay_ms.map(rounded),
            drift_ppm: rounded(summary.drift_ppm),
            speed: summary.speed.map(rounded),
            troubles: summary.troubles.into_iter().map(trouble).collect(),
            microphones,
        }
    }
}

impl Microphone {
    fn new(microphone: &offline::Microphone) -> Self {
        let meters = microphone.meters;
        Self {
            input_db: rounded(microphone.input_db),
            output_db: rounded(microphone.output_db),
            erl_db: rounded(meters.erl_db),
            erle_db: rounded(meters.erle_db),
            total_db: rounded(meters.total_db),
            state: match meters.state {
                State::Converging => "converging",
                State::Converged => "converged",
                State::DoubleTalk => "double_talk",
                _ => NO_ECHO,
            },
            clips: microphone.clips,
        }
    }
}

impl Trouble {
    fn new(trouble: offline::Trouble, microphones: &[Microphone]) -> Self {
        use offline::Trouble::*;
        let (cause, message) = match trouble {
            File(message) => ("file", message),
            NoReference => (
                "no_reference",
                "the reference is silent: check --ref and --ref-channel".into(),
            ),
            ReferenceNotFound => (
                "reference_not_found",
                "no echo of the reference was found, so the microphone was left as it is".into(),
            ),
            ReferenceLate { lookahead_ms } => ("reference_late", late_reference(lookahead_ms)),
            MicrophoneInReference => (
                "microphone_in_reference",
                "the reference holds the microphone's own signal, so the microphone was left as it \
                 is: give as --ref only what the loudspeakers played"
                    .into(),
            ),
            Clipping => (CLIPPING, clipping(microphones)),
            Drift => (
                "drift",
                "the files' clocks drift apart further than can be followed: use `anecho clean`"
                    .into(),
            ),
            TailTooShort { tail_ms } => (
                "tail_too_short",
                match tail_ms < *TAIL_MS.end() {
                    true => "the room rings longer than the tail: raise --tail-ms".into(),
                    false => "the room rings longer than the longest tail".into(),
                },
            ),
            NotFinite { samples } => (
                "not_finite",
                format!("{samples} input samples are NaN or infinite"),
            ),
            TooLoud => (
                "too_loud",
                "input samples above +36 dBFS were clipped: scale the file to full scale".into(),
            ),
            TooSlow => (
                "too_slow",
                "these settings run slower than real time here, and would drop out in the plugin"
                    .into(),
            ),
        };
        Self { cause, message }
    }
}

fn late_reference(needed_ms: f32) -> String {
    let most = *LOOKAHEAD_MS.end();
    let remedy = match needed_ms <= most + 0.01 {
        true => format!(
            "set --lookahead-ms {:.0}, or use",
            needed_ms.ceil().min(most)
        ),
        false => "that is beyond --lookahead-ms, so use".into(),
    };
    format!("the reference arrives too late for its echo: {remedy} `anecho clean`")
}

fn clipping(microphones: &[Microphone]) -> String {
    let numbers = (1..).zip(microphones).filter(|(_, m)| m.clips);
    let numbers = Vec::from_iter(numbers.map(|(number, _)| format!("{number}"))).join(", ");
    format!("microphone {numbers} clips, and clipped echo cannot be subtracted")
}

/// To two decimals, and never minus zero.
pub(super) fn rounded(value: impl Into<f64>) -> f64 {
    (value.into() * 100.0).round() / 100.0 + 0.0
}
