//! The window's sizes, in logical pixels.

use egui::{Vec2, vec2};

/// Eight strips and the algorithm with the most controls just fit.
pub(super) const SMALLEST: Vec2 = vec2(900.0, 640.0);
pub(super) const USUAL: Vec2 = vec2(1040.0, 680.0);
pub(super) const LARGEST: Vec2 = vec2(1600.0, 1000.0);
