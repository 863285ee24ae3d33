//! Horizontal meters.

use egui::{Color32, Rect, Stroke, Ui};

use crate::editor::theme;

/// The level meters' left end, in dBFS.
const FLOOR_DB: f32 = -80.0;

/// The end of the echo reduction meters.
pub(crate) const FULL_SCALE_DB: f32 = 60.0;

/// How much of a level meter `level_db` fills.
pub(crate) fn level_fraction(level_db: f32) -> f32 {
    1.0 - level_db / FLOOR_DB
}

/// Fills `fraction` of `rect`, which is marked off in `divisions` equal parts.
pub(crate) fn bar(ui: &Ui, rect: Rect, fraction: f32, divisions: usize, colour: Color32) {
    let painter = ui.painter();
    let x = |fraction: f32| rect.left() + rect.width() * fraction;
    painter.rect_filled(rect, 2.0, theme::WELL);
    if fraction > 0.0 {
        painter.rect_filled(rect.with_max_x(x(fraction.min(1.0))), 2.0, colour);
    }
    for division in 1..divisions {
        let at = x(division as f32 / divisions as f32);
        painter.vline(at, rect.y_range(), Stroke::new(1.0, theme::CARD));
    }
}
