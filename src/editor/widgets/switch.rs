//! Buttons, and controls that are on or off.

use egui::{
    Align2, Button, Color32, FontId, Rect, Response, Role, Sense, Stroke, StrokeKind, Ui, Vec2,
    WidgetInfo, pos2, vec2,
};
use nice_plug::prelude::{BoolParam, Param};

use super::hints::{explain, focus_ring};
use crate::editor::host::Host;
use crate::editor::theme;

/// A button that does something once. True when it is clicked.
pub(crate) fn button(ui: &mut Ui, label: &str, width: f32, tip: &str) -> bool {
    ui.add(Button::new(label).min_size(vec2(width, theme::ROW)))
        .on_hover_text(tip)
        .on_disabled_hover_text(tip)
        .clicked()
}

/// A sliding switch with its label. A `width` of 0 fits the label. True when it is clicked.
pub(crate) fn toggle(
    ui: &mut Ui,
    host: &Host,
    param: &BoolParam,
    label: &str,
    width: f32,
    tip: &str,
) -> bool {
    let on = param.value();
    let colour = if on { theme::TEXT } else { theme::DIM };
    let label = ui
        .painter()
        .layout_no_wrap(label.into(), theme::BODY, colour);
    let size = vec2(width.max(33.0 + label.size().x), theme::ROW);
    let (rect, response) = ui.allocate_exact_size(size, Sense::click());
    let track = Align2::LEFT_CENTER.align_size_within_rect(vec2(26.0, 14.0), rect);
    let (fill, thumb) = match (on, response.hovered()) {
        (true, _) => (theme::ACCENT, theme::WELL),
        (false, true) => (theme::HOVERED, theme::TEXT),
        (false, false) => (theme::HOVERED, theme::DIM),
    };
    let travel = ui.ctx().animate_bool(response.id, on);
    let painter = ui.painter();
    painter.rect_filled(track, 7.0, fill);
    painter.circle_filled(
        track.left_center() + vec2(7.0 + 12.0 * travel, 0.0),
        5.0,
        thumb,
    );
    let corner = pos2(track.right() + 7.0, rect.center().y - label.size().y / 2.0);
    painter.galley(corner, label, colour);
    focus_ring(ui, &response);
    operate(ui, host, param, response, tip)
}

/// A button that stays lit in `colour` while its parameter is on.
pub(crate) fn latch(
    ui: &mut Ui,
    host: &Host,
    param: &BoolParam,
    (label, colour): (&str, Color32),
    width: f32,
    tip: &str,
) {
    let lit = param.value().then_some(colour);
    let response = pad(ui, vec2(width, theme::ROW), label, label, lit);
    operate(ui, host, param, response, tip);
}

fn operate(ui: &Ui, host: &Host, param: &BoolParam, response: Response, tip: &str) -> bool {
    let on = param.value();
    response
        .widget_info(|| WidgetInfo::selected(Role::CheckBox, ui.is_enabled(), on, param.name()));
    if response.double_clicked() {
        host.set_default(param);
    } else if response.clicked() {
        host.set(param, !on);
    }
    explain(response, param, tip).clicked()
}

/// A button that is outlined and tinted while it is `lit`. Screen readers call it `name`.
pub(crate) fn pad(
    ui: &mut Ui,
    size: Vec2,
    label: &str,
    name: &str,
    lit: Option<Color32>,
) -> Response {
    let (rect, response) = ui.allocate_exact_size(size, Sense::click());
    response
        .widget_info(|| WidgetInfo::selected(Role::Button, ui.is_enabled(), lit.is_some(), name));
    if lit.is_none() {
        ui.painter().rect_filled(rect, theme::RADIUS, theme::RAISED);
    }
    let font = if size.y > 1.5 * theme::ROW {
        theme::HUGE
    } else {
        theme::BODY
    };
    paint_face(ui, rect, &response, (label, font, theme::TEXT), lit);
    response
}

/// The look that pads and segments share.
pub(super) fn paint_face(
    ui: &Ui,
    rect: Rect,
    response: &Response,
    (label, font, resting): (&str, FontId, Color32),
    lit: Option<Color32>,
) {
    let painter = ui.painter();
    if let Some(colour) = lit {
        let (fill, stroke) = (theme::tinted(colour, 0.24), Stroke::new(1.0, colour));
        painter.rect(rect, theme::RADIUS, fill, stroke, StrokeKind::Inside);
    } else if response.hovered() {
        painter.rect_filled(rect, theme::RADIUS, theme::HOVERED);
    }
    let bright = lit.is_some() || response.hovered();
    let colour = if bright { theme::TEXT } else { resting };
    painter.text(rect.center(), Align2::CENTER_CENTER, label, font, colour);
    focus_ring(ui, response);
}
