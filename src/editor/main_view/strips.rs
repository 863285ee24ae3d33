//! One row of meters for each microphone.

use anecho_engine::State;
use egui::{Align, Align2, Color32, Layout, Rect, Sense, Ui, vec2};

use crate::editor::compare_view::MONITOR_TIP;
use crate::editor::model::Model;
use crate::editor::theme;
use crate::editor::widgets::{
    Cut, FULL_SCALE_DB, Icon, bar, heading, level_fraction, pad, region, segmented, text, toggle,
};

/// The card's padding, its heading and the columns' titles.
const ABOVE_AND_BELOW: f32 = 66.0;

/// The height of the card, given the height that it shares with the plots.
pub(super) fn height(microphones: usize, shared: f32) -> f32 {
    let strip = (0.2 * shared / microphones as f32)
        .clamp(24.0, 56.0)
        .floor();
    ABOVE_AND_BELOW + strip * microphones as f32
}

/// A strip divided into its columns.
struct Columns {
    enable: Rect,
    name: Rect,
    levels: Rect,
    erle: Rect,
    erl: Rect,
    total: Rect,
    state: Rect,
    solo: Rect,
}

impl Columns {
    fn of(mut strip: Rect, solo: bool) -> Self {
        Self {
            enable: strip.cut_left(33.0, 2.0),
            name: strip.cut_left(42.0, 4.0),
            solo: if solo {
                strip.cut_right(28.0, 2.0)
            } else {
                strip.cut_right(0.0, 0.0)
            },
            state: strip.cut_right(100.0, 16.0),
            total: strip.cut_right(48.0, 2.0),
            erl: strip.cut_right(48.0, 4.0),
            levels: strip.cut_left(0.38 * strip.width(), 14.0),
            erle: strip,
        }
    }
}

pub(super) fn show(ui: &mut Ui, model: &Model, plotted: &mut usize) {
    let several = model.microphones > 1;
    heading(
        ui,
        if several { "Microphones" } else { "Microphone" },
        |ui| {
            segmented(ui, model.host, &model.params.monitor, 320.0, MONITOR_TIP);
            ui.add_space(4.0);
            ui.colored_label(theme::DIM, "Monitor");
        },
    );
    let mut area = ui.available_rect_before_wrap();
    titles(ui, Columns::of(area.cut_top(20.0, 0.0), several), several);
    let height = (area.height() / model.microphones as f32).floor();
    for microphone in 0..model.microphones {
        let rect = area.cut_top(height, 0.0);
        if several && microphone == *plotted {
            let fill = theme::tinted(theme::TEXT, 0.05);
            ui.painter()
                .rect_filled(rect.expand2(vec2(6.0, 0.0)), theme::RADIUS, fill);
        }
        let columns = Columns::of(rect, several);
        controls(ui, &columns, model, microphone, plotted);
        levels(ui, columns.levels, model, microphone);
        echo(ui, &columns, model, microphone);
    }
}

fn titles(ui: &mut Ui, columns: Columns, solo: bool) {
    let mut title = |rect, align, name, tip| {
        text(ui, rect, align, name, theme::SMALL, theme::DIM).on_hover_text(tip);
    };
    let (left, right) = (Align2::LEFT_CENTER, Align2::RIGHT_CENTER);
    let tip = "The RMS level before the canceller, and below it the level after. The marks are \
               10 dB apart, up to 0 dBFS.";
    title(columns.levels, left, "In / out", tip);
    let tip = "Echo return loss enhancement: how much echo the filter removes, before \
               suppression. The marks are 10 dB apart.";
    title(columns.erle, left, "Echo removed (ERLE)", tip);
    let tip = "Echo return loss: how much weaker the echo is than the reference. Below 0 dB, the \
               loudspeakers are loud or close.";
    title(columns.erl, right, "ERL", tip);
    title(
        columns.total,
        right,
        "Total",
        "How much echo the filter and the suppression remove together.",
    );
    title(
        columns.state,
        left,
        "State",
        "What the microphone's filter is doing.",
    );
    if solo {
        title(
            columns.solo,
            Align2::CENTER_CENTER,
            "Solo",
            "Sends one microphone to every output.",
        );
    }
}

fn controls(ui: &mut Ui, columns: &Columns, model: &Model, microphone: usize, plotted: &mut usize) {
    let Model { host, params, .. } = model;
    let centred = Layout::left_to_right(Align::Center);
    region(ui, columns.enable, centred, |ui| {
        let tip = "Off, this microphone passes untouched and costs nothing.";
        toggle(
            ui,
            host,
            &params.microphones[microphone].enable,
            "",
            0.0,
            tip,
        );
    });
    let number = microphone as i32 + 1;
    let name = text(
        ui,
        columns.name,
        Align2::LEFT_CENTER,
        &format!("Mic {number}"),
        theme::BODY,
        theme::TEXT,
    );
    if model.microphones == 1 {
        return;
    }
    let name = name.interact(Sense::click());
    if name
        .on_hover_text("Click to plot this microphone.")
        .clicked()
    {
        *plotted = microphone;
    }
    region(ui, columns.solo, centred, |ui| {
        let soloed = params.solo.value() == number;
        let lit = soloed.then_some(theme::WARNING);
        let solo = pad(
            ui,
            vec2(28.0, 20.0),
            "S",
            &format!("Solo mic {number}"),
            lit,
        )
        .on_hover_text("Sends this microphone to every output.");
        if solo.clicked() {
            host.set(
                &params.solo,
                if soloed || solo.double_clicked() {
                    0
                } else {
                    number
                },
            );
        }
    });
}

fn levels(ui: &mut Ui, rect: Rect, model: &Model, microphone: usize) {
    let levels = model.meters.snapshot.levels[microphone];
    let thickness = (rect.height() / 5.0).round();
    let mut both = Rect::from_center_size(rect.center(), vec2(rect.width(), 2.0 * thickness + 2.0));
    let input = if levels.clipping {
        theme::ERROR
    } else {
        theme::FAINT
    };
    bar(
        ui,
        both.cut_top(thickness, 2.0),
        level_fraction(levels.input_db),
        8,
        input,
    );
    bar(ui, both, level_fraction(levels.output_db), 8, theme::TEXT);
    ui.interact(
        rect,
        ui.make_persistent_id(("levels", microphone)),
        Sense::hover(),
    )
    .on_hover_text(format!(
        "In {:.0} dBFS, out {:.0} dBFS",
        levels.input_db, levels.output_db
    ));
}

fn echo(ui: &mut Ui, columns: &Columns, model: &Model, microphone: usize) {
    let echo = model.heard().echo[microphone];
    let active = model.running && model.settings.enabled[microphone];
    let measured = active && echo.state != State::NoEcho;
    let mut figure = |rect, db: f32, font| {
        let words = if measured {
            format!("{} dB", db.round() + 0.0)
        } else {
            "–".into()
        };
        text(ui, rect, Align2::RIGHT_CENTER, &words, font, theme::TEXT);
    };
    let mut meter = columns.erle;
    let (width, font) = if meter.height() > 40.0 {
        (58.0, theme::LARGE)
    } else {
        (44.0, theme::BODY)
    };
    figure(meter.cut_right(width, 2.0), echo.erle_db, font);
    figure(columns.erl, echo.erl_db, theme::BODY);
    figure(columns.total, echo.total_db, theme::BODY);
    let thickness = 2.0 * (meter.height() / 5.0).round() + 2.0;
    let meter = Rect::from_center_size(meter.center(), vec2(meter.width(), thickness));
    let fraction = if measured {
        echo.erle_db / FULL_SCALE_DB
    } else {
        0.0
    };
    bar(
        ui,
        meter,
        fraction,
        6,
        theme::slot_colour(model.settings.heard),
    );

    let (icon, colour, name, tip) = state(model, microphone);
    let mut rect = columns.state;
    icon.paint(ui, rect.cut_left(14.0, 7.0).center(), colour);
    text(ui, rect, Align2::LEFT_CENTER, name, theme::BODY, colour).on_hover_text(tip);
}

fn state(model: &Model, microphone: usize) -> (Icon, Color32, &'static str, &'static str) {
    if !model.settings.enabled[microphone] {
        return (Icon::Dash, theme::DIM, "Off", "It passes untouched.");
    } else if !model.running {
        return (
            Icon::Dash,
            theme::DIM,
            "No audio",
            "The host is not running the plugin.",
        );
    } else if model.is_stopped() {
        return (
            Icon::Dash,
            theme::DIM,
            "Stopped",
            "The transport stands still. What was learnt is kept.",
        );
    } else if model.is_silent(microphone) {
        return (
            Icon::Dash,
            theme::WARNING,
            "No signal",
            "The microphone is muted, or not connected.",
        );
    } else if model.meters.snapshot.levels[microphone].clipping {
        return (
            Icon::Warning,
            theme::ERROR,
            "Clipping",
            "A clipped echo cannot be subtracted.",
        );
    } else if !model.has_reference() {
        return (
            Icon::Dash,
            theme::DIM,
            "Waiting",
            "The reference is silent. What was learnt is kept.",
        );
    }
    match model.heard().echo[microphone].state {
        State::Converging => (
            Icon::Rising,
            theme::BLUE,
            "Converging",
            "It is learning the echo path.",
        ),
        State::Converged => (
            Icon::Tick,
            theme::ACCENT,
            "Converged",
            "The echo path is known.",
        ),
        State::DoubleTalk => (
            Icon::TwoVoices,
            theme::TEXT,
            "Double talk",
            "Someone speaks over the echo, so learning has slowed.",
        ),
        _ => (
            Icon::Dash,
            theme::DIM,
            "No echo",
            "No echo was found, so nothing is subtracted.",
        ),
    }
}
