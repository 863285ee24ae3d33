//! The room view: what is known of the room, and the tools that measure and correct it.

mod array;
mod calibration;
mod file_prompt;
mod filters;
mod plots;
mod profile;

use array::Array;
use egui::{Rect, Ui};
use file_prompt::FilePrompt;
use plots::Plots;

use super::model::Model;
use super::theme;
use super::widgets::{Cut, card, segments};

#[derive(Default)]
pub(super) struct RoomView {
    plots: Plots,
    /// The tool that is shown: an index into its tabs.
    tool: usize,
    array: Array,
    prompt: FilePrompt,
}

impl RoomView {
    pub fn show(&mut self, ui: &mut Ui, mut area: Rect, model: &Model, plotted: &mut usize) {
        let mut column = area.cut_right(theme::COLUMN, theme::GAP);
        self.plots.show(ui, area, model, plotted);
        let profile = column.cut_bottom(168.0, theme::GAP);
        card(ui, column, "tools", |ui| self.tools(ui, model));
        card(ui, profile, "profile", |ui| {
            profile::show(ui, model, &mut self.prompt)
        });
        self.prompt.show(ui, model.link);
    }

    fn tools(&mut self, ui: &mut Ui, model: &Model) {
        let loudspeaker = model.params.loudspeaker.0.as_ref();
        let tabs =
            &["Calibration", "Poles", "Loudspeaker"][..2 + usize::from(loudspeaker.is_some())];
        let tip = "Measure the room, fit its common poles, or, in the Room plugins, correct what \
                   the loudspeakers play.";
        ui.add_space(2.0);
        segments(ui, "Tool", tabs, &mut self.tool, ui.available_width(), tip);
        ui.add_space(2.0);
        match (self.tool, loudspeaker) {
            (0, _) => {
                calibration::show(ui, model);
                self.array.show(ui, model);
            }
            (2, Some(loudspeaker)) => filters::loudspeaker(ui, model, loudspeaker),
            _ => filters::poles(ui, model),
        }
    }
}
