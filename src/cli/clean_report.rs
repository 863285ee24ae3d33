//! What `anecho clean` found, for people and as JSON.

use std::fmt;

use anecho_offline::Cleaned;
use serde::Serialize;

use super::inputs::EqualChannels;
use super::summary::{Summary, rounded};

/// More jumps than this are only counted in the text.
const LISTED_JUMPS: usize = 5;

/// The field names are those of `--json`, and must stay.
#[derive(Serialize)]
pub(super) struct Report {
    #[serde(flatten)]
    pub(super) summary: Summary,
    /// `None` if there is no echo.
    offset_ms: Option<f64>,
    jumps: Vec<Jump>,
    reverberation_ms: Option<f64>,
    tail_ms: Option<f64>,
    /// The level of what was subtracted from each microphone.
    echo_db: Vec<f64>,
}

#[derive(Serialize)]
struct Jump {
    at_seconds: f64,
    by_ms: f64,
}

impl From<Cleaned> for Report {
    fn from(cleaned: Cleaned) -> Self {
        let jumps = cleaned.jumps.iter().map(|jump| Jump {
            at_seconds: rounded(jump.at_seconds),
            by_ms: rounded(jump.by_ms),
        });
        Self {
            summary: cleaned.summary.into(),
            offset_ms: cleaned.offset_ms.map(rounded),
            jumps: jumps.collect(),
            reverberation_ms: cleaned.reverberation_ms.map(rounded),
            tail_ms: cleaned.tail_ms.map(rounded),
            echo_db: cleaned.echo_db.into_iter().map(rounded).collect(),
        }
    }
}

impl Report {
    /// As [`Summary::spread`].
    pub(super) fn spread(&mut self, equal: &EqualChannels) {
        self.summary.spread(equal);
        self.echo_db = equal.spread(&self.echo_db);
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "{}", self.summary)?;
        let Some(offset_ms) = self.offset_ms else {
            return Ok(());
        };
        let drift_ppm = self.summary.drift_ppm;
        writeln!(
            f,
            "Offset         {offset_ms:.1} ms\nDrift          {drift_ppm:.1} ppm"
        )?;
        if self.jumps.len() > LISTED_JUMPS {
            writeln!(f, "Jumps          {}", self.jumps.len())?;
        } else {
            for Jump { at_seconds, by_ms } in &self.jumps {
                writeln!(f, "Jump           {by_ms:+.1} ms at {at_seconds:.1} s")?;
            }
        }
        if let Some(ms) = self.reverberation_ms {
            writeln!(f, "Reverberation  {:.2} s", ms / 1000.0)?;
        }
        if let Some(ms) = self.tail_ms {
            writeln!(f, "Tail           {ms:.0} ms")?;
        }
        let levels: Vec<_> = self.echo_db.iter().map(|db| format!("{db:.1}")).collect();
        writeln!(f, "Echo removed   {} dBFS", levels.join(", "))
    }
}
