//! One instance's state, as the framework saves and loads it.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use nice_plug::prelude::{ParamPtr, Params};

use super::admission::REFUSAL;
use super::fields;
use super::knowledge::Knowledge;
use crate::engine::Responses;
use crate::params::fault::catch;
use crate::params::{Link, PluginParams, loading, lock};
use crate::room::Profile;

/// All that one instance saves, and that its threads share.
pub(in crate::plugin) struct Project {
    pub params: Arc<PluginParams>,
    pub link: Arc<Link>,
    knowledge: Mutex<Knowledge>,
    loads: AtomicU64,
    resets_at_load: AtomicU64,
    /// Tells the host that there is something new to save.
    on_change: OnceLock<Box<dyn Fn() + Send + Sync>>,
}

impl Project {
    pub fn new(params: PluginParams, link: Arc<Link>) -> Self {
        Self {
            params: Arc::new(params),
            link,
            knowledge: Mutex::default(),
            loads: AtomicU64::new(0),
            resets_at_load: AtomicU64::new(0),
            on_change: OnceLock::new(),
        }
    }

    /// `tell_host` is called, on the worker, whenever the profile changes.
    pub fn on_change(&self, tell_host: Box<dyn Fn() + Send + Sync>) {
        let _ = self.on_change.set(tell_host);
    }

    /// The count of resets that the last load superseded, among them its own if it turned Reset
    /// on. Safe on the audio thread.
    pub fn resets_at_load(&self) -> u64 {
        self.resets_at_load.load(Ordering::Acquire)
    }

    /// How many states have been loaded. Safe on the audio thread.
    pub fn loads(&self) -> u64 {
        self.loads.load(Ordering::Acquire)
    }

    /// It follows Reset whether or not audio runs. Not for the audio thread.
    pub fn knowledge(&self) -> MutexGuard<'_, Knowledge> {
        let mut known = lock(&self.knowledge);
        let resets = self.params.resets();
        if known.resets != resets {
            (known.learnt, known.resets) = (None, resets);
        }
        known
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
        drop(known);
        if let Some(tell_host) = self.on_change.get() {
            tell_host();
        }
        Ok(())
    }

    /// Notes what the filters hold, if they still stem from [`Knowledge::origin`] and have
    /// followed every reset.
    pub fn learn(&self, learnt: Responses, origin: u64, resets: u64) {
        let mut known = self.knowledge();
        if (known.origin, known.resets) == (origin, resets) {
            known.learnt = Some(Arc::new(learnt));
        }
    }

    fn load(&self, stored: &BTreeMap<String, String>) -> Result<(), String> {
        if let Some(cause) = stored.get(REFUSAL) {
            return Err(cause.clone());
        }
        let (profile, learnt) = fields::read(stored).map_err(|error| error.to_string())?;
        self.params.deserialize_fields(stored);
        self.knowledge().restart(profile, learnt);
        self.link
            .wait_for_reference(stored.contains_key(fields::LATE_REFERENCE));
        self.resets_at_load
            .store(self.params.resets(), Ordering::Release);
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
        if self.link.waits_for_reference() && self.params.remember.value() {
            stored.insert(fields::LATE_REFERENCE.into(), "true".into());
        }
        let ids = self.param_map().into_iter().map(|(id, ..)| id).collect();
        fields::write(&mut stored, ids, &known.profile, learnt.as_deref());
        stored
    }

    fn deserialize_fields(&self, stored: &BTreeMap<String, String>) {
        let result = catch(|| self.load(stored)).flatten();
        loading::end();
        self.link.wake_worker();
        if let Err(cause) = result {
            let message = format!("The saved state was refused, and nothing changed: {cause}");
            self.link.report(Err(message));
        }
    }
}
