//! What a project stores: the parameters, the room profile and what the filters have learnt.
//!
//! The framework loads a state on the host's thread while audio runs. It calls [`prepare`], sets
//! the parameters, and then calls [`Project::deserialize_fields`].

mod fields;
mod knowledge;
mod loading;
mod parameters;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use nice_plug::prelude::{ParamPtr, Params, PluginState};

use super::link::Link;
use super::params::PluginParams;
use super::{WIDEST, lock};
use crate::engine::Responses;
use crate::room::{Profile, ProfileError};
pub(super) use knowledge::Knowledge;
pub(super) use loading::between_loads;

/// Carries the cause of a refusal from [`prepare`], which has no instance, to the instance.
const REFUSAL: &str = "refusal";

/// Why a state is refused.
#[derive(Debug, PartialEq, thiserror::Error)]
enum StateError {
    #[error("it has format version {0}, from a newer release: update Anecho")]
    Newer(u32),
    #[error("it is damaged: {0}")]
    Damaged(String),
    #[error(transparent)]
    Profile(#[from] ProfileError),
}

/// All that one instance saves, and that its threads share.
pub(super) struct Project {
    pub params: Arc<PluginParams>,
    pub link: Arc<Link>,
    knowledge: Mutex<Knowledge>,
    loads: AtomicU64,
}

impl Project {
    pub fn new(params: PluginParams, link: Arc<Link>) -> Self {
        Self {
            params: Arc::new(params),
            link,
            knowledge: Mutex::default(),
            loads: AtomicU64::new(0),
        }
    }

    /// How many states have been loaded. Safe on the audio thread.
    pub fn loads(&self) -> u64 {
        self.loads.load(Ordering::Acquire)
    }

    /// Not for the audio thread.
    pub fn knowledge(&self) -> MutexGuard<'_, Knowledge> {
        lock(&self.knowledge)
    }

    /// Replaces the profile, unless it could not be saved. New responses restart the filters.
    pub fn adopt(&self, profile: Profile) -> Result<(), String> {
        profile.to_json().map_err(|error| error.to_string())?;
        let mut known = self.knowledge();
        if profile.responses.is_some() && profile.responses != known.profile.responses {
            known.restart(profile, None);
        } else {
            known.profile = Arc::new(profile);
        }
        Ok(())
    }

    /// Notes what the filters hold, if they still stem from [`Knowledge::origin`].
    pub fn learn(&self, learnt: Option<Responses>, origin: u64) {
        let mut known = self.knowledge();
        if known.origin == origin {
            known.learnt = learnt.map(Arc::new);
        }
    }

    fn load(&self, stored: &BTreeMap<String, String>) -> Result<(), String> {
        if let Some(cause) = stored.get(REFUSAL) {
            return Err(cause.clone());
        }
        let (profile, learnt) = fields::read(stored).map_err(|error| error.to_string())?;
        self.params.deserialize_fields(stored);
        self.knowledge().restart(profile, learnt);
        self.loads.fetch_add(1, Ordering::Release);
        Ok(())
    }
}

// SAFETY: the pointers are those of `params`, which this value keeps alive and never replaces.
#[expect(unsafe_code, reason = "the derive cannot store a field conditionally")]
unsafe impl Params for Project {
    fn param_map(&self) -> Vec<(String, ParamPtr, String)> {
        self.params.param_map()
    }

    fn serialize_fields(&self) -> BTreeMap<String, String> {
        let known = self.knowledge().clone();
        let learnt = known.learnt.filter(|_| self.params.remember.value());
        let mut stored = self.params.serialize_fields();
        let ids = self.param_map().into_iter().map(|(id, ..)| id).collect();
        fields::write(&mut stored, ids, &known.profile, learnt.as_deref());
        stored
    }

    fn deserialize_fields(&self, stored: &BTreeMap<String, String>) {
        let result = self.load(stored);
        loading::end();
        if let Err(cause) = result {
            let message = format!("The saved state was refused, and nothing changed: {cause}");
            self.link.report(Err(message));
        }
    }
}

/// Fits a state to the plugin that is about to load it. One that is refused is left with no
/// parameters, so nothing changes, and the patched framework tells the host.
pub(super) fn prepare(state: &mut PluginState, microphones: usize, loudspeaker: bool) {
    match check(state) {
        Ok(()) => parameters::fit(
            &mut state.params,
            PluginParams::new(microphones, loudspeaker),
        ),
        Err(error) => {
            state.params.clear();
            state.fields = [(REFUSAL.into(), error.to_string())].into();
        }
    }
    loading::begin();
}

fn check(state: &PluginState) -> Result<(), StateError> {
    fields::verify(&state.fields, state.params.keys().cloned().collect())?;
    parameters::check(&state.params, PluginParams::new(WIDEST, true))?;
    fields::read(&state.fields).map(drop)
}

/// Reads a plugin state's JSON as a plugin would, for the fuzzer. Returns why it is refused.
///
/// With `reseal` the checksum is mended first, which lets mutations reach what lies behind it.
pub fn check_state(json: &[u8], reseal: bool) -> Result<(), String> {
    let mut state: PluginState = serde_json::from_slice(json).map_err(|e| e.to_string())?;
    if reseal {
        fields::seal(&mut state.fields, state.params.keys().cloned().collect());
    }
    check(&state).map_err(|error| error.to_string())?;
    parameters::fit(&mut state.params, PluginParams::new(2, false));
    Ok(())
}
