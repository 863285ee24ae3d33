//! Controls that pick one of a list.

use egui::{ComboBox, Popup, Response, Role, Sense, Ui, WidgetInfo, vec2};
use nice_plug::prelude::Param;

use super::hints::explain;
use super::layout::Cut;
use super::switch::paint_face;
use crate::editor::host::Host;
use crate::editor::theme;

/// A stepped parameter's choices: each one's normalised value and label.
fn choices(param: &impl Param) -> Vec<(f32, String)> {
    let steps = param.step_count().unwrap_or(1).max(1);
    (0..=steps)
        .map(|step| step as f32 / steps as f32)
        .map(|value| (value, param.normalized_value_to_string(value, true)))
        .collect()
}

/// All of a parameter's choices side by side.
pub(crate) fn segmented(ui: &mut Ui, host: &Host, param: &impl Param, width: f32, tip: &str) {
    let (values, labels): (Vec<_>, Vec<_>) = choices(param).into_iter().unzip();
    let shown = param.to_string();
    let chosen = labels.iter().position(|label| *label == shown);
    let responses = strip(ui, param.name(), &labels, chosen, width);
    for (value, response) in values.into_iter().zip(responses) {
        if response.double_clicked() {
            host.set_default(param);
        } else if response.clicked() {
            host.set_normalized(param, value);
        }
        explain(response, param, tip);
    }
}

/// The same control for what is not a parameter: `chosen` is an index into `labels`.
pub(crate) fn segments(
    ui: &mut Ui,
    name: &str,
    labels: &[impl AsRef<str>],
    chosen: &mut usize,
    width: f32,
    tip: &str,
) {
    let responses = strip(ui, name, labels, Some(*chosen), width);
    for (index, response) in responses.into_iter().enumerate() {
        if response.on_hover_text(tip).clicked() {
            *chosen = index;
        }
    }
}

/// Each segment is as wide as its label, and an equal share of what is left of `width`.
fn strip(
    ui: &mut Ui,
    name: &str,
    labels: &[impl AsRef<str>],
    chosen: Option<usize>,
    width: f32,
) -> Vec<Response> {
    let (_, mut rect) = ui.allocate_space(vec2(width, theme::ROW));
    ui.painter().rect_filled(rect, theme::RADIUS, theme::WELL);
    let text_width = |label: &str| {
        let painter = ui.painter();
        painter
            .layout_no_wrap(label.into(), theme::BODY, theme::TEXT)
            .size()
            .x
    };
    let labels = labels.iter().map(AsRef::as_ref);
    let spare = (width - labels.clone().map(text_width).sum::<f32>()) / labels.len() as f32;
    let segment = |(index, label): (usize, &str)| {
        let rect = rect.cut_left(text_width(label) + spare, 0.0);
        let response = ui.interact(rect, ui.make_persistent_id((name, index)), Sense::click());
        let lit = chosen == Some(index);
        response.widget_info(|| {
            WidgetInfo::selected(
                Role::RadioButton,
                ui.is_enabled(),
                lit,
                format!("{name}: {label}"),
            )
        });
        paint_face(
            ui,
            rect,
            &response,
            (label, theme::BODY, theme::DIM),
            lit.then_some(theme::ACCENT),
        );
        response
    };
    labels.enumerate().map(segment).collect()
}

/// A parameter's choices in a menu.
pub(crate) fn dropdown(ui: &mut Ui, host: &Host, param: &impl Param, width: f32, tip: &str) {
    let shown = param.to_string();
    let menu = ComboBox::from_id_salt(param.name())
        .width(width)
        .selected_text(&shown)
        .show_ui(ui, |ui| {
            for (value, label) in choices(param) {
                if ui.selectable_label(label == shown, &label).clicked() {
                    host.set_normalized(param, value);
                }
            }
        });
    let response = menu.response.accessible_name(param.name());
    if response.double_clicked() {
        host.set_default(param);
        Popup::close_all(ui.ctx());
    }
    explain(response, param, tip);
}
