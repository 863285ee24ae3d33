//! The real-time path. [`Engine`] shows how to run it.

mod alignment;
mod analyser;
mod certainty;
mod chain;
mod delay;
mod echo_state;
mod format;
mod guard;
mod input;
#[doc(hidden)]
pub mod loudspeaker;
mod meters;
mod output;
mod paper_settings;
mod powers;
mod processor;
mod range;
mod refine;
mod refined_filter;
mod reports;
mod residual;
mod responses;
mod settings;
mod snapshot;
mod source;
mod subtractor;
mod suppressor;

#[doc(hidden)]
pub use analyser::ReferenceFrames;
#[doc(hidden)]
pub use certainty::Certainty;
#[doc(hidden)]
pub use echo_state::{Assessment, BothWays, Explained, Way};
pub use format::{Format, FormatError, MAX_MICROPHONES, MAX_REFERENCES, SAMPLE_RATES};
#[doc(hidden)]
pub use input::LOUDEST;
pub use paper_settings::{PaperSettings, SharedTail, StepProfile};
pub use processor::{Engine, Order, Part, Refinement};
#[doc(hidden)]
pub use range::clamp_or;
#[doc(hidden)]
pub use residual::Residual;
pub use responses::{Prior, Responses};
pub use settings::{
    Algorithm, CancellerSettings, DELAY_MS, LOOKAHEAD_MS, Monitor, NOISE_REDUCTION_DB,
    OUTPUT_GAIN_DB, Settings, Slot, Suppression, TAIL_MS,
};
pub use snapshot::{EchoMeters, Levels, SILENCE_DB, SlotMeters, Snapshot, State, Trouble};
