//! What the threads of one live canceller share.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use anecho_engine::Responses;
use anecho_room::Profile;

use crate::link::Link;
use crate::lock::lock;
use crate::parameters::Parameters;
use crate::saved_room::SavedRoom;

pub struct Context {
    pub(crate) params: Arc<dyn Parameters>,
    pub link: Arc<Link>,
    saved_room: Mutex<SavedRoom>,
    loads: AtomicU64,
    resets_at_load: AtomicU64,
    /// Tells the host that there is something new to save.
    on_change: OnceLock<Box<dyn Fn() + Send + Sync>>,
}

impl Context {
    pub fn new(params: Arc<dyn Parameters>, link: Arc<Link>) -> Self {
        Self {
            params,
            link,
            saved_room: Mutex::default(),
            loads: AtomicU64::new(0),
            resets_at_load: AtomicU64::new(0),
            on_change: OnceLock::new(),
        }
    }

    /// Takes a state that the host has stored, once its parameters are set.
    pub fn load(&self, profile: Profile, learnt: Option<Responses>) {
        self.saved_room().restart(profile, learnt);
        (self.resets_at_load).store(self.params.resets(), Ordering::Release);
        self.loads.fetch_add(1, Ordering::Release);
    }

    /// `tell_host` is called, on the worker, whenever the profile changes, and when playback stops
    /// with more learnt.
    pub fn on_change(&self, tell_host: Box<dyn Fn() + Send + Sync>) {
        let _ = self.on_change.set(tell_host);
    }

    /// The count of resets that the last load superseded, among them its own if it turned Reset
    /// on. Safe on the audio thread.
    pub(crate) fn resets_at_load(&self) -> u64 {
        self.resets_at_load.load(Ordering::Acquire)
    }

    /// How many states have been loaded. Safe on the audio thread.
    pub fn loads(&self) -> u64 {
        self.loads.load(Ordering::Acquire)
    }

    /// It follows Reset whether or not audio runs. Not for the audio thread.
    pub fn saved_room(&self) -> MutexGuard<'_, SavedRoom> {
        let mut known = lock(&self.saved_room);
        let resets = self.params.resets();
        if known.resets != resets {
            (known.learnt, known.resets) = (None, resets);
        }
        known
    }

    /// Replaces the profile, unless it could not be saved. New responses restart the filters.
    pub(crate) fn adopt(&self, profile: Profile) -> Result<(), String> {
        profile.to_json().map_err(|error| error.to_string())?;
        let mut known = self.saved_room();
        if profile.responses.is_some() && profile.responses != known.profile.responses {
            known.restart(profile, None);
        } else {
            known.profile = Arc::new(profile);
        }
        drop(known);
        self.tell_host();
        Ok(())
    }

    pub(crate) fn tell_host(&self) {
        if let Some(tell_host) = self.on_change.get() {
            tell_host();
        }
    }

    /// Notes what the filters hold, if they still stem from [`SavedRoom::origin`] and have
    /// followed every reset.
    pub(crate) fn learn(&self, learnt: Responses, origin: u64, resets: u64) {
        let mut known = self.saved_room();
        if (known.origin, known.resets) == (origin, resets) {
            let format = learnt.format();
            let paths = (0..format.microphones()).flat_map(|microphone| {
                (0..format.references()).map(move |reference| (microphone, reference))
            });
            let taps =
                paths.filter_map(|(microphone, reference)| learnt.path(microphone, reference));
            let has_echo = taps.flatten().any(|&tap| tap != 0.0);
            known.learnt = has_echo.then(|| Arc::new(learnt));
        }
    }
}
