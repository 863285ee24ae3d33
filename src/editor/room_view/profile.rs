//! What the room profile holds, and its files.

use anecho_live::RoomData;
use egui::Ui;

use super::file_prompt::{FilePrompt, Purpose};
use crate::editor::model::Model;
use crate::editor::widgets::{button, heading, note, row, toggle};

pub(super) fn show(ui: &mut Ui, model: &Model, prompt: &mut FilePrompt) {
    let contents = contents(&model.room);
    heading(ui, "Room profile", |ui| {
        let tip = "Stores what the filters have learnt in the project, so that it reopens and \
                   bounces converged. The profile is always stored.";
        toggle(
            ui,
            model.host,
            &model.params.remember,
            "Remember the room",
            0.0,
            tip,
        );
    });
    for (label, purposes) in [
        (
            "Profile",
            &[Purpose::Load, Purpose::Save, Purpose::Clear][..],
        ),
        ("Responses", &[Purpose::Import, Purpose::Export]),
    ] {
        row(ui, label, |ui| {
            let count = purposes.len() as f32;
            let width =
                (ui.available_width() - (count - 1.0) * ui.spacing().item_spacing.x) / count;
            for &purpose in purposes {
                let wording = purpose.wording();
                if button(
                    ui,
                    &format!("{}…", wording.verb),
                    width.floor(),
                    wording.about,
                ) {
                    prompt.ask(purpose);
                }
            }
        });
    }
    match contents.is_empty() {
        true => note(
            ui,
            "Empty. Calibration, poles and positions are kept here, inside the project.",
        ),
        false => note(ui, &contents.join(" · ")),
    }
}

fn contents(room: &RoomData) -> Vec<String> {
    let responses = room.measured.as_ref().map(|responses| {
        let format = responses.format();
        let ms = 1e3 * responses.taps() as f32 / format.sample_rate() as f32;
        format!(
            "{} × {} responses of {ms:.0} ms",
            format.microphones(),
            format.references()
        )
    });
    [
        responses,
        room.reverb_ms.map(|ms| format!("reverberation {ms:.0} ms")),
        room.echo_to_noise_db
            .map(|db| format!("echo-to-noise {db:.0} dB")),
        room.poles
            .as_ref()
            .map(|poles| format!("{} poles, λ {:.2}", poles.order, poles.warp)),
        room.geometry
            .as_ref()
            .map(|geometry| format!("{} positions", geometry.positions().len())),
    ]
    .into_iter()
    .flatten()
    .collect()
}
