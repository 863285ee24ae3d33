//! What every parameter control shows besides its value.

use egui::{Response, Stroke, StrokeKind, Ui};
use nice_plug::prelude::Param;

use super::layout::note;
use crate::editor::theme;

/// Adds the tooltip that every parameter has: its name, what it does, and its default.
pub(super) fn explain(response: Response, param: &impl Param, tip: &str) -> Response {
    let tooltip = |ui: &mut Ui| {
        let default = param.normalized_value_to_string(param.default_normalized_value(), true);
        ui.label(tip);
        note(ui, &format!("Double-click for the default: {default}"));
    };
    response.on_hover_ui(tooltip).on_disabled_hover_ui(tooltip)
}

/// Marks the control that has the keyboard.
pub(super) fn focus_ring(ui: &Ui, response: &Response) {
    if response.has_focus() {
        let stroke = Stroke::new(1.0, theme::TEXT);
        ui.painter()
            .rect_stroke(response.rect, theme::RADIUS, stroke, StrokeKind::Inside);
    }
}
