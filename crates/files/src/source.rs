//! What every format's reader gives.

use super::Description;
use super::error::Cause;

/// The fault of files that were joined end to end, in a format that does not allow it.
pub(crate) const SECOND_RECORDING: &str = "a second recording follows the first, and was left out";

/// The refusal of files that were joined, or of a broadcast, whose parts are not alike.
pub(crate) const CHANGE_OF_FORM: &str = "a change of rate or channels";

/// The samples of one track.
pub(crate) trait Source: Send {
    /// Appends `frames` samples to each channel, or fewer at the end, and says how many.
    fn read(&mut self, frames: usize, channels: &mut [Vec<f32>]) -> Result<usize, Cause>;

    /// Why what was read may not be the whole recording. Ask at the end.
    fn fault(&self) -> Option<String>;
}

/// A track that is ready to be read.
pub(crate) struct Opened {
    pub(crate) description: Description,
    pub(crate) source: Box<dyn Source>,
    /// Why FFmpeg would read it better, as a warning for when there is no FFmpeg.
    pub(crate) doubt: Option<&'static str>,
    /// Whether another file follows this one, and is not read.
    pub(crate) is_joined: bool,
}

impl Opened {
    pub(crate) fn new(description: Description, source: impl Source + 'static) -> Self {
        Self {
            description,
            source: Box::new(source),
            doubt: None,
            is_joined: false,
        }
    }
}
