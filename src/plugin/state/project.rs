//! One instance's state, as the framework saves and loads it.

use std::collections::BTreeMap;
use std::sync::Arc;

use anecho_live::{Context, Link, catch};
use nice_plug::prelude::{ParamPtr, Params};

use super::admission::REFUSAL;
use super::fields;
use crate::params::{PluginParams, loading};

/// The patched framework names the host in this field, alone and before any state is loaded.
const HOST: &str = "host";

/// All that one instance saves.
pub(in crate::plugin) struct Project {
    pub params: Arc<PluginParams>,
    pub context: Arc<Context>,
}

impl Project {
    pub fn new(params: PluginParams, link: Arc<Link>) -> Self {
        let params = Arc::new(params);
        Self {
            context: Arc::new(Context::new(params.clone(), link)),
            params,
        }
    }

    pub fn link(&self) -> &Arc<Link> {
        &self.context.link
    }

    fn load(&self, stored: &BTreeMap<String, String>) -> Result<(), String> {
        if let Some(cause) = stored.get(REFUSAL) {
            return Err(cause.clone());
        }
        let (profile, learnt) = fields::read(stored).map_err(|error| error.to_string())?;
        self.params.deserialize_fields(stored);
        self.context.load(profile, learnt);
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
        let known = self.context.saved_room().clone();
        let learnt = known.learnt.filter(|_| self.params.remember.value());
        let mut stored = self.params.serialize_fields();
        let ids = self.param_map().into_iter().map(|(id, ..)| id).collect();
        fields::write(&mut stored, ids, &known.profile, learnt.as_deref());
        stored
    }

    fn deserialize_fields(&self, stored: &BTreeMap<String, String>) {
        if stored.len() == 1 && stored.get(HOST).is_some_and(|name| name == "Ardour") {
            return self.params.note_ardour();
        }
        let result = catch(|| self.load(stored)).flatten();
        loading::end();
        self.link().wake_worker();
        if let Err(cause) = result {
            let message = format!("The saved state was refused, and nothing changed: {cause}");
            self.link().report(Err(message));
        }
    }
}
