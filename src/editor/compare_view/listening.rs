//! What the open comparison and the blind test both show.

use anecho_engine::Slot;
use egui::Ui;

use crate::editor::model::Model;
use crate::editor::widgets::{dropdown, row};

pub(in crate::editor) const MONITOR_TIP: &str = "What the outputs carry: the cleaned microphones, the \
    untouched ones, the difference between them, or the reference. A voice in Removed is a voice \
    being harmed.";

pub(super) fn letter(slot: Slot) -> &'static str {
    match slot {
        Slot::A => "A",
        Slot::B => "B",
    }
}

pub(super) fn monitoring(ui: &mut Ui, model: &Model) {
    let Model { host, params, .. } = model;
    row(ui, "Monitor", |ui| {
        dropdown(ui, host, &params.monitor, ui.available_width(), MONITOR_TIP)
    });
    if params.microphones.len() > 1 {
        let tip = "Sends one microphone to every output.";
        row(ui, "Solo", |ui| {
            dropdown(ui, host, &params.solo, ui.available_width(), tip)
        });
    }
}
