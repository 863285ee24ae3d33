//! The spectra of one microphone: what came in, what went out, and what was removed.

use anecho_dsp::fourier::Fourier;
use anecho_dsp::window::hann;
use anecho_engine::Monitor;
use egui::Ui;

use crate::editor::curves::{self, LOWEST_HZ, Points};
use crate::editor::model::Model;
use crate::editor::theme;
use crate::editor::widgets::{Axis, Chart, Trace, heading, legend};

const FRAME_SECONDS: f64 = 0.085;
/// The time constant of the powers, in seconds of audio.
const AVERAGE_SECONDS: f64 = 0.4;
const OCTAVES: f64 = 1.0 / 6.0;

#[derive(Default)]
pub(super) struct Spectra {
    /// The microphone and the rate that all else belongs to.
    source: (usize, u32),
    fourier: Option<Fourier>,
    /// The latest samples, before and after.
    pairs: Vec<[f32; 2]>,
    /// Powers of the input, of what was removed, and of the output.
    averages: [Points; 3],
}

impl Spectra {
    /// Takes in the samples that have come since the last frame.
    pub fn update(&mut self, model: &Model, microphone: usize) {
        let known = self.pairs.len();
        model.link.take_samples(microphone, &mut self.pairs);
        let source = (microphone, model.meters.sample_rate);
        if source != self.source || !shows_output(model) {
            *self = Self {
                source,
                ..Self::default()
            };
            return;
        }
        let rate = f64::from(source.1);
        let (length, new) = ((FRAME_SECONDS * rate) as usize, self.pairs.len() - known);
        self.pairs.drain(..self.pairs.len().saturating_sub(length));
        if new == 0 || self.pairs.len() < length.max(1) {
            return;
        }
        let fourier = self
            .fourier
            .get_or_insert_with(|| Fourier::at_least(2 * length));
        let share = 1.0 - (-(new as f64) / rate / AVERAGE_SECONDS).exp();
        for (average, [before, after]) in
            self.averages
                .iter_mut()
                .zip([[1.0, 0.0], [1.0, -1.0], [0.0, 1.0]])
        {
            let frame = self.pairs.iter().enumerate().map(|(n, pair)| {
                (before * pair[0] + after * pair[1]) * hann(2.0 * n as f32 / length as f32 - 1.0)
            });
            let mut powers = curves::powers(fourier, &Vec::from_iter(frame), rate, OCTAVES);
            for (index, [x, power]) in powers.iter_mut().enumerate() {
                // From a bin's power to the band's. A Hann window keeps 3/8 of it.
                let band_hz = 10_f64.powf(*x) * OCTAVES * std::f64::consts::LN_2;
                *power *= 2.0 * band_hz / (0.375 * length as f64 * rate);
                let old = average.get(index).map_or(*power, |point| point[1]);
                *power = old + share * (*power - old);
            }
            *average = powers;
        }
    }

    /// Fills a card. `switch` is laid out at the right of its heading.
    pub fn show(&self, ui: &mut Ui, model: &Model, switch: impl FnOnce(&mut Ui)) {
        let [input, removed, output] = self.averages.clone().map(curves::in_decibels);
        let traces = vec![
            Trace::new("Input", input, 4.0, theme::FAINT),
            Trace::new("Removed", removed, 1.3, theme::WARNING).dashed(4.0),
            Trace::new(
                "Output",
                output,
                2.0,
                theme::slot_colour(model.settings.heard),
            )
            .filled(),
        ];
        let title = match model.microphones {
            1 => "Spectrum".into(),
            _ => format!("Spectrum · mic {}", self.source.0 + 1),
        };
        heading(ui, &title, |ui| {
            switch(ui);
            legend(ui, &traces);
        });
        let rate = if model.running {
            self.source.1.into()
        } else {
            f64::INFINITY
        };
        Chart {
            name: "Spectrum plot",
            x: Axis::frequency(LOWEST_HZ, curves::highest_hz(rate)),
            y: Axis::linear(
                -112.0,
                -12.0,
                (ui.available_height() / 26.0).min(8.0),
                |db| format!("{db:.0} dB"),
            ),
            traces,
            empty: match model.running && !shows_output(model) {
                true => "Shown while each output carries its own cleaned microphone",
                false => "The spectra appear here while audio runs",
            },
        }
        .show(ui);
    }
}

/// Otherwise the input less the output would not be what was removed.
fn shows_output(model: &Model) -> bool {
    let settings = &model.settings;
    let is_switched = settings.slot(settings.heard).papers.switched_output
        && model.heard().selected_microphone.is_some();
    model.running && settings.monitor == Monitor::Output && settings.solo.is_none() && !is_switched
}

#[cfg(test)]
impl Spectra {
    /// The levels of the input, of what was removed and of the output, near a frequency.
    pub fn levels_db(&self, hertz: f64) -> [f64; 3] {
        self.averages.clone().map(|powers| {
            let mut points = curves::in_decibels(powers).into_iter();
            points.find(|[x, _]| *x >= hertz.log10()).unwrap()[1]
        })
    }
}
