//! The blind test's controls: the offer to start, the trials, and the score.

use std::hash::{BuildHasher, RandomState};

use anecho_engine::Slot;
use egui::{Align, Layout, Rect, RichText, Ui, vec2};

use super::abx::{Abx, Sample, Score};
use super::listening::{letter, monitoring};
use crate::editor::model::Model;
use crate::editor::theme;
use crate::editor::widgets::{bar, button, heading, note, pad, region, row, segments};

const LENGTHS: [u32; 4] = [8, 12, 16, 24];
/// The customary level of significance.
const SIGNIFICANT: f64 = 0.05;

pub(super) struct BlindTest {
    /// An index into [`LENGTHS`].
    length: usize,
    test: Option<Abx>,
    score: Option<Score>,
}

impl Default for BlindTest {
    fn default() -> Self {
        Self {
            length: 2,
            test: None,
            score: None,
        }
    }
}

impl BlindTest {
    pub fn is_running(&self) -> bool {
        self.test.is_some()
    }

    /// The card in the compare view.
    pub fn offer(&mut self, ui: &mut Ui, model: &Model) {
        let ready = model.settings.compare;
        heading(ui, "Blind test", |ui| {
            let tip = "Hides the meters, and asks whether an unknown X is A or B. Compare must \
                       be on, and both slots should have converged.";
            if ui
                .add_enabled_ui(ready, |ui| button(ui, "Start ABX", 0.0, tip))
                .inner
            {
                // The standard hasher's keys come from the system's random source.
                let coins = RandomState::new().hash_one(());
                self.test = Some(Abx::new(LENGTHS[self.length], coins));
            }
        });
        row(ui, "Trials", |ui| {
            let labels = LENGTHS.map(|trials| trials.to_string());
            let tip = "More trials can show a smaller difference.";
            segments(
                ui,
                "Trials",
                &labels,
                &mut self.length,
                ui.available_width(),
                tip,
            );
        });
        match self.score {
            Some(score) => report(ui, score),
            None if !ready => note(ui, "Turn on Compare, so that both slots learn the room."),
            None if model.settings.a == model.settings.b => {
                note(
                    ui,
                    "A and B have the same settings: change one to have something to hear.",
                );
            }
            None => note(
                ui,
                "Can you tell A from B without looking? The score comes at the end.",
            ),
        }
    }

    /// The whole view, while a test runs.
    pub fn trial(&mut self, ui: &mut Ui, model: &Model) {
        let Some(test) = &mut self.test else { return };
        let mut stopped = false;
        heading(ui, "Blind test", |ui| {
            stopped = button(
                ui,
                "Stop",
                70.0,
                "Ends the test, and scores the trials answered so far.",
            );
        });
        let panel = Rect::from_center_size(ui.max_rect().center(), vec2(432.0, 380.0));
        region(ui, panel, Layout::top_down(Align::Center), |ui| {
            question(ui, test);
            ui.add_space(28.0);
            monitoring(ui, model);
        });
        if stopped || test.answered() == test.trials {
            self.score = self
                .test
                .take()
                .map(Abx::finish)
                .filter(|score| score.answered > 0);
        }
        model.link.audition(self.test.as_ref().map(Abx::heard));
    }
}

fn question(ui: &mut Ui, test: &mut Abx) {
    let (done, trials) = (test.answered(), test.trials);
    ui.label(RichText::new(format!("Trial {} of {trials}", done + 1)).font(theme::HUGE));
    let (_, progress) = ui.allocate_space(vec2(ui.available_width(), 8.0));
    bar(
        ui,
        progress,
        done as f32 / trials as f32,
        trials as usize,
        theme::BLUE,
    );
    ui.add_space(14.0);
    ui.colored_label(
        theme::DIM,
        "X is either A or B. Switch as often as you like, then decide.",
    );
    ui.add_space(6.0);
    ui.horizontal(|ui| {
        for (sample, label, colour) in [
            (Sample::Known(Slot::A), "A", theme::slot_colour(Slot::A)),
            (Sample::X, "X", theme::TEXT),
            (Sample::Known(Slot::B), "B", theme::slot_colour(Slot::B)),
        ] {
            let lit = (test.playing == sample).then_some(colour);
            let name = format!("Play {label}");
            if pad(ui, vec2(140.0, 104.0), label, &name, lit)
                .on_hover_text(&name)
                .clicked()
            {
                test.playing = sample;
            }
        }
    });
    ui.add_space(10.0);
    ui.horizontal(|ui| {
        for slot in [Slot::A, Slot::B] {
            let label = format!("X is {}", letter(slot));
            let answer = pad(ui, vec2(213.0, 34.0), &label, &label, None);
            let answer = answer.on_hover_text("Answers, and goes on to the next trial.");
            // The second half of a double click would answer a trial that was never heard.
            if answer.clicked() && !answer.double_clicked() {
                test.answer(slot);
            }
        }
    });
}

fn report(ui: &mut Ui, score: Score) {
    let p_value = score.p_value();
    let shown = if p_value < 0.001 {
        "p < 0.001".to_owned()
    } else {
        format!("p = {p_value:.3}")
    };
    let Score { answered, right } = score;
    ui.label(RichText::new(format!("{right} of {answered} right, {shown}")).font(theme::LARGE))
        .on_hover_text("p is the chance of doing at least this well by guessing.");
    note(
        ui,
        match p_value < SIGNIFICANT {
            true => "Guessing seldom does so well: you most likely hear a difference.",
            false => "Guessing often does as well: this shows no audible difference.",
        },
    );
}
