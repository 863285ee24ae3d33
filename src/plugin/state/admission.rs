//! Checks a state, and fits it to the plugin, before the framework sets anything from it.

use anecho_engine::Responses;
use anecho_live::catch;
use nice_plug::prelude::PluginState;

use super::error::StateError;
use super::{fields, parameters, version_1};
use crate::params::{PluginParams, loading};
use crate::plugin::buses::WIDEST;

/// Carries the cause of a refusal from [`prepare`], which has no instance, to the instance.
pub(super) const REFUSAL: &str = "refusal";

/// Fits a state to the plugin that is about to load it. One that is refused is left with no
/// parameters, so nothing changes, and the patched framework tells the host.
pub(in crate::plugin) fn prepare(state: &mut PluginState, microphones: usize, loudspeaker: bool) {
    match catch(|| check(state))
        .map_err(StateError::Damaged)
        .flatten()
    {
        Ok(learnt) => {
            version_1::migrate(state, learnt.as_ref());
            parameters::fit(
                &mut state.params,
                PluginParams::new(microphones, loudspeaker),
            );
        }
        Err(error) => {
            state.params.clear();
            state.fields = [(REFUSAL.into(), error.to_string())].into();
        }
    }
    loading::begin();
}

/// Returns what was learnt.
fn check(state: &PluginState) -> Result<Option<Responses>, StateError> {
    fields::verify(&state.fields, state.params.keys().cloned().collect())?;
    parameters::check(&state.params, PluginParams::new(WIDEST, true))?;
    Ok(fields::read(&state.fields)?.1)
}

/// Reads a plugin state's JSON as a plugin would, for the fuzzer. Returns why it is refused.
///
/// With `reseal` the checksum is mended first, which lets mutations reach what lies behind it.
pub fn check_state(json: &[u8], reseal: bool) -> Result<(), String> {
    let mut state: PluginState = serde_json::from_slice(json).map_err(|e| e.to_string())?;
    if reseal {
        fields::seal(&mut state.fields, state.params.keys().cloned().collect());
    }
    let learnt = check(&state).map_err(|error| error.to_string())?;
    version_1::migrate(&mut state, learnt.as_ref());
    parameters::fit(&mut state.params, PluginParams::new(2, false));
    Ok(())
}
