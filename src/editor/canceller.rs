//! One slot's controls: those that its algorithm reads, and no others.

use anecho_engine::{Algorithm, CancellerSettings, PaperSettings, SharedTail, SlotMeters};
use egui::Ui;

use super::host::Host;
use super::theme;
use super::widgets::{KNOB, dropdown, field, knob, note, row, segmented, toggle};
use crate::params::SlotParams;

/// The height of a card with a heading and these controls.
pub(super) fn height(settings: &CancellerSettings) -> f32 {
    let rows = 3
        + u8::from(has_paper_switches(settings))
        + match settings.algorithm {
            Algorithm::TimeWeighted => 1,
            Algorithm::ExponentialStep => 2,
            Algorithm::PartialAdaptive => 3 + u8::from(reads_weights(&settings.papers)),
            _ => 0,
        };
    f32::from(rows) * (theme::ROW + theme::SPACING.y) + KNOB.y + 2.0 * theme::PADDING.y
}

pub(super) fn show(ui: &mut Ui, host: &Host, slot: &SlotParams, meters: &SlotMeters) {
    let settings = slot.settings();
    let half = (ui.available_width() - ui.spacing().item_spacing.x) / 2.0;
    row(ui, "Algorithm", |ui| {
        dropdown(
            ui,
            host,
            &slot.algorithm,
            ui.available_width(),
            describe(settings.algorithm),
        );
    });
    ui.add_enabled_ui(!settings.plain, |ui| {
        row(ui, "Suppression", |ui| {
            let tip = "Turns down the echo that the filter leaves. Low favours the voice, High \
                       favours silence. Plain runs without it.";
            segmented(ui, host, &slot.suppression, ui.available_width(), tip);
        });
    });
    ui.horizontal(|ui| knobs(ui, host, slot, &settings, meters));
    match settings.algorithm {
        Algorithm::ExponentialStep => exponential_step(ui, host, slot),
        Algorithm::TimeWeighted => weights(ui, host, slot),
        Algorithm::PartialAdaptive => partial_adaptive(ui, host, slot, half),
        _ => {}
    }
    if !has_paper_switches(&settings) {
        return;
    }
    ui.horizontal(|ui| {
        let tip = "Passes the reference through the room's common poles, so that a short tail \
                   models long resonances. Fit the poles in the Room view.";
        toggle(ui, host, &slot.prefilter, "Pole prefilter", half, tip);
        let tip = "The bare filter, as in its paper: no delay search, double-talk protection, \
                   fallback or suppression.";
        toggle(ui, host, &slot.plain, "Plain", half, tip);
    });
}

/// Plain and the prefilter serve the papers' algorithms. With Auto they are shown only to be turned off.
fn has_paper_switches(settings: &CancellerSettings) -> bool {
    settings.algorithm != Algorithm::Auto || settings.plain || settings.prefilter
}

/// The tooltip of the Algorithm menu.
fn describe(algorithm: Algorithm) -> &'static str {
    match algorithm {
        Algorithm::Nlms => "The textbook filter, updated at every sample with one fixed step.",
        Algorithm::ExponentialStep => {
            "NLMS whose step falls along the tail as the room's sound does (Makino and Koizumi)."
        }
        Algorithm::TimeWeighted => {
            "Updates one quarter of the tail at each sample, the early ones most often (Kuo and \
             Chen)."
        }
        Algorithm::PartialAdaptive => {
            "A short head filter for each microphone, and one long tail for the microphone that \
             is spoken into (Kuo and Chen)."
        }
        _ => {
            "Auto sets its own step for each frequency and moment, and costs least. The others \
             are the papers' algorithms, to compare by ear."
        }
    }
}

fn knobs(
    ui: &mut Ui,
    host: &Host,
    slot: &SlotParams,
    settings: &CancellerSettings,
    meters: &SlotMeters,
) {
    let tip = "How long an echo the filter models: set it near the room's reverberation time. \
               Longer learns more slowly and costs more.";
    knob(ui, host, &slot.tail_ms, "Tail", tip);
    if settings.algorithm != Algorithm::Auto {
        let tip = "The normalised step μ, a pure number. 1 learns fastest; less is steadier in \
                   noise.";
        knob(ui, host, &slot.step, "Step μ", tip);
    }
    match settings.algorithm {
        Algorithm::Auto => {
            ui.vertical(|ui| refine(ui, host, slot, settings, meters));
        }
        Algorithm::ExponentialStep if settings.papers.reverb_ms.is_some() => {
            let tip = "The time the room takes to die away by 60 dB. The step falls at that rate.";
            knob(ui, host, &slot.reverb_ms, "Reverb", tip);
        }
        Algorithm::PartialAdaptive => {
            let tip = "The length of each microphone's own filter. Longer heads remove more at \
                       the moment of a switch.";
            knob(ui, host, &slot.head_ms, "Head", tip);
            if settings.papers.shared_tail == SharedTail::Iir {
                let tip = "The number of poles in the shared tail. More reach higher frequencies.";
                knob(ui, host, &slot.iir_order, "IIR order", tip);
            }
        }
        _ => {}
    }
}

fn refine(
    ui: &mut Ui,
    host: &Host,
    slot: &SlotParams,
    settings: &CancellerSettings,
    meters: &SlotMeters,
) {
    let tip = "Works out a better filter from the last seconds of sound, in the background. It \
               helps most under a voice that never pauses, and adds no latency.";
    toggle(ui, host, &slot.later.refine, "Refine", 0.0, tip);
    let gains = meters.echo.iter().filter_map(|echo| echo.refine_gain_db);
    let words = match gains.reduce(f32::max) {
        _ if !settings.refine => "Off: the adaptive filter works alone.".into(),
        _ if settings.plain || settings.prefilter => "Not used with Plain or the prefilter.".into(),
        None => "Not in use: it has not proven better.".into(),
        Some(db) if db < 1.0 => "In use: less than 1 dB gained.".into(),
        Some(db) => format!("In use: {db:.0} dB less echo."),
    };
    note(ui, &words);
}

fn exponential_step(ui: &mut Ui, host: &Host, slot: &SlotParams) {
    row(ui, "Step profile", |ui| {
        let tip = "Smooth gives each tap its own step. Stepped is the paper's staircase.";
        segmented(ui, host, &slot.step_profile, ui.available_width(), tip);
    });
    let tip = "Takes the reverberation time from what the filter has learnt. Off, you give it.";
    toggle(
        ui,
        host,
        &slot.reverb_auto,
        "Estimate the reverberation time",
        0.0,
        tip,
    );
}

fn weights(ui: &mut Ui, host: &Host, slot: &SlotParams) {
    row(ui, "Weights", |ui| {
        let width = ((ui.available_width() - 3.0 * ui.spacing().item_spacing.x) / 4.0).floor();
        for section in &slot.sections {
            let tip = "How many times in each cycle this quarter of the filter is updated. The \
                       earliest is on the left.";
            field(ui, host, &section.weight, width, tip);
        }
    });
}

fn partial_adaptive(ui: &mut Ui, host: &Host, slot: &SlotParams, half: f32) {
    row(ui, "Shared tail", |ui| {
        let tip = "FIR models the whole band. IIR models low frequencies only, and costs less in Live mode.";
        segmented(ui, host, &slot.shared_tail, 76.0, tip);
        let tip = "The microphone that holds the shared tail. Automatic follows the talker.";
        dropdown(ui, host, &slot.selected, ui.available_width(), tip);
    });
    let tip = "Sends the microphone that holds the shared tail to every output.";
    toggle(ui, host, &slot.switched_output, "Switched output", 0.0, tip);
    let papers = slot.settings().papers;
    ui.horizontal(|ui| {
        let tip = "Updates the heads a quarter at a time, by the weights.";
        toggle(ui, host, &slot.weighted_heads, "Weighted heads", half, tip);
        if papers.shared_tail == SharedTail::Fir {
            let tip = "Updates the shared tail a quarter at a time, by the weights. That takes \
                       less arithmetic, and the tail learns more slowly after a switch.";
            toggle(
                ui,
                host,
                &slot.later.weighted_tail,
                "Weighted tail",
                half,
                tip,
            );
        }
    });
    if reads_weights(&papers) {
        weights(ui, host, slot);
    }
}

/// Whether any part of the partial adaptive process is updated by the weights.
fn reads_weights(papers: &PaperSettings) -> bool {
    papers.time_weighted_heads
        || (papers.time_weighted_tail && papers.shared_tail == SharedTail::Fir)
}
