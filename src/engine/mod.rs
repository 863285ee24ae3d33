//! The real-time path.

mod filter;
mod format;
mod history;
mod responses;
mod settings;
mod snapshot;

pub use filter::{PaperSettings, SharedTail, StepProfile};
pub use format::{Format, FormatError, MAX_MICROPHONES, MAX_REFERENCES, SAMPLE_RATES};
pub use responses::{Prior, Responses};
pub use settings::{
    Algorithm, CancellerSettings, DELAY_MS, LOOKAHEAD_MS, Monitor, OUTPUT_GAIN_DB, Settings, Slot,
    Suppression, TAIL_MS,
};
pub use snapshot::{EchoMeters, Levels, SILENCE_DB, SlotMeters, Snapshot, State, Trouble};
