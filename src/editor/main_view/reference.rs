//! The reference: where it comes from, its level, its delay and its drift.

use egui::{Align, Align2, Layout, Rect, Ui, vec2};

use crate::editor::model::Model;
use crate::editor::theme;
use crate::editor::widgets::{Cut, bar, dropdown, heading, level_fraction, region, text};

pub(super) fn show(ui: &mut Ui, model: &Model) {
    let mut area = ui.max_rect();
    let heard = model.heard();
    let drift = heard
        .delay_ms
        .map(|_| format!("{} ppm", heard.drift_ppm.round() + 0.0));
    let tip = "How much faster the microphones' clock runs than the loudspeakers', in parts per \
               million. It is corrected.";
    readout(ui, area.cut_right(84.0, 8.0), "Drift", drift, tip);
    let delay = heard.delay_ms.map(|ms| format!("{ms:.1} ms"));
    let tip = "How long after the reference its echo starts.";
    readout(ui, area.cut_right(88.0, 8.0), "Delay", delay, tip);
    let level_db = model.meters.snapshot.reference_db;
    let level = (level_fraction(level_db) > 0.0).then(|| format!("{level_db:.0} dBFS"));
    readout(
        ui,
        area.cut_right(88.0, 16.0),
        "Level",
        level,
        "The RMS level of the loudest reference channel.",
    );

    region(ui, area, Layout::top_down(Align::Min), |ui| {
        heading(ui, "Reference", |ui| {
            let tip = "Where the signal that feeds the loudspeakers comes in. Last input takes \
                       the main bus's last channel, for hosts with no sidechain.";
            dropdown(ui, model.host, &model.params.reference, 110.0, tip);
        });
    });
    let meter = area.cut_bottom(18.0, 0.0).shrink2(vec2(0.0, 4.0));
    bar(ui, meter, level_fraction(level_db), 8, theme::BLUE);
}

fn readout(ui: &mut Ui, mut rect: Rect, name: &str, value: Option<String>, tip: &str) {
    let title = rect.cut_top(theme::ROW, 0.0);
    text(
        ui,
        title,
        Align2::RIGHT_CENTER,
        name,
        theme::SMALL,
        theme::DIM,
    )
    .on_hover_text(tip);
    let value = value.as_deref().unwrap_or("–");
    text(
        ui,
        rect,
        Align2::RIGHT_CENTER,
        value,
        theme::LARGE,
        theme::TEXT,
    )
    .on_hover_text(tip);
}
