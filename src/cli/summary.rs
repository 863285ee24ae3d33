//! What a run did, for people and as JSON.

use std::fmt;

use anecho_engine::State;
use anecho_offline as offline;
use serde::Serialize;

use super::inputs::EqualChannels;
use super::report::rounded;
use super::trouble::Trouble;

const NO_ECHO: &str = "no_echo";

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
}

impl Summary {
    /// Tells of every microphone, where only the distinct ones among the `equal` were cleaned.
    pub(super) fn new(summary: offline::Summary, equal: &EqualChannels) -> Self {
        let microphones = Vec::from_iter(summary.microphones.iter().map(Microphone::new));
        let trouble = |trouble| Trouble::new(trouble, equal, microphones.len());
        Self {
            sample_rate: summary.format.sample_rate(),
            frames: summary.frames,
            reference_channels: summary.format.references(),
            delay_ms: summary.delay_ms.map(rounded),
            drift_ppm: rounded(summary.drift_ppm),
            speed: summary.speed.map(rounded),
            troubles: summary.troubles.into_iter().map(trouble).collect(),
            microphones: equal.spread(&microphones),
        }
    }

    /// Whether any microphone had an echo at the end.
    pub(super) fn found_echo(&self) -> bool {
        self.microphones.iter().any(|m| m.state != NO_ECHO)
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
        }
    }
}
