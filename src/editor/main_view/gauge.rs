//! The echo reduction, large enough to read from across a studio.

use std::f32::consts::PI;

use egui::{Align2, FontId, Sense, Stroke, Ui, Vec2, vec2};

use crate::editor::model::Model;
use crate::editor::theme;
use crate::editor::widgets::{FULL_SCALE_DB, heading};

/// The card is left out where it would be lower than this.
pub(super) const LEAST_HEIGHT: f32 = 130.0;

pub(super) fn show(ui: &mut Ui, model: &Model) {
    let weakest = model.weakest_echo();
    let title = match weakest {
        Some((microphone, _)) if model.enabled().count() > 1 => {
            format!("Echo reduction · least at mic {}", microphone + 1)
        }
        _ => "Echo reduction".to_owned(),
    };
    heading(ui, &title, |_| {});
    let (rect, response) = ui.allocate_exact_size(ui.available_size(), Sense::hover());
    response.on_hover_text(
        "The number and the thin outer arc are the total, with suppression. The thick arc is the \
         filter's share, the ERLE. The scale ends at 60 dB.",
    );

    // The arc is two thirds of a circle, so it is one and a half radii high.
    let radius = ((rect.height() - 12.0) / 1.5).min(rect.width() / 2.0 - 16.0);
    let centre = rect.center() + vec2(0.0, radius / 4.0 - 2.0);
    let painter = ui.painter();
    let arc = |radius: f32, width: f32, db: f32, colour| {
        let sweep = PI * 4.0 / 3.0 * (db / FULL_SCALE_DB).min(1.0);
        let point =
            |step| centre + radius * Vec2::angled(PI * 5.0 / 6.0 + sweep * step as f32 / 64.0);
        if db >= 1.0 {
            painter.line((0..=64).map(point).collect(), Stroke::new(width, colour));
        }
    };
    let (total_db, erle_db) = weakest.map_or((0.0, 0.0), |(_, echo)| (echo.total_db, echo.erle_db));
    let thick = 0.13 * radius;
    for (radius, width, db, colour) in [
        (radius, 3.0, total_db, theme::BLUE),
        (
            radius - 5.0 - thick / 2.0,
            thick,
            erle_db,
            theme::slot_colour(model.settings.heard),
        ),
    ] {
        arc(radius, width, FULL_SCALE_DB, theme::WELL);
        arc(radius, width, db, colour);
    }

    let figure = weakest.map_or("–".into(), |_| format!("{} dB", total_db.round() + 0.0));
    // In steps, since the glyphs of every size that is used stay in memory.
    let font = FontId::proportional((0.1 * radius).floor() * 4.0);
    let figure = painter.text(centre, Align2::CENTER_CENTER, figure, font, theme::TEXT);
    if weakest.is_some() {
        let caption = format!("ERLE {} dB", erle_db.round() + 0.0);
        let below = figure.center_bottom() + vec2(0.0, 2.0);
        painter.text(below, Align2::CENTER_TOP, caption, theme::SMALL, theme::DIM);
    }
}
