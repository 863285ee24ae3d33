//! Line plots as SVG.

use std::ops::Range;

use anyhow::Result;
use plotters::prelude::*;

const FONT: &str = "sans-serif";
/// Okabe and Ito's palette, which stays distinct to colour-blind readers.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(0, 0, 0),
];

pub struct Plot {
    title: String,
    x_label: String,
    y_label: String,
    lines: Vec<(String, Vec<(f32, f32)>)>,
}

impl Plot {
    pub fn new(title: &str, x_label: &str, y_label: &str) -> Self {
        Self {
            title: title.to_owned(),
            x_label: x_label.to_owned(),
            y_label: y_label.to_owned(),
            lines: Vec::new(),
        }
    }

    /// Points that are not finite are left out.
    pub fn line(&mut self, label: &str, points: impl IntoIterator<Item = (f32, f32)>) {
        let points = points.into_iter();
        let finite = points.filter(|(x, y)| x.is_finite() && y.is_finite());
        self.lines.push((label.to_owned(), finite.collect()));
    }

    pub fn title(&self) -> &str {
        &self.title
    }

    pub fn svg(&self) -> Result<String> {
        let mut svg = String::new();
        self.draw(SVGBackend::with_string(&mut svg, (900, 380)).into_drawing_area())?;
        Ok(svg)
    }

    fn draw(&self, area: DrawingArea<SVGBackend, plotters::coord::Shift>) -> Result<()> {
        area.fill(&WHITE)?;
        // The key stands beside the plot, where it can hide no line.
        let (area, key) = area.split_horizontally(660);
        let mut chart = ChartBuilder::on(&area)
            .caption(&self.title, (FONT, 19))
            .margin(12)
            .x_label_area_size(42)
            .y_label_area_size(52)
            .build_cartesian_2d(self.extent(|p| p.0, 0.0), self.extent(|p| p.1, 0.05))?;
        let number = |value: &f32| format!("{}", (value * 1000.0).round() / 1000.0 + 0.0);
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(RGBColor(225, 225, 225))
            .x_desc(&self.x_label)
            .y_desc(&self.y_label)
            .x_label_formatter(&number)
            .y_label_formatter(&number)
            .label_style((FONT, 16))
            .draw()?;
        for (index, (label, points)) in self.lines.iter().enumerate() {
            let style = COLOURS[index % COLOURS.len()].stroke_width(2);
            chart.draw_series(LineSeries::new(points.iter().copied(), style))?;
            let y = 52 + 24 * index as i32;
            key.draw(&PathElement::new([(0, y), (22, y)], style))?;
            key.draw(&Text::new(label.as_str(), (28, y - 6), (FONT, 16)))?;
        }
        Ok(area.present()?)
    }

    fn extent(&self, coordinate: fn(&(f32, f32)) -> f32, margin: f32) -> Range<f32> {
        let values = (self.lines.iter()).flat_map(|(_, points)| points.iter().map(coordinate));
        let low = values.clone().reduce(f32::min).unwrap_or(0.0);
        let high = values.fold(low + 1e-3, f32::max);
        low - margin * (high - low)..high + margin * (high - low)
    }
}
