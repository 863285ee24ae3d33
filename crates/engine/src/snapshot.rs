//! The meters: one fixed-size, self-consistent copy of what the engine knows.

use super::{MAX_MICROPHONES, Slot};

/// What a level meter shows for digital silence, in dBFS.
pub const SILENCE_DB: f32 = -140.0;

/// What a microphone's filter is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// No echo has been found, so nothing is subtracted.
    #[default]
    NoEcho,
    /// Learning the echo path, at the start or after it changed.
    Converging,
    /// The echo path is known.
    Converged,
    /// Someone speaks over the echo, so learning has slowed.
    DoubleTalk,
}

/// One microphone through one slot. The ratios are measured over the last seconds of echo, under a
/// voice too, and hold their values while there is none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct EchoMeters {
    /// Echo return loss: the reference over the echo at the microphone.
    pub erl_db: f32,
    /// Echo return loss enhancement: the echo over what the filter leaves of it.
    pub erle_db: f32,
    /// Total reduction: that, and what suppression adds while nobody speaks.
    pub total_db: f32,
    /// What the filter is doing.
    pub state: State,
    /// The energy of the error in the responses that [`Engine::capture`](super::Engine::capture)
    /// gives: the power that they leave over the reference's, measured only while the near end is
    /// silent. Unless the filter is plain, they are Auto's, whichever algorithm is heard. `None`
    /// until first measured.
    pub misalignment: Option<f32>,
    /// While Refine's filter is in use: how much less it leaves than the adaptive filter.
    pub refine_gain_db: Option<f32>,
}

/// One slot's meters.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SlotMeters {
    /// Whether the slot is running. If not, its other meters are at their defaults.
    pub running: bool,
    /// How long after the reference its earliest echo starts; negative if the reference is the
    /// later one. `None` until found.
    pub delay_ms: Option<f32>,
    /// How much faster the microphone's clock runs than the loudspeaker's, as corrected.
    pub drift_ppm: f32,
    /// The microphone that holds the partial adaptive process's shared tail.
    pub selected_microphone: Option<usize>,
    /// By microphone; entries past [`Snapshot::microphones`] are unused.
    pub echo: [EchoMeters; MAX_MICROPHONES],
}

/// One microphone's levels, as RMS over about 100 ms.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Levels {
    /// At the input, in dBFS.
    pub input_db: f32,
    /// At the output, in dBFS.
    pub output_db: f32,
    /// Whether the input was clipped in the last two seconds.
    pub clipping: bool,
}

impl Default for Levels {
    fn default() -> Self {
        Self {
            input_db: SILENCE_DB,
            output_db: SILENCE_DB,
            clipping: false,
        }
    }
}

/// Reasons why the heard slot may cancel poorly.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Trouble {
    /// The reference has been silent for some seconds, or from the start.
    pub no_reference: bool,
    /// The reference arrives after its echo: the look-ahead must rise by this much. If that
    /// takes it beyond its range, no look-ahead helps.
    pub reference_late_ms: Option<f32>,
    /// A microphone clips.
    pub clipping: bool,
    /// The clocks drift apart faster than can be corrected, or cannot be corrected at this delay.
    pub drift: bool,
    /// The room rings longer than the tail, and that is what limits cancellation.
    pub tail_too_short: bool,
    /// The reference holds a microphone's own signal. That microphone passes untouched.
    pub microphone_in_reference: bool,
}

/// All the meters at one instant.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Snapshot {
    /// How many entries of the per-microphone arrays are in use.
    pub microphones: usize,
    /// The loudest reference channel's level, in dBFS.
    pub reference_db: f32,
    /// By microphone.
    pub levels: [Levels; MAX_MICROPHONES],
    /// Slot A.
    pub a: SlotMeters,
    /// Slot B.
    pub b: SlotMeters,
    /// The slot that reaches the output.
    pub heard: Slot,
    /// Reasons why the heard slot may cancel poorly.
    pub trouble: Trouble,
}

impl Default for Snapshot {
    fn default() -> Self {
        Self {
            microphones: 0,
            reference_db: SILENCE_DB,
            levels: Default::default(),
            a: SlotMeters::default(),
            b: SlotMeters::default(),
            heard: Slot::A,
            trouble: Trouble::default(),
        }
    }
}

impl Snapshot {
    /// The meters of one slot.
    pub fn slot(&self, slot: Slot) -> &SlotMeters {
        match slot {
            Slot::A => &self.a,
            Slot::B => &self.b,
        }
    }
}
