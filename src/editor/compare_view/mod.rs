//! The compare view: slots A and B side by side, and a blind test between them.

mod abx;
mod blind_test;
mod listening;

use anecho_engine::{EchoMeters, Slot};
use blind_test::BlindTest;
use egui::{Align2, Rect, Ui, vec2};
pub(super) use listening::MONITOR_TIP;
use listening::{letter, monitoring};

use super::history::{self, History, mean};
use super::model::Model;
use super::widgets::{Cut, FULL_SCALE_DB, Trace, bar, button, card, heading, pad, text, toggle};
use super::{canceller, presets, theme};
use crate::params::Choice;

#[derive(Default)]
pub(super) struct CompareView {
    blind_test: BlindTest,
}

impl CompareView {
    /// Whether a blind test runs, so that nothing may show which slot is heard.
    pub fn is_blind(&self) -> bool {
        self.blind_test.is_running()
    }

    pub fn show(&mut self, ui: &mut Ui, mut area: Rect, model: &Model, history: &History) {
        if self.is_blind() {
            return card(ui, area, "trial", |ui| self.blind_test.trial(ui, model));
        }
        let mut top = area.cut_top(349.0, theme::GAP);
        let width = (0.33 * top.width()).max(theme::COLUMN);
        let (a, b) = (
            top.cut_left(width, theme::GAP),
            top.cut_right(width, theme::GAP),
        );
        card(ui, a, "A", |ui| slot_card(ui, model, Slot::A));
        card(ui, top.cut_top(191.0, theme::GAP), "listen", |ui| {
            listen_card(ui, model)
        });
        card(ui, top, "blind test", |ui| self.blind_test.offer(ui, model));
        card(ui, b, "B", |ui| slot_card(ui, model, Slot::B));
        card(ui, area, "curves", |ui| curves(ui, model, history));
    }
}

fn slot_card(ui: &mut Ui, model: &Model, slot: Slot) {
    let other = if slot == Slot::A { Slot::B } else { Slot::A };
    let role = match (model.settings.heard == slot, model.settings.compare) {
        (true, _) => "heard",
        (false, true) => "learning",
        (false, false) => "stopped",
    };
    let card = ui.clip_rect();
    let edge = card.with_max_y(card.top() + 2.0).shrink2(vec2(7.0, 0.0));
    ui.painter()
        .rect_filled(edge, 1.0, theme::slot_colour(slot));
    heading(ui, &format!("Slot {} · {role}", letter(slot)), |ui| {
        let label = format!("Copy from {}", letter(other));
        if button(ui, &label, 0.0, "Gives this slot the other's settings.") {
            presets::set_slot(
                model.host,
                model.params.slot(slot),
                model.settings.slot(other),
            );
        }
    });
    canceller::show(
        ui,
        model.host,
        model.params.slot(slot),
        model.meters.snapshot.slot(slot),
    );
    readouts(ui, model, slot);
}

/// The microphones that the figures and the curves are the mean of: those that are listened to.
fn listened_to(model: &Model) -> Vec<usize> {
    match model.settings.solo {
        Some(solo) => vec![solo],
        None => model.enabled().collect(),
    }
}

/// A slot's figures, at the foot of its card where the controls leave room.
fn readouts(ui: &mut Ui, model: &Model, slot: Slot) {
    let (meters, microphones) = (model.meters.snapshot.slot(slot), listened_to(model));
    let mut spare = ui.available_rect_before_wrap();
    let mut readout = |name, colour, meter: fn(&EchoMeters) -> f32| {
        if spare.height() < theme::ROW {
            return;
        }
        let db = mean(&meters.echo, &microphones, meter).filter(|_| meters.running);
        let mut rect = spare.cut_bottom(theme::ROW, 0.0);
        text(
            ui,
            rect.cut_left(80.0, 6.0),
            Align2::LEFT_CENTER,
            name,
            theme::BODY,
            theme::DIM,
        );
        let figure = db.map_or("–".into(), |db| format!("{} dB", db.round() + 0.0));
        text(
            ui,
            rect.cut_right(48.0, 2.0),
            Align2::RIGHT_CENTER,
            &figure,
            theme::BODY,
            theme::TEXT,
        );
        bar(
            ui,
            rect.shrink2(vec2(0.0, 7.0)),
            db.unwrap_or(0.0) / FULL_SCALE_DB,
            6,
            colour,
        );
    };
    readout("ERLE", theme::slot_colour(slot), |echo| echo.erle_db);
    readout("Total", theme::BLUE, |echo| echo.total_db);
}

fn listen_card(ui: &mut Ui, model: &Model) {
    let Model { host, params, .. } = model;
    heading(ui, "Listen", |ui| {
        let tip = "Keeps both slots learning, so that a switch lets you hear the algorithm and \
                   not its start. It takes the processor time of both.";
        toggle(ui, host, &params.compare, "Compare", 0.0, tip);
    });
    let size = vec2(
        (ui.available_width() - ui.spacing().item_spacing.x) / 2.0,
        58.0,
    );
    ui.horizontal(|ui| {
        for slot in [Slot::A, Slot::B] {
            let lit = (model.settings.heard == slot).then(|| theme::slot_colour(slot));
            let pad = pad(
                ui,
                size,
                letter(slot),
                &format!("Hear {}", letter(slot)),
                lit,
            );
            let tip = "Sends this slot to the output, with a crossfade and no shift in time.";
            if pad.on_hover_text(tip).clicked() {
                host.set(&params.heard, Choice(slot));
            }
        }
    });
    let tip = "A newly chosen algorithm starts from what Auto has learnt. This makes both slots \
               forget the room at once, and turns Compare on, so that you hear how fast each learns.";
    if button(ui, "Start both from nothing", ui.available_width(), tip) {
        host.set(&params.compare, true);
        host.reset(ui, model.running);
    }
    monitoring(ui, model);
}

fn curves(ui: &mut Ui, model: &Model, history: &History) {
    let microphones = listened_to(model);
    let title = match microphones[..] {
        [only] => format!("ERLE of mic {}", only + 1),
        _ => "ERLE, mean of the microphones".to_owned(),
    };
    let trace = |slot| {
        let name = format!("{}: {}", letter(slot), model.params.slot(slot).algorithm);
        let points = history.curve(slot, &microphones, |echo| echo.erle_db);
        Trace::new(name, points, 2.0, theme::slot_colour(slot))
    };
    history::plot(
        ui,
        &title,
        vec![trace(Slot::B).dashed(6.0), trace(Slot::A)],
        |_| {},
    );
}
