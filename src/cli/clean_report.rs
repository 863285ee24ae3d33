//! What `anecho clean` found, for people and as JSON.

use std::fmt;

use anecho_offline::Cleaned;
use serde::Serialize;

use super::inputs::EqualChannels;
use super::report::rounded;
use super::summary::Summary;

/// More jumps than this are only counted in the text.
const LISTED_JUMPS: usize = 5;

/// The field names are those of `--json`, and must stay.
#[derive(Serialize)]
pub(super) struct Report {
    #[serde(flatten)]
    pub(super) summary: Summary,
    /// Of the first microphone that has an echo, and of each. `None` if there is no echo.
    offset_ms: Option<f64>,
    offsets_ms: Vec<Option<f64>>,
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

impl Report {
    /// As [`Summary::new`].
    pub(super) fn new(cleaned: Cleaned, equal: &EqualChannels) -> Self {
        let jumps = cleaned.jumps.iter().map(|jump| Jump {
            at_seconds: rounded(jump.at_seconds),
            by_ms: rounded(jump.by_ms),
        });
        let offsets_ms = Vec::from_iter(cleaned.offsets_ms.iter().map(|ms| ms.map(rounded)));
        Self {
            summary: Summary::new(cleaned.summary, equal),
            offset_ms: offsets_ms.iter().flatten().next().copied(),
            offsets_ms: equal.spread(&offsets_ms),
            jumps: jumps.collect(),
            reverberation_ms: cleaned.reverberation_ms.map(rounded),
            tail_ms: cleaned.tail_ms.map(rounded),
            echo_db: equal.spread(&Vec::from_iter(cleaned.echo_db.into_iter().map(rounded))),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "{}", self.summary)?;
        if self.offset_ms.is_none() {
            return Ok(());
        }
        let offset = |ms: &Option<f64>| ms.map_or("-".into(), |ms| format!("{ms:.1}"));
        let offsets = Vec::from_iter(self.offsets_ms.iter().map(offset)).join(", ");
        let drift_ppm = self.summary.drift_ppm;
        writeln!(
            f,
            "Offset         {offsets} ms\nDrift          {drift_ppm:.1} ppm"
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
