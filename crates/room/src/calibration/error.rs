//! Why a calibration gave no result.

use anecho_engine::FormatError;

/// Why a calibration gave no result. Microphones are counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum CalibrationError {
    /// The rate or a channel count is outside the engine's limits.
    #[error(transparent)]
    Format(#[from] FormatError),
    /// The geometry is that of another array.
    #[error("there are {positions} microphone positions, but {microphones} microphones")]
    Positions {
        /// How many positions the geometry has.
        positions: usize,
        /// How many microphones were recorded.
        microphones: usize,
    },
    /// A sample is NaN or infinite.
    #[error("the recording holds samples that are not finite")]
    NotFinite,
    /// Nothing was played.
    #[error("the reference is silent: play the test signal through it")]
    SilentReference,
    /// Nothing was recorded.
    #[error("the microphones are silent: check their routing")]
    SilentMicrophones,
    /// This microphone was driven past its range.
    #[error("microphone {0} is clipping: lower its gain or the test level")]
    Clipping(usize),
    /// The microphones hold nothing of the reference.
    #[error("no echo of the reference was found: check that the loudspeaker plays, or turn it up")]
    NoEcho,
    /// The echo lies further from its reference than any loudspeaker's delay would put it.
    #[error(
        "the echo comes {:.2} s {} its reference, which is too far for a room's delay: start the \
         recording and the reference together",
        .seconds.abs(),
        if *.seconds < 0.0 { "before" } else { "after" }
    )]
    Offset {
        /// How long after the reference it comes.
        seconds: f32,
    },
    /// The measurement is too poor to replace an earlier one.
    #[error(
        "the echo-to-noise ratio is only {echo_to_noise_db:.1} dB, so the profile was kept: turn the \
         loudspeaker up or quieten the room"
    )]
    Noisy {
        /// The new measurement's.
        echo_to_noise_db: f32,
    },
    /// The reference plays too briefly to tell that many taps apart.
    #[error(
        "the reference plays for {played_seconds:.2} s, but this tail needs {needed_seconds:.2} s"
    )]
    TooShort {
        /// How long it plays.
        played_seconds: f32,
        /// How long it must.
        needed_seconds: f32,
    },
    /// The caller stopped it.
    #[error("the calibration was cancelled")]
    Cancelled,
}

/// Takes the share of some work that is done, and fails if the caller has cancelled.
pub(super) type Report<'a> = dyn FnMut(f32) -> Result<(), CalibrationError> + 'a;
