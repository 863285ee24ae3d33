//! Controls for numbers. Drag or scroll to change one, with Shift for fine steps; click its
//! value to type another.

use std::f32::consts::PI;

use egui::text::{CCursor, CCursorRange};
use egui::{
    Align2, CursorIcon, Event, EventFilter, Key, Layout, PointerButton, Pos2, Rect, Response, Role,
    Sense, Stroke, TextEdit, Ui, Vec2, WidgetInfo, vec2,
};
use nice_plug::prelude::Param;

use super::hints::{explain, focus_ring};
use super::layout::{Cut, region};
use crate::editor::host::Host;
use crate::editor::theme;

/// A knob with its label and value. Four fit a column.
pub(crate) const KNOB: Vec2 = vec2(65.0, 76.0);
/// How far the pointer moves for the whole range, in points.
const TRAVEL: f32 = 220.0;
const FINE: f32 = 0.1;

pub(crate) fn knob(ui: &mut Ui, host: &Host, param: &impl Param, label: &str, tip: &str) {
    let (_, mut rect) = ui.allocate_space(KNOB);
    let value = rect.cut_bottom(18.0, 0.0);
    let id = ui.make_persistent_id(param.name());
    let response = ui.interact(rect, id, Sense::click_and_drag());
    let plain = f64::from(param.unmodulated_normalized_value());
    response.widget_info(|| WidgetInfo::slider(ui.is_enabled(), plain, param.name()));
    adjust(ui, host, param, &response);

    let top = rect.cut_top(16.0, 2.0).center();
    ui.painter()
        .text(top, Align2::CENTER_CENTER, label, theme::SMALL, theme::DIM);
    let active = response.hovered() || response.dragged();
    paint_dial(ui, rect.center() + vec2(0.0, 1.0), param, active);
    focus_ring(ui, &response);
    explain(
        response.on_hover_cursor(CursorIcon::ResizeVertical),
        param,
        tip,
    );
    typed_value(ui, host, param, value, tip);
}

/// A number in a box, for rows with no room for a knob.
pub(crate) fn field(ui: &mut Ui, host: &Host, param: &impl Param, width: f32, tip: &str) {
    let (_, rect) = ui.allocate_space(vec2(width, theme::ROW));
    ui.painter().rect_filled(rect, theme::RADIUS, theme::WELL);
    let filled = rect.left() + rect.width() * param.modulated_normalized_value();
    let fill = theme::tinted(theme::ACCENT, 0.24);
    ui.painter()
        .rect_filled(rect.with_max_x(filled), theme::RADIUS, fill);
    typed_value(ui, host, param, rect, tip);
}

fn paint_dial(ui: &Ui, centre: Pos2, param: &impl Param, active: bool) {
    let direction = |value: f32| Vec2::angled(PI * (0.75 + 1.5 * value));
    let arc = |from: f32, to: f32, colour| {
        let point = |step| centre + 18.0 * direction(from + (to - from) * step as f32 / 32.0);
        ui.painter()
            .line((0..=32).map(point).collect(), Stroke::new(3.0, colour));
    };
    let value = param.modulated_normalized_value();
    // A range either side of zero is drawn from its middle.
    let origin = param
        .string_to_normalized_value("0")
        .filter(|&zero| zero == 0.5)
        .unwrap_or(0.0);
    arc(0.0, 1.0, theme::HOVERED);
    if (value - origin).abs() > 0.002 {
        arc(origin, value, theme::ACCENT);
    }
    let cap = if active {
        theme::HOVERED
    } else {
        theme::RAISED
    };
    ui.painter().circle_filled(centre, 13.5, cap);
    let pointer = [5.0, 13.0].map(|radius| centre + radius * direction(value));
    ui.painter()
        .line_segment(pointer, Stroke::new(2.0, theme::TEXT));
}

/// Dragging, the wheel, the arrow keys and a double click.
fn adjust(ui: &Ui, host: &Host, param: &impl Param, response: &Response) {
    let fine = ui.input(|input| input.modifiers.shift);
    let value = param.unmodulated_normalized_value();
    if response.double_clicked() {
        host.set_default(param);
    } else if response.dragged() {
        // Kept apart from the parameter, whose steps would swallow small moves.
        let moved = response.drag_delta();
        let moved = (moved.x - moved.y) / TRAVEL * if fine { FINE } else { 1.0 };
        let position = ui.data_mut(|data| {
            let position = data.get_temp_mut_or(response.id, value);
            let from = if response.drag_started() {
                value
            } else {
                *position
            };
            *position = (from + moved).clamp(0.0, 1.0);
            *position
        });
        if moved != 0.0 {
            host.drag(param, position);
        }
    } else {
        let steps = steps(ui, response);
        let stepped = (0..steps.abs()).fold(value, |value, _| match steps > 0 {
            true => param.next_normalized_step(value, fine),
            false => param.previous_normalized_step(value, fine),
        });
        if steps != 0 {
            host.set_normalized(param, stepped);
        }
    }
}

/// Steps up, less steps down, from the wheel and the arrow keys in this frame.
fn steps(ui: &Ui, response: &Response) -> i32 {
    let focused = response.has_focus();
    if focused {
        let arrows = EventFilter {
            vertical_arrows: true,
            ..EventFilter::default()
        };
        ui.memory_mut(|memory| memory.set_focus_lock_filter(response.id, arrows));
    }
    let step = |event: &Event| match event {
        Event::MouseWheel { delta, .. } if response.hovered() => {
            i32::from(delta.y > 0.0) - i32::from(delta.y < 0.0)
        }
        Event::Key {
            key, pressed: true, ..
        } if focused => i32::from(*key == Key::ArrowUp) - i32::from(*key == Key::ArrowDown),
        _ => 0,
    };
    ui.input(|input| input.events.iter().map(step).sum())
}

/// The value with its unit, which a click turns into a text field.
fn typed_value(ui: &mut Ui, host: &Host, param: &impl Param, rect: Rect, tip: &str) {
    let id = ui.make_persistent_id((param.name(), "value"));
    let entry = id.with("entry");
    let name = format!("{} value", param.name());
    let Some(mut typed) = ui.data_mut(|data| data.remove_temp::<String>(entry)) else {
        let response = ui.interact(rect, id, Sense::click_and_drag());
        response.widget_info(|| WidgetInfo::labeled(Role::SpinButton, ui.is_enabled(), &name));
        adjust(ui, host, param, &response);
        let shown = param.to_string();
        ui.painter().text(
            rect.center(),
            Align2::CENTER_CENTER,
            &shown,
            theme::BODY,
            theme::TEXT,
        );
        focus_ring(ui, &response);
        if response.clicked() && !response.double_clicked() {
            let mut state = TextEdit::load_state(ui.ctx(), entry).unwrap_or_default();
            let all = CCursorRange::two(CCursor::new(0), CCursor::new(shown.chars().count()));
            state.cursor.set_char_range(Some(all));
            state.store(ui.ctx(), entry);
            ui.data_mut(|data| data.insert_temp(entry, shown));
            ui.memory_mut(|memory| memory.request_focus(entry));
        }
        explain(response.on_hover_cursor(CursorIcon::Text), param, tip);
        return;
    };
    let editor = TextEdit::singleline(&mut typed)
        .id(entry)
        .char_limit(24)
        .margin(vec2(2.0, 1.0))
        .desired_width(rect.width())
        .align(Align2::CENTER_CENTER);
    let layout = Layout::centered_and_justified(egui::Direction::TopDown);
    let response = region(ui, rect, layout, |ui| ui.add(editor)).accessible_name(name);
    // The first click may have gone to the value that this field replaced.
    let twice = ui.input(|input| input.pointer.button_double_clicked(PointerButton::Primary));
    if twice && ui.rect_contains_pointer(rect) {
        host.set_default(param);
        response.surrender_focus();
    } else if response.has_focus() {
        ui.data_mut(|data| data.insert_temp(entry, typed));
    } else if response.lost_focus()
        && !ui.input(|input| input.key_pressed(Key::Escape))
        && typed != param.to_string()
    {
        host.set_text(param, &typed);
    }
}
