//! Keeps the editor's room view up to date.

use std::sync::Arc;

use anecho_room::Profile;

use super::session::Session;
use crate::context::Context;
use crate::room_data::FittedPoles;

#[derive(Default)]
pub(super) struct View {
    /// The profile that is shown, and at what rate.
    shown: Option<(Arc<Profile>, u32)>,
}

impl View {
    pub fn refresh(&mut self, context: &Context, session: Option<&Session>) {
        let known = context.saved_room().clone();
        let sample_rate = session.map_or(0, |session| session.format.sample_rate());
        let status = session.map(|session| session.room.status());
        context.link.update_room(|room| {
            room.learnt = known.learnt;
            room.status = status.unwrap_or_default();
        });

        let profile = known.profile;
        if (self.shown.as_ref())
            .is_some_and(|(shown, rate)| Arc::ptr_eq(shown, &profile) && *rate == sample_rate)
        {
            return;
        }
        let measured = profile.responses.clone().map(Arc::new);
        let poles = (profile.poles.as_ref().filter(|_| sample_rate > 0)).map(|poles| FittedPoles {
            order: poles.order(),
            warp: poles.warp(),
            prefilter: Arc::new(poles.prefilter(sample_rate)),
        });
        context.link.update_room(|room| {
            room.measured = measured;
            room.reverb_ms = profile.reverb_seconds.map(|seconds| 1e3 * seconds);
            room.echo_to_noise_db = profile.echo_to_noise_db;
            room.poles = poles;
            room.geometry.clone_from(&profile.geometry);
            room.sample_rate = sample_rate;
        });
        self.shown = Some((profile, sample_rate));
    }
}
