//! Line plots in the editor's style.

use egui::{Align2, Color32, Sense, Shape, Stroke, Ui, vec2};
use egui_plot::{
    AxisHints, GridMark, HoverPosition, Line, LineStyle, Plot, PlotBounds, PlotPoints,
};

use super::layout::text;
use crate::editor::theme;

/// A range, the places of its grid lines, and how a value on it reads.
pub(crate) struct Axis {
    range: [f64; 2],
    marks: Vec<f64>,
    label: fn(f64) -> String,
}

impl Axis {
    /// With at most about `divisions` round steps.
    pub fn linear(min: f64, max: f64, divisions: f32, label: fn(f64) -> String) -> Self {
        let least = (max - min) / f64::from(divisions.max(1.0));
        let decade = 10_f64.powf(least.log10().floor());
        let steps = [1.0, 2.0, 5.0].map(|step| step * decade);
        let step = steps
            .into_iter()
            .find(|&step| step >= least)
            .unwrap_or(10.0 * decade);
        let marks = (min / step).ceil() as i64..=(max / step).floor() as i64;
        Self {
            range: [min, max],
            marks: marks.map(|mark| mark as f64 * step).collect(),
            label,
        }
    }

    /// Frequency, for points whose x is the base-ten logarithm of hertz.
    pub fn frequency(min_hz: f64, max_hz: f64) -> Self {
        let marks = [50.0, 100.0, 200.0, 500.0, 1e3, 2e3, 5e3, 1e4];
        Self {
            range: [min_hz.log10(), max_hz.log10()],
            marks: marks.map(f64::log10).to_vec(),
            label: |x| match 10_f64.powf(x).round() {
                hz if hz < 1e3 => format!("{hz} Hz"),
                hz => format!("{} kHz", (hz / 10.0).round() / 100.0),
            },
        }
    }

    fn grid(&self) -> Vec<GridMark> {
        // One size for all, so that no line is fainter than another.
        let step_size = self.range[1] - self.range[0];
        self.marks
            .iter()
            .map(|&value| GridMark { value, step_size })
            .collect()
    }

    /// Marks in the last `unlabelled` share of the range get no label, as it would not fit.
    fn hints<'a>(&self, hints: AxisHints<'a>, unlabelled: f32) -> AxisHints<'a> {
        let (label, [min, max]) = (self.label, self.range);
        let last = max - f64::from(unlabelled) * (max - min);
        hints
            .formatter(move |mark, _| {
                if mark.value <= last {
                    label(mark.value)
                } else {
                    String::new()
                }
            })
            .tick_label_font(theme::SMALL)
            .tick_label_color(theme::DIM)
    }
}

/// One curve. Curves that share a plot differ in dashes or weight, as well as in colour.
pub(crate) struct Trace {
    name: String,
    points: Vec<[f64; 2]>,
    stroke: Stroke,
    dash: Option<f32>,
    filled: bool,
}

impl Trace {
    pub fn new(
        name: impl Into<String>,
        points: Vec<[f64; 2]>,
        width: f32,
        colour: Color32,
    ) -> Self {
        Self {
            name: name.into(),
            points,
            stroke: Stroke::new(width, colour),
            dash: None,
            filled: false,
        }
    }

    pub fn dashed(self, length: f32) -> Self {
        Self {
            dash: Some(length),
            ..self
        }
    }

    /// Shades the area under it.
    pub fn filled(self) -> Self {
        Self {
            filled: true,
            ..self
        }
    }

    /// The largest value on it, or 0.
    pub fn peak(&self) -> f64 {
        self.points
            .iter()
            .fold(0.0, |peak, point| peak.max(point[1]))
    }
}

/// A sample of each differently named trace, for a row laid out from the right.
pub(crate) fn legend(ui: &mut Ui, traces: &[Trace]) {
    let mut traces: Vec<_> = traces.iter().collect();
    traces.dedup_by_key(|trace| trace.name.clone());
    for trace in traces {
        ui.label(
            egui::RichText::new(&trace.name)
                .font(theme::SMALL)
                .color(theme::DIM),
        );
        let (rect, _) = ui.allocate_exact_size(vec2(20.0, 10.0), Sense::hover());
        let ends = [rect.left_center(), rect.right_center()];
        let dash = trace.dash.unwrap_or(rect.width());
        ui.painter()
            .extend(Shape::dashed_line(&ends, trace.stroke, dash, 0.6 * dash));
        ui.add_space(8.0);
    }
}

pub(crate) struct Chart<'a> {
    pub name: &'a str,
    pub x: Axis,
    pub y: Axis,
    /// Drawn in order, so the last is on top.
    pub traces: Vec<Trace>,
    /// What to say while there is nothing to draw.
    pub empty: &'a str,
}

impl Chart<'_> {
    /// Fills what is left of `ui`.
    pub fn show(self, ui: &mut Ui) {
        let Self {
            name,
            x,
            y,
            traces,
            empty,
        } = self;
        let is_empty = traces.iter().all(|trace| trace.points.is_empty());
        let bounds = PlotBounds::from_min_max([x.range[0], y.range[0]], [x.range[1], y.range[1]]);
        let plot = Plot::new(name)
            .allow_zoom(false)
            .allow_drag(false)
            .allow_scroll(false)
            .allow_boxed_zoom(false)
            .allow_axis_zoom_drag(false)
            .allow_double_click_reset(false)
            .show_crosshair(false)
            .grid_color(theme::RAISED)
            .grid_spacing(1.0..=2.0)
            .x_grid_spacer(|_| x.grid())
            .y_grid_spacer(|_| y.grid())
            .custom_x_axes(vec![
                x.hints(AxisHints::new_x(), 20.0 / ui.available_width()),
            ])
            .custom_y_axes(vec![y.hints(AxisHints::new_y(), 0.0).min_thickness(44.0)])
            .label_formatter(|hover| match hover {
                HoverPosition::NearDataPoint {
                    plot_name,
                    position,
                    ..
                } => {
                    let (x, y) = ((x.label)(position.x), (y.label)(position.y));
                    Some(format!("{plot_name}: {y} at {x}"))
                }
                HoverPosition::Elsewhere { .. } => None,
            });
        let floor = y.range[0] as f32;
        let shown = plot.show(ui, |plot| {
            plot.set_plot_bounds(bounds);
            for trace in traces {
                let mut line =
                    Line::new(trace.name, PlotPoints::new(trace.points)).stroke(trace.stroke);
                if let Some(length) = trace.dash {
                    line = line.style(LineStyle::Dashed { length });
                }
                if trace.filled {
                    line = line.fill(floor).fill_alpha(0.06);
                }
                plot.line(line);
            }
        });
        let frame = shown.response.accessible_name(name).rect;
        if is_empty {
            text(
                ui,
                frame,
                Align2::CENTER_CENTER,
                empty,
                theme::BODY,
                theme::DIM,
            );
        }
    }
}
