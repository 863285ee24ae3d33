//! Copes with a reference that is late by no more than the latency.
//!
//! Ardour plays a recorded track early by a plugin's latency, but not the sidechain, so more
//! look-ahead only makes the reference later. The engine is then run in Live mode, and
//! spends the whole of its latency on look-ahead. The host sees no change.

use anecho_engine::{Engine, Settings};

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
