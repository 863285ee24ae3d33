//! The microphones' positions: typed in, and drawn from above.

use anecho_live::Command;
use anecho_room::Geometry;
use egui::{Align2, Key, Pos2, Rect, ScrollArea, TextEdit, Ui, pos2, vec2};

use crate::editor::model::Model;
use crate::editor::theme;
use crate::editor::widgets::{Cut, text};

#[derive(Default)]
pub(super) struct Array {
    /// What the user has typed, while it is unfinished or refused.
    draft: Option<String>,
}

impl Array {
    pub fn show(&mut self, ui: &mut Ui, model: &Model) {
        if model.microphones == 1 {
            return;
        }
        ui.separator();
        ui.colored_label(theme::DIM, "Microphone positions, in metres");
        ScrollArea::vertical()
            .max_height(58.0)
            .min_scrolled_height(0.0)
            .show(ui, |ui| self.entry(ui, model));
        let rect = ui.available_rect_before_wrap();
        let rect = rect.with_max_y(rect.bottom().min(rect.top() + rect.width()) - 4.0);
        ui.painter().rect_filled(rect, theme::RADIUS, theme::WELL);
        match &model.room.geometry {
            Some(geometry) => draw(ui, rect.shrink(6.0), geometry),
            None => {
                let words = "Optional: they help calibration in noise";
                text(
                    ui,
                    rect,
                    Align2::CENTER_CENTER,
                    words,
                    theme::SMALL,
                    theme::DIM,
                );
            }
        }
    }

    fn entry(&mut self, ui: &mut Ui, model: &Model) {
        let stored = || {
            model
                .room
                .geometry
                .as_ref()
                .map(Geometry::to_string)
                .unwrap_or_default()
        };
        let mut typed = self.draft.clone().unwrap_or_else(stored);
        let field = TextEdit::multiline(&mut typed)
            .desired_rows(1)
            .return_key(None)
            .hint_text("0, 0.06, 0.12, …")
            .margin(vec2(6.0, 4.0))
            .desired_width(f32::INFINITY);
        let response = ui
            .add(field)
            .accessible_name("Microphone positions")
            .on_hover_text(
                "In metres: a distance along a line for each microphone, or x,y,z for each with \
             semicolons between them. They are kept in the profile.",
            );
        if response.changed() {
            self.draft = Some(typed);
        }
        let pressed = |key| ui.input(|input| input.key_pressed(key));
        if response.has_focus() && pressed(Key::Enter) {
            response.surrender_focus();
        }
        if response.lost_focus()
            && let Some(draft) = self.draft.take()
        {
            if pressed(Key::Escape) {
                return;
            }
            match read(&draft, model.microphones) {
                Ok(geometry) => model.link.send(Command::SetGeometry(geometry)),
                Err(cause) => {
                    model
                        .link
                        .report(Err(format!("The positions were not set: {cause}")));
                    self.draft = Some(draft);
                }
            }
        }
    }
}

fn read(typed: &str, microphones: usize) -> Result<Option<Geometry>, String> {
    if typed.trim().is_empty() {
        return Ok(None);
    }
    let geometry = typed
        .parse::<Geometry>()
        .map_err(|error| error.to_string())?;
    match geometry.positions().len() {
        count if count == microphones => Ok(Some(geometry)),
        count => Err(format!(
            "there are {microphones} microphones, but {count} in the list"
        )),
    }
}

fn draw(ui: &mut Ui, mut rect: Rect, geometry: &Geometry) {
    let points: Vec<Pos2> = geometry
        .positions()
        .iter()
        .map(|&[x, y, _]| pos2(x, -y))
        .collect();
    let bounds = Rect::from_points(&points);
    let size = 100.0 * bounds.size();
    let caption = match size.y > 0.0 {
        true => format!("From above: {:.1} × {:.1} cm", size.x, size.y),
        false => format!("From above: {:.1} cm wide", size.x),
    };
    text(
        ui,
        rect.cut_bottom(16.0, 0.0),
        Align2::CENTER_CENTER,
        &caption,
        theme::SMALL,
        theme::DIM,
    );
    let room = rect.shrink(12.0).size().max(vec2(1.0, 1.0));
    let scale = (room / bounds.size().max(vec2(1e-3, 1e-3))).min_elem();
    for (index, point) in points.iter().enumerate() {
        let centre = rect.center() + scale * (*point - bounds.center());
        let painter = ui.painter();
        painter.circle(
            centre,
            9.0,
            theme::tinted(theme::ACCENT, 0.24),
            (1.0, theme::ACCENT),
        );
        painter.text(
            centre,
            Align2::CENTER_CENTER,
            index + 1,
            theme::SMALL,
            theme::TEXT,
        );
    }
}
