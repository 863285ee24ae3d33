//! Starts a calibration, and shows how far it has come.

use anecho_live::{CalibrationStep, Command};
use egui::{Align2, Ui, vec2};

use crate::editor::model::Model;
use crate::editor::theme;
use crate::editor::widgets::{Cut, bar, button, dropdown, field, note, row, text};

pub(super) fn show(ui: &mut Ui, model: &Model) {
    let Model {
        host, params, link, ..
    } = model;
    let running = model.room.status.calibration;
    row(ui, "Method", |ui| {
        let tip = "How the responses are estimated. Automatic picks the one that does best on \
                   the recording. Sparse array does best in noise, given the positions.";
        dropdown(
            ui,
            host,
            &params.calibration.method,
            ui.available_width(),
            tip,
        );
    });
    match &params.loudspeaker.0 {
        Some(loudspeaker) => row(ui, "Test level", |ui| {
            let tip = "The RMS level of the test signal at the Loudspeaker output.";
            field(
                ui,
                host,
                &loudspeaker.test_level_db,
                ui.available_width(),
                tip,
            );
        }),
        None => note(
            ui,
            "It measures with whatever the reference plays. \"anecho signal\" writes a test signal.",
        ),
    }
    ui.horizontal(|ui| {
        if running.is_some() {
            if button(ui, "Cancel", 80.0, "Stops, and keeps the previous profile.") {
                link.send(Command::CancelCalibration);
            }
        } else {
            let tip = "Measures the noise, then the echo of each loudspeaker, so that the \
                       canceller starts converged. Audio must be running.";
            if ui
                .add_enabled_ui(model.running, |ui| button(ui, "Calibrate", 80.0, tip))
                .inner
            {
                link.send(Command::Calibrate);
            }
        }
        let (_, mut rect) = ui.allocate_space(vec2(ui.available_width(), theme::ROW));
        match running {
            Some((step, done)) => {
                bar(ui, rect.cut_bottom(5.0, 2.0), done, 1, theme::BLUE);
                text(
                    ui,
                    rect,
                    Align2::LEFT_CENTER,
                    &describe(step),
                    theme::SMALL,
                    theme::TEXT,
                );
                let percent = format!("{:.0}%", 100.0 * done);
                text(
                    ui,
                    rect,
                    Align2::RIGHT_CENTER,
                    &percent,
                    theme::SMALL,
                    theme::TEXT,
                );
            }
            None => {
                text(
                    ui,
                    rect,
                    Align2::LEFT_CENTER,
                    "Keep the room quiet while it runs.",
                    theme::SMALL,
                    theme::DIM,
                );
            }
        }
    });
}

fn describe(step: CalibrationStep) -> String {
    match step {
        CalibrationStep::MeasuringNoise => "Measuring the noise".into(),
        CalibrationStep::Playing(loudspeaker) => format!("Playing loudspeaker {}", loudspeaker + 1),
        CalibrationStep::WaitingForReference => "Play the reference now".into(),
        CalibrationStep::Listening => "Listening".into(),
        CalibrationStep::Solving => "Solving".into(),
    }
}
