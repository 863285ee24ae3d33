//! What a host stores of the room.

use std::sync::Arc;

use anecho_engine::{Prior, Responses};
use anecho_room::Profile;

/// Cheap to clone, so nobody holds its lock for long.
#[derive(Clone, Default)]
pub struct SavedRoom {
    pub profile: Arc<Profile>,
    /// The latest copy of the filters, at the rate and width at which it was made.
    pub learnt: Option<Arc<Responses>>,
    /// Changes whenever the filters are to start afresh from the above.
    pub origin: u64,
    /// The count of resets that `learnt` has followed.
    pub resets: u64,
}

impl SavedRoom {
    pub(crate) fn restart(&mut self, profile: Profile, learnt: Option<Responses>) {
        self.profile = Arc::new(profile);
        self.learnt = learnt.map(Arc::new);
        self.origin += 1;
    }

    /// What an engine starts from: what was learnt, which is the more recent, or else what was
    /// measured.
    pub fn prior(&self, sample_rate: u32) -> Prior {
        let responses = self.learnt.as_deref().or(self.profile.responses.as_ref());
        let mut latest = Profile::default();
        (latest.responses, latest.poles) = (responses.cloned(), self.profile.poles.clone());
        latest.prior(sample_rate)
    }
}
