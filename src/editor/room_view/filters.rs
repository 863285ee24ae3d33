//! The controls of the common poles and of the Loudspeaker output.

use anecho_live::{Command, LoudspeakerMode};
use egui::Ui;

use crate::editor::model::Model;
use crate::editor::theme;
use crate::editor::widgets::{button, knob, latch, note, row, segmented, toggle};
use crate::params::LoudspeakerParams;

pub(super) fn poles(ui: &mut Ui, model: &Model) {
    let (host, poles) = (model.host, &model.params.poles);
    note(
        ui,
        "A room's resonances are the same at every microphone. One prefilter can model \
              them for all, so that a short tail does the rest.",
    );
    ui.horizontal(|ui| {
        let tip = "The order P. More poles follow more resonances.";
        knob(ui, host, &poles.order, "Order", tip);
        if poles.warp().is_some() {
            let tip = "The warping λ, a pure number. Higher values spend more poles on low \
                       frequencies.";
            knob(ui, host, &poles.warp, "Warp λ", tip);
        }
    });
    let tip = "Derives λ from the sample rate. Off, you give it.";
    toggle(
        ui,
        host,
        &poles.warp_auto,
        "Warp from the sample rate",
        0.0,
        tip,
    );
    let tip = "Passes the heard slot's reference through the poles.";
    let prefilter = &model.params.slot(model.settings.heard).prefilter;
    toggle(ui, host, prefilter, "Use as the prefilter", 0.0, tip);
    let tip = "Fits the poles to what the canceller has learnt. Let it converge first, with a \
               tail as long as the room rings.";
    if button(ui, "Fit poles", 80.0, tip) {
        model.link.send(Command::FitPoles {
            order: poles.order(),
            warp: poles.warp(),
        });
    }
}

pub(super) fn loudspeaker(ui: &mut Ui, model: &Model, params: &LoudspeakerParams) {
    let host = model.host;
    let tip = "What the Loudspeaker output does to the programme: nothing, the room equalizer, \
               or A(q), the inverse of the common poles. Loudness is matched.";
    segmented(ui, host, &params.mode, ui.available_width(), tip);
    let boost = |ui: &mut Ui| {
        knob(
            ui,
            host,
            &params.boost_db,
            "Boost limit",
            "The most that any frequency is raised.",
        );
    };
    match params.mode.value().0 {
        LoudspeakerMode::Unchanged => {
            note(ui, "The Loudspeaker output plays the sidechain as it is.")
        }
        LoudspeakerMode::InversePoles => boost(ui),
        LoudspeakerMode::Equalizer => {
            ui.horizontal(|ui| design(ui, model, params));
            ui.horizontal(|ui| {
                boost(ui);
                ui.vertical(|ui| {
                    ui.add_space(12.0);
                    let tip = "Keeps the equalizer as it is, instead of following the room.";
                    toggle(ui, host, &params.hold, "Hold the design", 0.0, tip);
                });
            });
            row(ui, "Correct at", |ui| microphones(ui, model, params));
        }
    }
    let status = &model.room.status;
    let (delay_ms, limiter_db) = (status.loudspeaker_delay_ms, status.limiter_db);
    note(
        ui,
        &format!("Loudspeaker delay {delay_ms:.1} ms · limiting by {limiter_db:.1} dB"),
    );
}

fn design(ui: &mut Ui, model: &Model, params: &LoudspeakerParams) {
    let host = model.host;
    knob(
        ui,
        host,
        &params.length_ms,
        "Length",
        "The equalizer's length. Longer resolves finer detail.",
    );
    let tip = "How much the equalizer delays the programme. More undoes more of the room, and \
               rings more before each sound.";
    knob(ui, host, &params.delay_ms, "Delay", tip);
    knob(
        ui,
        host,
        &params.low_hz,
        "Low edge",
        "Below this nothing is corrected.",
    );
    let tip =
        "Above this nothing is corrected: up there a correction holds only at the microphone.";
    knob(ui, host, &params.high_hz, "High edge", tip);
}

fn microphones(ui: &mut Ui, model: &Model, params: &LoudspeakerParams) {
    ui.spacing_mut().item_spacing.x = 2.0;
    for (index, microphone) in params
        .microphones
        .iter()
        .take(model.microphones)
        .enumerate()
    {
        let label = (index + 1).to_string();
        let tip = "Whether the room is corrected at this microphone's place.";
        latch(
            ui,
            model.host,
            &microphone.counts,
            (&label, theme::ACCENT),
            22.0,
            tip,
        );
    }
}
