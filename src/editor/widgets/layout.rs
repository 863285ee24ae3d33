//! Divides the window into cards, and places text.

use egui::{
    Align, Align2, Color32, FontId, Label, Layout, Rect, Response, RichText, Ui, UiBuilder, vec2,
};

use crate::editor::theme;

/// Takes a piece off one side of a rectangle, and drops a gap after it.
pub(crate) trait Cut {
    fn cut_top(&mut self, height: f32, gap: f32) -> Rect;
    fn cut_bottom(&mut self, height: f32, gap: f32) -> Rect;
    fn cut_left(&mut self, width: f32, gap: f32) -> Rect;
    fn cut_right(&mut self, width: f32, gap: f32) -> Rect;
}

impl Cut for Rect {
    fn cut_top(&mut self, height: f32, gap: f32) -> Rect {
        let piece = self.with_max_y(self.min.y + height.round());
        self.min.y = piece.max.y + gap;
        self.max.y = self.max.y.max(self.min.y);
        piece
    }

    fn cut_bottom(&mut self, height: f32, gap: f32) -> Rect {
        let piece = self.with_min_y(self.max.y - height.round());
        self.max.y = piece.min.y - gap;
        self.min.y = self.min.y.min(self.max.y);
        piece
    }

    fn cut_left(&mut self, width: f32, gap: f32) -> Rect {
        let piece = self.with_max_x(self.min.x + width.round());
        self.min.x = piece.max.x + gap;
        self.max.x = self.max.x.max(self.min.x);
        piece
    }

    fn cut_right(&mut self, width: f32, gap: f32) -> Rect {
        let piece = self.with_min_x(self.max.x - width.round());
        self.max.x = piece.min.x - gap;
        self.min.x = self.min.x.min(self.max.x);
        piece
    }
}

/// Lays out `contents` in `rect`, without moving `ui`'s cursor.
pub(crate) fn region<R>(
    ui: &mut Ui,
    rect: Rect,
    layout: Layout,
    contents: impl FnOnce(&mut Ui) -> R,
) -> R {
    contents(&mut ui.new_child(UiBuilder::new().max_rect(rect).layout(layout)))
}

/// A panel that fills `rect`. `name` sets its controls apart from those of other cards.
pub(crate) fn card<R>(
    ui: &mut Ui,
    rect: Rect,
    name: &str,
    contents: impl FnOnce(&mut Ui) -> R,
) -> R {
    ui.painter().rect_filled(rect, 7.0, theme::CARD);
    let builder = UiBuilder::new()
        .id_salt(name)
        .max_rect(rect.shrink2(theme::PADDING))
        .layout(Layout::top_down(Align::Min));
    let mut inside = ui.new_child(builder);
    inside.shrink_clip_rect(rect);
    contents(&mut inside)
}

/// A card's title, with `controls` laid out from the right beside it.
pub(crate) fn heading(ui: &mut Ui, title: &str, controls: impl FnOnce(&mut Ui)) {
    ui.horizontal(|ui| {
        let title = RichText::new(title.to_uppercase()).font(theme::SMALL);
        ui.label(title.extra_letter_spacing(1.0).color(theme::DIM));
        ui.with_layout(Layout::right_to_left(Align::Center), controls);
    });
}

/// A label, with `control` in the rest of the width.
pub(crate) fn row(ui: &mut Ui, label: &str, control: impl FnOnce(&mut Ui)) {
    ui.horizontal(|ui| {
        let (_, rect) = ui.allocate_space(vec2(80.0, theme::ROW));
        text(
            ui,
            rect,
            Align2::LEFT_CENTER,
            label,
            theme::BODY,
            theme::DIM,
        );
        control(ui);
    });
}

/// Small print, wrapped.
pub(crate) fn note(ui: &mut Ui, words: &str) {
    let words = RichText::new(words).font(theme::SMALL).color(theme::DIM);
    ui.add(Label::new(words).wrap());
}

/// One line at a place in `rect`. If it is too long it is cut short, and whole in its tooltip.
pub(crate) fn text(
    ui: &mut Ui,
    rect: Rect,
    align: Align2,
    words: &str,
    font: FontId,
    colour: Color32,
) -> Response {
    let height = ui.fonts_mut(|fonts| fonts.row_height(&font));
    let line = align.align_size_within_rect(vec2(rect.width(), height), rect);
    region(ui, line, Layout::top_down(align.x()), |ui| {
        ui.add(Label::new(RichText::new(words).font(font).color(colour)).truncate())
    })
}
