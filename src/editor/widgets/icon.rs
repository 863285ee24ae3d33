//! Small signs, so that no state is told by its colour alone.

use egui::{Color32, Pos2, Shape, Stroke, Ui, vec2};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Icon {
    Tick,
    Rising,
    TwoVoices,
    Dash,
    Info,
    Warning,
}

impl Icon {
    /// Paints it about 14 points wide.
    pub fn paint(self, ui: &Ui, centre: Pos2, colour: Color32) {
        let painter = ui.painter();
        let stroke = Stroke::new(1.5, colour);
        let at = |x: f32, y: f32| centre + vec2(x, y);
        let line = |points: &[(f32, f32)]| {
            painter.line(points.iter().map(|&(x, y)| at(x, y)).collect(), stroke);
        };
        match self {
            Self::Tick => line(&[(-5.0, 0.0), (-1.5, 4.0), (5.5, -4.5)]),
            Self::Rising => {
                line(&[(-4.5, 4.5), (4.0, -4.0)]);
                line(&[(-1.5, -4.5), (4.5, -4.5), (4.5, 1.5)]);
            }
            Self::TwoVoices => {
                painter.circle_stroke(at(-2.5, 0.0), 3.8, stroke);
                painter.circle_stroke(at(2.5, 0.0), 3.8, stroke);
            }
            Self::Dash => line(&[(-4.0, 0.0), (4.0, 0.0)]),
            Self::Info => {
                painter.circle_stroke(centre, 7.0, Stroke::new(1.2, colour));
                painter.circle_filled(at(0.0, -3.2), 1.0, colour);
                line(&[(0.0, -1.0), (0.0, 4.0)]);
            }
            Self::Warning => {
                let corners = vec![at(0.0, -7.0), at(7.5, 6.0), at(-7.5, 6.0)];
                painter.add(Shape::closed_line(corners, Stroke::new(1.2, colour)));
                line(&[(0.0, -2.5), (0.0, 1.6)]);
                painter.circle_filled(at(0.0, 3.6), 0.9, colour);
            }
        }
    }
}
