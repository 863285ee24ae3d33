//! Listening-room compensation: filters that undo the room before the loudspeaker.

mod settings;

pub use settings::EqualizerSettings;
