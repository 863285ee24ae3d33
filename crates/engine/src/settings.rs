//! What the user chooses. Plain, copyable values; the engine clamps any that are out of range.

use std::ops::RangeInclusive;

use super::{MAX_MICROPHONES, PaperSettings, clamp_or};

/// The range of [`CancellerSettings::tail_ms`].
pub const TAIL_MS: RangeInclusive<f32> = 10.0..=2000.0;
/// The range of [`Settings::lookahead_ms`].
pub const LOOKAHEAD_MS: RangeInclusive<f32> = 0.0..=100.0;
/// The range of [`Settings::delay_ms`], and of the automatic search.
pub const DELAY_MS: RangeInclusive<f32> = 0.0..=1200.0;
/// The range of [`CancellerSettings::noise_reduction_db`].
pub const NOISE_REDUCTION_DB: RangeInclusive<f32> = 0.0..=30.0;
/// The range of [`Settings::output_gain_db`].
pub const OUTPUT_GAIN_DB: RangeInclusive<f32> = -24.0..=24.0;

/// The rule that adapts the echo filters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Partitioned frequency-domain NLMS with a Kalman step.
    #[default]
    Auto,
    /// Sample-by-sample NLMS.
    Nlms,
    /// NLMS whose step decays along the tail (Makino and Koizumi).
    ExponentialStep,
    /// LMS that updates one section a sample (Kuo and Chen).
    TimeWeighted,
    /// A head filter for each microphone and one shared tail (Kuo and Chen).
    PartialAdaptive,
}

/// How hard the echo that the filter leaves is turned down.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Suppression {
    /// Subtraction only.
    Off,
    /// Favours the voice.
    Low,
    /// Balances the voice against the echo.
    #[default]
    Medium,
    /// Favours silence.
    High,
}

/// What the microphone outputs carry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Monitor {
    /// The cleaned microphones.
    #[default]
    Output,
    /// The untouched microphones.
    Microphone,
    /// The microphones less the cleaned microphones.
    Removed,
    /// The reference, its channels repeated across the outputs.
    Reference,
}

/// One of the two cancellers that can run side by side. There will always be exactly two.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Slot {
    /// The canceller in ordinary use.
    #[default]
    A,
    /// The one to compare it with.
    B,
}

/// The settings that differ between the slots.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CancellerSettings {
    /// The rule that adapts the filters.
    pub algorithm: Algorithm,
    /// The length of echo that the filters model, within [`TAIL_MS`].
    pub tail_ms: f32,
    /// Residual echo suppression.
    pub suppression: Suppression,
    /// How far the room's noise is turned down, within [`NOISE_REDUCTION_DB`]. It needs no
    /// reference. A plain filter has none.
    pub noise_reduction_db: f32,
    /// Improves [`Algorithm::Auto`] by least squares over the last seconds, as far as the program
    /// serves [`Engine::refinement`](super::Engine::refinement).
    pub refine: bool,
    /// Runs the filter as its paper does: no alignment, double-talk control, fallback or
    /// suppression.
    pub plain: bool,
    /// Passes the reference through [`Prior::prefilter`](super::Prior::prefilter), if there is one.
    pub prefilter: bool,
    /// The controls of the papers' algorithms.
    pub papers: PaperSettings,
}

impl Default for CancellerSettings {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::default(),
            tail_ms: 300.0,
            suppression: Suppression::default(),
            noise_reduction_db: 0.0,
            refine: true,
            plain: false,
            prefilter: false,
            papers: PaperSettings::default(),
        }
    }
}

/// Everything that can change while audio runs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// Slot A.
    pub a: CancellerSettings,
    /// Slot B.
    pub b: CancellerSettings,
    /// The slot that reaches the output.
    pub heard: Slot,
    /// Keeps the unheard slot running, so that a switch finds it converged.
    pub compare: bool,
    /// Delays the microphones, for a reference that arrives after its echo. Within
    /// [`LOOKAHEAD_MS`], and counted in the latency. Outside Live mode about 3 ms are built in.
    pub lookahead_ms: f32,
    /// How long after the reference its echo starts, within [`DELAY_MS`]. `None` finds it.
    pub delay_ms: Option<f32>,
    /// Adds no latency beyond the look-ahead, at some cost in processor time.
    pub live: bool,
    /// Keeps cancelling and following clock drift, but learns nothing of the room.
    pub freeze: bool,
    /// Fades to the microphones, delayed by the latency. The filters go on learning.
    pub bypass: bool,
    /// Within [`OUTPUT_GAIN_DB`].
    pub output_gain_db: f32,
    /// What the outputs carry.
    pub monitor: Monitor,
    /// Sends this microphone, counted from 0, to every output.
    pub solo: Option<usize>,
    /// A microphone that is not enabled passes untouched and costs nothing.
    pub enabled: [bool; MAX_MICROPHONES],
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            a: CancellerSettings::default(),
            b: CancellerSettings::default(),
            heard: Slot::A,
            compare: false,
            lookahead_ms: 0.0,
            delay_ms: None,
            live: false,
            freeze: false,
            bypass: false,
            output_gain_db: 0.0,
            monitor: Monitor::default(),
            solo: None,
            enabled: [true; MAX_MICROPHONES],
        }
    }
}

impl Settings {
    /// The settings of one slot.
    pub fn slot(&self, slot: Slot) -> &CancellerSettings {
        match slot {
            Slot::A => &self.a,
            Slot::B => &self.b,
        }
    }

    pub(crate) fn runs(&self, slot: Slot) -> bool {
        self.compare || self.heard == slot
    }

    pub(crate) fn clamped(mut self) -> Self {
        let default = Self::default();
        for slot in [&mut self.a, &mut self.b] {
            slot.tail_ms = clamp_or(slot.tail_ms, TAIL_MS, default.a.tail_ms);
            slot.noise_reduction_db = clamp_or(slot.noise_reduction_db, NOISE_REDUCTION_DB, 0.0);
            slot.papers = slot.papers.clamped();
        }
        self.lookahead_ms = clamp_or(self.lookahead_ms, LOOKAHEAD_MS, 0.0);
        self.delay_ms = self.delay_ms.map(|ms| clamp_or(ms, DELAY_MS, 0.0));
        self.output_gain_db = clamp_or(self.output_gain_db, OUTPUT_GAIN_DB, 0.0);
        self
    }
}
