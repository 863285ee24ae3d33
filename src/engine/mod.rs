//! The real-time path.

mod align;
mod bank;
mod canceller;
mod distortion;
mod filter;
mod format;
mod guard;
mod history;
mod input;
mod lane;
// Only the plugins have a Loudspeaker output.
#[cfg(feature = "plugin")]
pub(crate) mod loudspeaker;
mod meters;
mod output;
mod parts;
mod processor;
mod responses;
mod settings;
mod slots;
mod snapshot;
mod step_control;
mod suppress;
mod transfer;

pub use filter::{PaperSettings, SharedTail, StepProfile};
pub use format::{Format, FormatError, MAX_MICROPHONES, MAX_REFERENCES, SAMPLE_RATES};
#[cfg(feature = "cli")]
pub(crate) use input::LOUDEST;
pub use parts::{Order, Part};
pub use processor::Engine;
pub use responses::{Prior, Responses};
pub(crate) use settings::clamp_or;
pub use settings::{
    Algorithm, CancellerSettings, DELAY_MS, LOOKAHEAD_MS, Monitor, OUTPUT_GAIN_DB, Settings, Slot,
    Suppression, TAIL_MS,
};
pub use snapshot::{EchoMeters, Levels, SILENCE_DB, SlotMeters, Snapshot, State, Trouble};
