//! What the canceller has learnt, and the loudspeaker filters that are made from it.

use anecho_engine::loudspeaker::Filters;
use anecho_engine::{Engine, Format, MAX_MICROPHONES, Responses};
use anecho_room::{
    EqualizerSettings, Profile, design_equalizers, design_inverse_poles, misalignments_at,
};

use crate::room_settings::{LoudspeakerMode, RoomSettings};

/// How much of each response is used. What comes later is too weak and too fickle to correct.
const RESPONSE_MS: f32 = 300.0;
/// The echo-to-noise ratio that a profile which states none is taken to have.
const ASSUMED_ECHO_TO_NOISE_DB: f32 = 20.0;

pub(super) type Misalignments = [Option<f32>; MAX_MICROPHONES];

/// A copy of the canceller's filters.
pub(super) struct Learnt {
    pub responses: Responses,
    pub misalignments: Misalignments,
    /// Whether they are good enough to stand for the room.
    pub is_converged: bool,
    /// Without a reference the filters stand still.
    pub is_playing: bool,
}

impl Learnt {
    pub fn new(format: Format) -> Self {
        Self {
            responses: Responses::new(format, format.samples(RESPONSE_MS)),
            misalignments: [None; MAX_MICROPHONES],
            is_converged: false,
            is_playing: false,
        }
    }

    /// Copies up to `paths` more responses, and returns true when it has them all.
    pub fn capture(&mut self, engine: &mut Engine, paths: usize) -> bool {
        if !(0..paths).any(|_| engine.capture(&mut self.responses)) {
            return false;
        }
        let assessment = engine.assessment();
        self.misalignments = assessment.misalignments;
        (self.is_playing, self.is_converged) = (assessment.has_reference, assessment.knows_room);
        true
    }

    pub fn is_known(&self) -> bool {
        self.misalignments.iter().any(Option::is_some)
    }
}

/// Goes to the worker with settings and responses, and comes back with filters.
pub(super) struct Design {
    pub mode: LoudspeakerMode,
    pub equalizer: EqualizerSettings,
    pub learnt: Learnt,
    /// Whether `learnt` has been copied since the last design.
    pub is_copied: bool,
    /// The copy before it. Only the worker touches this.
    earlier: Option<Responses>,
    /// New ones if `is_new`. Otherwise old ones, on their way to be dropped.
    pub filters: Filters,
    pub is_new: bool,
}

impl Design {
    pub fn new(format: Format) -> Self {
        Self {
            mode: LoudspeakerMode::Unchanged,
            equalizer: EqualizerSettings::default(),
            learnt: Learnt::new(format),
            is_copied: false,
            earlier: None,
            filters: Filters::default(),
            is_new: false,
        }
    }

    pub fn is_for(&self, settings: &RoomSettings) -> bool {
        self.mode == settings.mode
            && (self.mode == LoudspeakerMode::Unchanged
                || self.equalizer == settings.equalizer.clamped())
    }

    /// Makes the filters, and returns their taps. Not for the audio thread.
    pub fn make(&mut self, profile: &Profile) -> Vec<Vec<f32>> {
        let format = self.learnt.responses.format();
        if std::mem::take(&mut self.is_copied) {
            self.bound_misalignment();
        }
        let taps = match self.mode {
            LoudspeakerMode::Unchanged => Vec::new(),
            LoudspeakerMode::Equalizer => self.equalizers(profile),
            LoudspeakerMode::InversePoles => {
                let filter = inverse_poles(profile, format, &self.equalizer);
                filter.map_or(Vec::new(), |filter| vec![filter; format.references()])
            }
        };
        self.filters = match self.mode {
            LoudspeakerMode::Equalizer => {
                Filters::equalizers(&taps, self.equalizer.taps_and_delay(format).1)
            }
            _ => Filters::inverse_poles(&taps),
        };
        self.is_new = true;
        taps
    }

    /// The detector takes a move for someone talking, and so stops equation (17) just when the
    /// misalignment is largest. But filters that still move are off by about as much as they move.
    fn bound_misalignment(&mut self) {
        let now = &self.learnt.responses;
        let known = self.learnt.is_known().then(|| now.clone());
        let Some(earlier) = std::mem::replace(&mut self.earlier, known) else {
            return;
        };
        for (microphone, misalignment) in self.learnt.misalignments.iter_mut().enumerate() {
            // A new delay may have shifted the taps, or only have followed the clocks' drift.
            let [shifted, unshifted] = [now.delay() - earlier.delay(), 0]
                .map(|shift| distance(now, &earlier, microphone, shift));
            *misalignment = misalignment.map(|measured| measured.max(shifted.min(unshifted)));
        }
    }

    /// From the profile until the canceller has measured its own misalignment.
    fn equalizers(&self, profile: &Profile) -> Vec<Vec<f32>> {
        let Learnt {
            responses,
            misalignments,
            ..
        } = &self.learnt;
        let format = responses.format();
        let measured = (!self.learnt.is_known())
            .then(|| profile.responses_at(format.sample_rate()))
            .flatten()
            .filter(|measured| measured.format() == format);
        let Some(measured) = measured else {
            return design_equalizers(responses, misalignments, &self.equalizer);
        };
        let error_db = -profile.echo_to_noise_db.unwrap_or(ASSUMED_ECHO_TO_NOISE_DB);
        design_equalizers(
            &measured,
            &misalignments_at(&measured, error_db),
            &self.equalizer,
        )
    }
}

/// The energy by which a microphone's responses differ, with `earlier` read `shift` taps on.
fn distance(now: &Responses, earlier: &Responses, microphone: usize, shift: isize) -> f32 {
    let references = now.format().references();
    let pair = |r| now.path(microphone, r).zip(earlier.path(microphone, r));
    let mut energy = 0.0;
    for (now, earlier) in (0..references).filter_map(pair) {
        for (n, tap) in now.iter().enumerate() {
            energy += (tap - earlier.get(n.wrapping_add_signed(shift)).unwrap_or(&0.0)).powi(2);
        }
    }
    energy
}

/// `None` if the profile has no poles.
pub(super) fn inverse_poles(
    profile: &Profile,
    format: Format,
    settings: &EqualizerSettings,
) -> Option<Vec<f32>> {
    let poles = profile.poles.as_ref()?;
    Some(design_inverse_poles(poles, format, settings.boost_db))
}
