//! The window's sizes, in logical pixels.

use egui::{Vec2, vec2};

/// Eight strips and the algorithm with the most controls just fit. The window opens at this size,
/// since Ardour lets none shrink below the size at which it opened.
pub(super) const SMALLEST: Vec2 = vec2(900.0, 640.0);
pub(super) const LARGEST: Vec2 = vec2(1600.0, 1000.0);
