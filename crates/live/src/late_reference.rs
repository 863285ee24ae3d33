//! Copes with a reference that is late by no more than the latency.
//!
//! Ardour plays a recorded track early by a plugin's latency, but not the sidechain, so more
//! look-ahead only makes the reference later. The plugin then runs the engine in Live mode, and
//! spends the whole of its latency on look-ahead. The host sees no change.

use anecho_engine::{Engine, LOOKAHEAD_MS, Settings};

const CHECK_MS: f32 = 100.0;
/// So many checks in a row must agree. At the start of speech, the delay search can put the onset
/// a pitch period too early for up to a second.
const CHECKS: usize = 15;
/// A check counts only if the reference is within this of its loudest, since in a pause the search
/// holds its last result, right or wrong.
const SOUNDING_DB: f32 = 40.0;
/// A filter that removes this much has its reference in time, whatever the search says.
const CANCELLING_DB: f32 = 20.0;
/// The wait ends once the echo is this far behind the reference without it.
const TIMELY_MS: f32 = 1.0;

/// `settings` in Live mode at the same latency, or unchanged if Look-ahead does not reach so far.
/// The engine is asked for its latency, and must be given its settings again afterwards.
pub(super) fn waiting(engine: &mut Engine, settings: Settings) -> Settings {
    let format = engine.format();
    let mut latency = |settings: &Settings| {
        engine.set(settings);
        engine.latency()
    };
    let mut waiting = settings;
    waiting.live = true;
    let reported = latency(&settings);
    let freed = reported.saturating_sub(latency(&waiting));
    waiting.lookahead_ms += 1e3 * freed as f32 / format.sample_rate() as f32;
    match latency(&waiting) == reported {
        true => waiting,
        false => settings,
    }
}

/// Decides from the engine's meters whether to wait.
#[derive(Default)]
pub struct LateReferenceDetector {
    unchecked: usize,
    agreed: usize,
    loudest_db: Option<f32>,
}

impl LateReferenceDetector {
    /// Whether `waits` should change, after `samples` more. `settings` are the user's.
    pub fn should_switch(
        &mut self,
        engine: &Engine,
        settings: &Settings,
        waits: bool,
        samples: usize,
    ) -> bool {
        self.unchecked += samples;
        if self.unchecked < engine.format().samples(CHECK_MS) {
            return false;
        }
        self.unchecked = 0;
        let snapshot = engine.snapshot();
        let loudest_db = self.loudest_db.get_or_insert(snapshot.reference_db);
        *loudest_db = loudest_db.max(snapshot.reference_db);
        if snapshot.reference_db < *loudest_db - SOUNDING_DB {
            return false;
        }
        let latency_ms = 1e3 * engine.latency() as f32 / engine.format().sample_rate() as f32;
        let slot = snapshot.slot(snapshot.heard);
        let echoes = &slot.echo[..snapshot.microphones];
        let switch = match waits {
            true => slot
                .delay_ms
                .is_some_and(|ms| ms + settings.lookahead_ms >= TIMELY_MS),
            false => {
                !settings.live
                    && latency_ms <= *LOOKAHEAD_MS.end()
                    && snapshot.trouble.reference_late_ms.is_some()
                    && slot
                        .delay_ms
                        .is_some_and(|ms| (-latency_ms - 1.0..0.0).contains(&ms))
                    && echoes.iter().any(|echo| echo.erle_db < CANCELLING_DB)
            }
        };
        self.agreed = if switch { self.agreed % CHECKS + 1 } else { 0 };
        self.agreed == CHECKS
    }
}
