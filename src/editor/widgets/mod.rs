//! The parts that the views are made of.
//!
//! Every parameter control takes a tooltip, goes back to its default on a double click, and tells
//! screen readers the parameter's name.

mod chart;
mod choice;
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

use egui::{Response, Stroke, StrokeKind, Ui};
use nice_plug::prelude::Param;

use super::theme;

/// Adds the tooltip that every parameter has: its name, what it does, and its default.
fn explain(response: Response, param: &impl Param, tip: &str) -> Response {
    let tooltip = |ui: &mut Ui| {
        let default = param.normalized_value_to_string(param.default_normalized_value(), true);
        ui.label(tip);
        note(ui, &format!("Double-click for the default: {default}"));
    };
    response.on_hover_ui(tooltip).on_disabled_hover_ui(tooltip)
}

/// Marks the control that has the keyboard.
fn focus_ring(ui: &Ui, response: &Response) {
    if response.has_focus() {
        let stroke = Stroke::new(1.0, theme::TEXT);
        ui.painter()
            .rect_stroke(response.rect, theme::RADIUS, stroke, StrokeKind::Inside);
    }
}
