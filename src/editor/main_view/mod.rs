//! The main view: whether a bounce would be clean, the reference, a strip for each microphone, the
//! spectra, the history and the controls.

mod gauge;
mod readiness;
mod reference;
mod spectra;
mod strips;

use anecho_engine::Slot;
use egui::{Rect, Ui};

use self::spectra::Spectra;
use super::history::{self, History};
use super::model::Model;
use super::widgets::{Cut, Trace, button, card, heading, knob, latch, note, segments, toggle};
use super::{canceller, theme};

/// With less height than this for both plots, a switch chooses one.
const BOTH_PLOTS: f32 = 250.0;

#[derive(Default)]
pub(super) struct MainView {
    spectra: Spectra,
    /// While one plot is shown: 0 for the spectra, 1 for the history.
    plot: usize,
}

impl MainView {
    pub fn show(
        &mut self,
        ui: &mut Ui,
        mut area: Rect,
        model: &Model,
        history: &History,
        plotted: &mut usize,
    ) {
        controls(ui, area.cut_right(theme::COLUMN, theme::GAP), model);
        readiness::show(ui, area.cut_top(30.0, theme::GAP), model);
        card(ui, area.cut_top(64.0, theme::GAP), "reference", |ui| {
            reference::show(ui, model)
        });
        let height = strips::height(model.microphones, area.height());
        card(ui, area.cut_top(height, theme::GAP), "strips", |ui| {
            strips::show(ui, model, plotted)
        });

        self.spectra.update(model, *plotted);
        let traces = || traces(model, history, *plotted);
        if area.height() >= BOTH_PLOTS {
            let top = area.cut_top(0.54 * area.height(), theme::GAP);
            card(ui, top, "spectra", |ui| {
                self.spectra.show(ui, model, |_| {})
            });
            return card(ui, area, "history", |ui| {
                history::plot(ui, "History", traces(), |_| {})
            });
        }
        let shows_history = self.plot == 1;
        let switch = |ui: &mut Ui| {
            let tip = "A taller window shows both.";
            segments(
                ui,
                "Plot",
                &["Spectrum", "History"],
                &mut self.plot,
                144.0,
                tip,
            );
        };
        card(ui, area, "plot", |ui| match shows_history {
            true => history::plot(ui, "History", traces(), switch),
            false => self.spectra.show(ui, model, switch),
        });
    }

    /// See [`Spectra::levels_db`].
    #[cfg(test)]
    pub fn levels_db(&self, hertz: f64) -> [f64; 3] {
        self.spectra.levels_db(hertz)
    }
}

fn controls(ui: &mut Ui, mut column: Rect, model: &Model) {
    let height = canceller::height(model.settings.slot(model.settings.heard));
    let (canceller, mut timing) = (column.cut_top(height, theme::GAP), column);
    column.cut_top(152.0, theme::GAP);
    if column.height() >= gauge::LEAST_HEIGHT {
        timing.max.y = column.top() - theme::GAP;
        card(ui, column, "gauge", |ui| gauge::show(ui, model));
    }
    card(ui, canceller, "canceller", |ui| canceller_card(ui, model));
    card(ui, timing, "timing", |ui| timing_card(ui, model));
}

fn traces(model: &Model, history: &History, plotted: usize) -> Vec<Trace> {
    let slot = model.settings.heard;
    let erle = |microphone| history.curve(slot, &[microphone], |echo| echo.erle_db);
    let others = model.enabled().filter(|&microphone| microphone != plotted);
    let mut traces: Vec<_> = others
        .map(|microphone| Trace::new("Other mics", erle(microphone), 1.0, theme::FAINT))
        .collect();
    let total = history.curve(slot, &[plotted], |echo| echo.total_db);
    let name = |meter| format!("Mic {} {meter}", plotted + 1);
    traces.push(Trace::new(name("total"), total, 1.3, theme::BLUE).dashed(5.0));
    traces.push(Trace::new(name("ERLE"), erle(plotted), 2.0, theme::slot_colour(slot)).filled());
    traces
}

fn canceller_card(ui: &mut Ui, model: &Model) {
    let Model { host, params, .. } = model;
    let title = match model.settings.heard {
        Slot::A if !model.settings.compare => "Canceller",
        Slot::A => "Canceller A",
        Slot::B => "Canceller B",
    };
    heading(ui, title, |ui| {
        if button(
            ui,
            "Reset",
            0.0,
            "Forgets what was learnt of the room, and starts again.",
        ) {
            host.reset(ui, model.running);
        }
        let tip = "Keeps cancelling with what was learnt, but learns nothing new.";
        latch(ui, host, &params.freeze, ("Freeze", theme::BLUE), 62.0, tip);
    });
    canceller::show(ui, host, params.slot(model.settings.heard), model.heard());
}

fn timing_card(ui: &mut Ui, model: &Model) {
    let Model { host, params, .. } = model;
    let half = (ui.available_width() - ui.spacing().item_spacing.x) / 2.0;
    heading(ui, "Timing and output", |_| {});
    ui.horizontal(|ui| {
        let tip = "Gain after the canceller. Bypass leaves it out.";
        knob(ui, host, &params.output_gain_db, "Output", tip);
        let tip = "Turns the room's noise down by up to this much. It needs no reference. At 0 the \
                   noise stays as it is.";
        knob(ui, host, &params.noise_reduction_db, "Denoise", tip);
        let tip = "Delays the microphones, for a reference that arrives after its echo. It adds \
                   to the latency.";
        knob(ui, host, &params.lookahead_ms, "Look-ahead", tip);
        if !params.delay_auto.value() {
            let tip = "How long after the reference its echo starts. Too little is safer than \
                       too much.";
            knob(ui, host, &params.delay_ms, "Delay", tip);
        }
    });
    ui.horizontal(|ui| {
        let tip =
            "Finds the delay from the reference to its echo, and follows it. Off, you give it.";
        let was_automatic = params.delay_auto.value();
        let clicked = toggle(ui, host, &params.delay_auto, "Find delay", half, tip);
        // Taking over starts from the delay that was found, so nothing jumps.
        if let Some(found_ms) = model.heard().delay_ms.filter(|_| clicked && was_automatic) {
            host.set(&params.delay_ms, found_ms);
        }
        if params.has_ardours_sidechain() {
            return note(ui, "Always Live in Ardour");
        }
        let tip = "No latency beyond the look-ahead, for more processor time.";
        toggle(ui, host, &params.live, "Live", half, tip);
    });
}
