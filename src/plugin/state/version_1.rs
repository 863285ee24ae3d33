//! Brings a state of format version 1 up to date.

use anecho_engine::{Engine, Format, LOOKAHEAD_MS, Responses, Settings};
use nice_plug::plugin::ParamValue;
use nice_plug::prelude::PluginState;

/// Present if the plugin had found the reference late, and had then run in Live mode with its whole
/// latency as look-ahead.
const LATE_REFERENCE: &str = "late_reference";

/// Sets the parameters that give such a project the same processing and the same latency, which its
/// `learnt` filters fit. All else means what it did.
pub(super) fn migrate(state: &mut PluginState, learnt: Option<&Responses>) {
    let is_live = matches!(state.params.get("live"), Some(ParamValue::Bool(true)));
    if state.fields.remove(LATE_REFERENCE).is_none() || is_live {
        return;
    }
    let format = learnt
        .map(Responses::format)
        .or(Format::new(48_000, 1, 1).ok());
    let freed_ms = format.map_or(0.0, |format| {
        1e3 * Engine::latency_with(format, &Settings::default()) as f32
            / format.sample_rate() as f32
    });
    if let Some(ParamValue::F32(ms)) = state.params.get_mut("lookahead")
        && LOOKAHEAD_MS.contains(&(*ms + freed_ms))
    {
        *ms += freed_ms;
        state.params.insert("live".into(), ParamValue::Bool(true));
    }
}
