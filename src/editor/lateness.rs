//! Tells a reference that may be late because of the latency from one that is late by itself.

use anecho_engine::{Snapshot, leads_within_latency};

/// A shorter latency cannot be told from the error of the delay's estimate.
const LEAST_LATENCY_MS: f32 = 2.0;

/// Whether the reference is late, but by no more than the latency that the host makes up for.
pub(super) fn within_latency(snapshot: &Snapshot, latency_ms: f32) -> bool {
    let delay_ms = snapshot.slot(snapshot.heard).delay_ms;
    snapshot.trouble.reference_late_ms.is_some()
        && delay_ms.is_some_and(|ms| leads_within_latency(ms, latency_ms))
}

/// In Live mode the latency is the look-ahead. Whether the reference is late by about that, so that
/// more look-ahead would only make it later.
pub(super) fn follows_latency(snapshot: &Snapshot, latency_ms: f32) -> bool {
    latency_ms > LEAST_LATENCY_MS && within_latency(snapshot, latency_ms)
}
