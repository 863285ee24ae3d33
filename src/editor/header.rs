//! The bar at the top: the views, the presets and Bypass.

use egui::{Align, Layout, Rect, RichText, Stroke, Ui, vec2};

use super::model::Model;
use super::widgets::{latch, region, segments};
use super::{presets, theme};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tab {
    Main,
    Room,
    Compare,
}

/// A blind test locks the views and the presets, whose meters and names would give it away.
pub(super) fn show(ui: &mut Ui, rect: Rect, model: &Model, tab: &mut Tab, blind: bool) {
    ui.painter().rect_filled(rect, 0.0, theme::CARD);
    let rect = rect.shrink2(vec2(20.0, (rect.height() - theme::ROW) / 2.0));
    region(ui, rect, Layout::left_to_right(Align::Center), |ui| {
        logo(ui);
        ui.add_space(24.0);
        ui.add_enabled_ui(!blind, |ui| {
            let mut index = *tab as usize;
            let tip = "Main has the meters and controls, Room what was learnt of the room and \
                       its calibration, and Compare two cancellers side by side.";
            segments(
                ui,
                "View",
                &["Main", "Room", "Compare"],
                &mut index,
                270.0,
                tip,
            );
            *tab = [Tab::Main, Tab::Room, Tab::Compare][index];
        });
    });
    region(ui, rect, Layout::right_to_left(Align::Center), |ui| {
        let tip = "Fades to the untouched microphones, with the same latency. Learning goes on.";
        latch(
            ui,
            model.host,
            &model.params.bypass,
            ("Bypass", theme::WARNING),
            76.0,
            tip,
        );
        if !blind {
            presets::menu(ui, model, 198.0);
            ui.label(RichText::new("Preset").color(theme::DIM));
        }
    });
}

/// A sound and its echoes, dying away.
fn logo(ui: &mut Ui) {
    let (_, rect) = ui.allocate_space(vec2(24.0, 22.0));
    for echo in 0..4 {
        let strength = 0.58_f32.powi(echo);
        let (x, reach) = (rect.left() + 2.0 + 6.0 * echo as f32, 11.0 * strength);
        let stroke = Stroke::new(3.0, theme::tinted(theme::ACCENT, strength.sqrt()));
        ui.painter()
            .vline(x, rect.center().y - reach..=rect.center().y + reach, stroke);
    }
    ui.label(
        RichText::new("ANECHO")
            .font(theme::LARGE)
            .extra_letter_spacing(3.0),
    );
}
