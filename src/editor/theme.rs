//! Colours, type sizes and spacing.

use anecho_engine::Slot;
use egui::{Color32, Context, CornerRadius, FontId, Stroke, TextStyle, Theme, Vec2, vec2};

pub(super) const BACKGROUND: Color32 = Color32::from_rgb(0x10, 0x13, 0x18);
pub(super) const CARD: Color32 = Color32::from_rgb(0x1b, 0x20, 0x28);
/// Behind meters, plots and fields.
pub(super) const WELL: Color32 = Color32::from_rgb(0x12, 0x16, 0x1c);
pub(super) const RAISED: Color32 = Color32::from_rgb(0x2b, 0x33, 0x3f);
pub(super) const HOVERED: Color32 = Color32::from_rgb(0x39, 0x43, 0x52);
pub(super) const TEXT: Color32 = Color32::from_rgb(0xec, 0xf0, 0xf5);
pub(super) const DIM: Color32 = Color32::from_rgb(0xa3, 0xae, 0xbd);
pub(super) const FAINT: Color32 = Color32::from_rgb(0x5d, 0x69, 0x7a);
pub(super) const ACCENT: Color32 = Color32::from_rgb(0x45, 0xd6, 0xc2);
pub(super) const VIOLET: Color32 = Color32::from_rgb(0xb9, 0xa0, 0xff);
pub(super) const BLUE: Color32 = Color32::from_rgb(0x74, 0xb0, 0xff);
pub(super) const WARNING: Color32 = Color32::from_rgb(0xf5, 0xb8, 0x55);
pub(super) const ERROR: Color32 = Color32::from_rgb(0xff, 0x7b, 0x7b);

pub(super) const SMALL: FontId = FontId::proportional(12.0);
pub(super) const BODY: FontId = FontId::proportional(13.5);
pub(super) const LARGE: FontId = FontId::proportional(18.0);
pub(super) const HUGE: FontId = FontId::proportional(28.0);

/// Between cards.
pub(super) const GAP: f32 = 8.0;
/// Inside a card's edge.
pub(super) const PADDING: Vec2 = vec2(12.0, 8.0);
/// Between controls.
pub(super) const SPACING: Vec2 = vec2(6.0, 5.0);
/// The height of a row of controls.
pub(super) const ROW: f32 = 24.0;
/// The width of a column of controls.
pub(super) const COLUMN: f32 = 304.0;
pub(super) const RADIUS: u8 = 4;

pub(super) fn slot_colour(slot: Slot) -> Color32 {
    match slot {
        Slot::A => ACCENT,
        Slot::B => VIOLET,
    }
}

/// A card's colour with a little of `colour` in it.
pub(super) fn tinted(colour: Color32, amount: f32) -> Color32 {
    CARD.lerp_to_gamma(colour, amount)
}

pub(super) fn apply(context: &Context) {
    context.set_theme(Theme::Dark);
    // The host and the system set the scale.
    context.options_mut(|options| options.zoom_with_keyboard = false);
    context.all_styles_mut(|style| {
        style.text_styles.extend([
            (TextStyle::Small, SMALL),
            (TextStyle::Body, BODY),
            (TextStyle::Button, BODY),
            (TextStyle::Heading, LARGE),
        ]);
        style.interaction.selectable_labels = false;
        style.spacing.item_spacing = SPACING;
        style.spacing.button_padding = vec2(9.0, 3.0);
        style.spacing.interact_size = vec2(ROW, ROW);
        style.spacing.tooltip_width = 300.0;
        style.spacing.combo_height = 400.0;

        let visuals = &mut style.visuals;
        visuals.panel_fill = BACKGROUND;
        visuals.window_fill = CARD;
        visuals.window_stroke = Stroke::new(1.0, HOVERED);
        visuals.extreme_bg_color = WELL;
        visuals.weak_text_color = Some(FAINT);
        visuals.selection.bg_fill = tinted(ACCENT, 0.3);
        visuals.selection.stroke = Stroke::new(1.0, TEXT);
        let widgets = &mut visuals.widgets;
        for (widget, fill) in [
            (&mut widgets.noninteractive, CARD),
            (&mut widgets.inactive, RAISED),
            (&mut widgets.hovered, HOVERED),
            (&mut widgets.active, HOVERED),
            (&mut widgets.open, HOVERED),
        ] {
            (widget.bg_fill, widget.weak_bg_fill) = (fill, fill);
            widget.bg_stroke = Stroke::NONE;
            widget.fg_stroke = Stroke::new(1.0, TEXT);
            widget.corner_radius = CornerRadius::same(RADIUS);
            widget.expansion = 0.0;
        }
        widgets.noninteractive.bg_stroke = Stroke::new(1.0, RAISED);
    });
}
