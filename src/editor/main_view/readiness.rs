//! Says whether the project holds enough of the room for a bounce to be clean from its first sample.

use egui::{Align, Align2, Layout, Rect, Ui, vec2};

use crate::editor::model::Model;
use crate::editor::theme;
use crate::editor::widgets::{Cut, Icon, region, text, toggle};

/// With less, a bounce would rest on the suppressor, which costs some of the voice.
const READY_DB: f32 = 15.0;

pub(super) fn show(ui: &mut Ui, rect: Rect, model: &Model) {
    ui.painter().rect_filled(rect, 7.0, theme::CARD);
    let mut rect = rect.shrink2(vec2(theme::PADDING.x, 3.0));
    let (is_ready, words) = judge(model);
    let (icon, colour) = match is_ready {
        true => (Icon::Tick, theme::ACCENT),
        false => (Icon::Dash, theme::DIM),
    };
    icon.paint(ui, rect.cut_left(16.0, 10.0).center(), colour);
    region(
        ui,
        rect.cut_right(104.0, 4.0),
        Layout::left_to_right(Align::Center),
        |ui| {
            let tip = "Stores what was learnt of the room in the project, so that the echo is cancelled \
                   from the first sample when you reopen it.";
            toggle(ui, model.host, &model.params.remember, "Remember", 0.0, tip);
        },
    );
    text(
        ui,
        rect,
        Align2::LEFT_CENTER,
        &words,
        theme::BODY,
        theme::TEXT,
    )
    .on_hover_text(
        "Play the whole take once, and save the project. Each further pass adds to what is known.",
    );
}

fn judge(model: &Model) -> (bool, String) {
    if model.meters.snapshot.trouble.reference_late_ms.is_some() {
        return (false, "Not ready to bounce: the reference is late".into());
    }
    let Some(room) = model.room.in_use() else {
        return (
            false,
            "Not ready to bounce: play the take once, to learn the room".into(),
        );
    };
    let residuals = (model.enabled()).filter_map(|microphone| *room.residuals().get(microphone)?);
    let least_db = residuals.map(|residual| residual.erle_db).reduce(f32::min);
    let words = match least_db.map(|db| db.max(0.0).round() + 0.0) {
        None => "A room is known: play the take once to see how well it fits".into(),
        Some(db) if db < READY_DB => {
            format!("Not ready to bounce: only {db} dB is learnt, so play on")
        }
        Some(_) if !model.params.remember.value() => {
            "Ready to bounce, but the project will not keep the room".into()
        }
        Some(db) => {
            return (
                true,
                format!("Ready to bounce: the project holds the room, at {db} dB"),
            );
        }
    };
    (false, words)
}
