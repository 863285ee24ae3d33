//! The bar at the bottom: the last message, the latency, the processor load and the resize grip.

use anecho_live::Report;
use egui::{Align2, CursorIcon, Rect, Role, Sense, Stroke, Ui, ViewportCommand, WidgetInfo, vec2};

use super::model::Model;
use super::size::{LARGEST, SMALLEST};
use super::status::HEAVY_LOAD;
use super::theme;
use super::widgets::{Cut, Icon, bar, text};

/// Good news goes away by itself after this long. Bad news stays until it is clicked.
const NEWS_SECONDS: f64 = 12.0;

#[derive(Default)]
pub(super) struct Footer {
    /// The message, and when it came.
    report: Option<(Report, f64)>,
}

impl Footer {
    pub fn show(&mut self, ui: &mut Ui, mut rect: Rect, model: &Model, blind: bool) {
        resize_grip(ui, rect.cut_right(22.0, 4.0));
        if model.running && !blind {
            load(ui, rect.cut_right(160.0, 12.0), model.meters.load);
            let latency = format!("Latency {:.1} ms", model.meters.latency_ms);
            let place = rect.cut_right(100.0, 12.0);
            text(
                ui,
                place,
                Align2::RIGHT_CENTER,
                &latency,
                theme::SMALL,
                theme::DIM,
            )
            .on_hover_text(
                "The delay that is reported to the host. Live removes all but the look-ahead.",
            );
        }
        rect.cut_left(16.0, 0.0);
        self.message(ui, rect, model);
    }

    fn message(&mut self, ui: &mut Ui, mut rect: Rect, model: &Model) {
        let now = ui.input(|input| input.time);
        let refusal = model.host.take_refusal().map(Err);
        if let Some(report) = refusal.or_else(|| model.link.take_report()) {
            self.report = Some((report, now));
        }
        let (icon, colour, words) = match &self.report {
            Some((Ok(words), since)) if now - since < NEWS_SECONDS => {
                (Icon::Tick, theme::ACCENT, words)
            }
            Some((Err(words), _)) => (Icon::Warning, theme::ERROR, words),
            _ => return,
        };
        let sign = rect.cut_left(16.0, 8.0);
        icon.paint(ui, sign.center(), colour);
        let line = text(ui, rect, Align2::LEFT_CENTER, words, theme::BODY, colour);
        if line
            .interact(Sense::click())
            .on_hover_text("Click to dismiss")
            .clicked()
        {
            self.report = None;
        }
    }
}

fn load(ui: &mut Ui, mut rect: Rect, load: f32) {
    let colour = if load > HEAVY_LOAD {
        theme::WARNING
    } else {
        theme::DIM
    };
    let meter = rect.cut_right(56.0, 8.0);
    let meter = Rect::from_center_size(meter.center(), vec2(meter.width(), 6.0));
    ui.painter()
        .rect_filled(meter.expand(1.0), 3.0, theme::HOVERED);
    bar(ui, meter, load, 1, colour);
    let words = format!("Processor {:.0}%", 100.0 * load);
    text(ui, rect, Align2::RIGHT_CENTER, &words, theme::SMALL, colour).on_hover_text(
        "The share of the audio's duration that this instance takes to process it, on one core. \
         Near 100% the audio drops out.",
    );
}

/// For hosts that give the window no frame to pull at.
fn resize_grip(ui: &mut Ui, rect: Rect) {
    let response = ui.interact(rect, ui.make_persistent_id("resize"), Sense::drag());
    response.widget_info(|| WidgetInfo::labeled(Role::Splitter, true, "Resize"));
    let corner = rect.max - vec2(4.0, 4.0);
    for reach in [4.0, 8.0, 12.0] {
        let ends = [corner - vec2(reach, 0.0), corner - vec2(0.0, reach)];
        ui.painter()
            .line_segment(ends, Stroke::new(1.0, theme::FAINT));
    }
    if response.drag_started() {
        ui.data_mut(|data| data.insert_temp(response.id, rect.max.to_vec2()));
    }
    let start = ui.data(|data| data.get_temp::<egui::Vec2>(response.id));
    if let Some((start, moved)) = start.zip(response.total_drag_delta()) {
        let size = (start + moved).clamp(SMALLEST, LARGEST).round();
        if size != rect.max.to_vec2() {
            ui.send_viewport_cmd(ViewportCommand::InnerSize(size));
        }
    }
    response
        .on_hover_cursor(CursorIcon::ResizeNwSe)
        .on_hover_text("Drag to resize");
}
