//! A microphone's filters as they were before the path last changed, in case it comes back.

use super::layout::Layout;
use super::paths::Paths;

/// A path that has not come back within this much active reference is taken to be gone.
const KEPT_SECONDS: f32 = 20.0;

pub(super) struct SavedPaths {
    pub paths: Paths,
    seconds_left: f32,
    /// Whether they were saved in the last block.
    pub is_new: bool,
}

impl SavedPaths {
    pub fn new(layout: &Layout) -> Self {
        Self {
            paths: Paths::new(layout),
            seconds_left: 0.0,
            is_new: false,
        }
    }

    pub fn keep(&mut self, paths: &Paths) {
        self.paths.copy_from(paths);
        (self.seconds_left, self.is_new) = (KEPT_SECONDS, true);
    }

    pub fn exists(&self) -> bool {
        self.seconds_left > 0.0
    }

    pub fn age(&mut self, seconds: f32) {
        self.seconds_left = (self.seconds_left - seconds).max(0.0);
    }

    pub fn discard(&mut self) {
        (self.seconds_left, self.is_new) = (0.0, false);
    }
}
