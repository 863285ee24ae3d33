//! The parts that the views are made of.
//!
//! Every parameter control takes a tooltip, goes back to its default on a double click, and tells
//! screen readers the parameter's name.

mod chart;
mod choice;
mod hints;
mod icon;
mod layout;
mod meter;
mod number;
mod switch;

pub(super) use chart::{Axis, Chart, Trace, legend};
pub(super) use choice::{dropdown, segmented, segments};
pub(super) use icon::Icon;
pub(super) use layout::{Cut, card, heading, note, region, row, text};
pub(super) use meter::{FULL_SCALE_DB, bar, level_fraction};
pub(super) use number::{KNOB, field, knob};
pub(super) use switch::{button, latch, pad, toggle};
