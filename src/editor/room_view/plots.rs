//! One echo path's impulse response, decay and frequency response.

use std::sync::Arc;

use anecho_engine::Responses;
use anecho_live::LoudspeakerMode;
use egui::{Rect, Ui};

use crate::editor::curves::{self, LOWEST_HZ, Points};
use crate::editor::model::Model;
use crate::editor::theme;
use crate::editor::widgets::{Axis, Chart, Cut, Trace, card, heading, legend, segments};

/// A response that removes less than this is more noise than room.
const LEAST_ERLE_DB: f32 = 3.0;

/// Curves, kept for as long as what they were made from stays the same.
struct Cached<Source, Curves> {
    made_from: Option<(Arc<Source>, [usize; 2])>,
    curves: Curves,
}

impl<Source, Curves: Default> Default for Cached<Source, Curves> {
    fn default() -> Self {
        Self {
            made_from: None,
            curves: Curves::default(),
        }
    }
}

impl<Source, Curves: Default> Cached<Source, Curves> {
    /// `choice` is whatever else the curves depend on.
    fn get(
        &mut self,
        source: Option<&Arc<Source>>,
        choice: [usize; 2],
        make: impl FnOnce(&Source) -> Option<Curves>,
    ) -> &Curves {
        let held = self
            .made_from
            .as_ref()
            .map(|(source, choice)| (Arc::as_ptr(source), *choice));
        if held != source.map(|source| (Arc::as_ptr(source), choice)) {
            self.curves = source.and_then(|source| make(source)).unwrap_or_default();
            self.made_from = source.map(|source| (source.clone(), choice));
        }
        &self.curves
    }
}

#[derive(Default)]
struct PathCurves {
    waveform: Points,
    decay: Points,
    spectrum: Points,
}

impl PathCurves {
    fn new(responses: &Responses, [microphone, loudspeaker]: [usize; 2]) -> Option<Self> {
        let path = responses.path(microphone, loudspeaker)?;
        let rate = f64::from(responses.format().sample_rate());
        let start_ms = 1e3 * responses.delay() as f64 / rate;
        let residual = *responses.residuals().get(microphone)?;
        let is_room = residual.is_none_or(|residual| residual.erle_db >= LEAST_ERLE_DB);
        (is_room && path.iter().any(|&tap| tap != 0.0)).then(|| Self {
            waveform: curves::waveform(path, start_ms, rate),
            decay: curves::decay(path, start_ms, rate),
            spectrum: curves::levelled(curves::spectrum(path, rate)),
        })
    }
}

#[derive(Default)]
pub(super) struct Plots {
    /// 0 for what the canceller has learnt, 1 for the profile.
    source: usize,
    loudspeaker: usize,
    path: Cached<Responses, PathCurves>,
    poles: Cached<Vec<f32>, Points>,
    filter: Cached<Vec<Vec<f32>>, Points>,
}

impl Plots {
    pub fn show(&mut self, ui: &mut Ui, mut area: Rect, model: &Model, plotted: &mut usize) {
        card(ui, area.cut_top(40.0, theme::GAP), "path", |ui| {
            ui.horizontal(|ui| self.selectors(ui, model, plotted));
        });
        let room = &model.room;
        let (responses, empty) = match self.source {
            0 => (room.in_use(), "Nothing learnt on this path"),
            _ => (room.measured.as_ref(), "Not in the profile"),
        };
        let choice = [*plotted, self.loudspeaker];
        let path = self
            .path
            .get(responses, choice, |all| PathCurves::new(all, choice));

        let mut top = area.cut_top(0.44 * area.height(), theme::GAP);
        let left = top.cut_left((top.width() - theme::GAP) / 2.0, theme::GAP);
        card(ui, left, "response", |ui| {
            let y = Axis::linear(-1.1, 1.1, 5.0, |y| format!("{:.0}%", 100.0 * y));
            time_plot(
                ui,
                "Impulse response",
                y,
                Trace::new("Response", path.waveform.clone(), 1.0, theme::ACCENT),
                &path.decay,
                empty,
            );
        });
        card(ui, top, "decay", |ui| {
            let y = Axis::linear(-66.0, 6.0, 4.0, |db| format!("{db:.0} dB"));
            time_plot(
                ui,
                "Decay",
                y,
                Trace::new("Energy left", path.decay.clone(), 2.0, theme::ACCENT).filled(),
                &path.decay,
                empty,
            );
        });

        let mut traces =
            vec![Trace::new("Room", path.spectrum.clone(), 1.3, theme::ACCENT).filled()];
        traces.extend(self.overlays(model));
        let rate = responses.map_or(48_000, |responses| responses.format().sample_rate());
        card(ui, area, "spectrum", |ui| {
            heading(ui, "Frequency response", |ui| legend(ui, &traces));
            Chart {
                name: "Frequency response plot",
                x: Axis::frequency(LOWEST_HZ, curves::highest_hz(rate.into())),
                y: Axis::linear(-34.0, 24.0, 6.0, |db| format!("{db:.0} dB")),
                traces,
                empty,
            }
            .show(ui);
        });
    }

    fn selectors(&mut self, ui: &mut Ui, model: &Model, plotted: &mut usize) {
        let tip =
            "Plot what the heard canceller has learnt by now, or the responses in the profile.";
        segments(
            ui,
            "Show",
            &["Learnt", "Profile"],
            &mut self.source,
            130.0,
            tip,
        );
        ui.add_space(6.0);
        ui.colored_label(theme::DIM, "From");
        let tip = "The reference channel whose echo is plotted.";
        segments(
            ui,
            "From",
            &["Left", "Right"],
            &mut self.loudspeaker,
            100.0,
            tip,
        );
        if model.microphones > 1 {
            ui.add_space(6.0);
            ui.colored_label(theme::DIM, "To mic");
            let numbers: Vec<_> = (1..=model.microphones)
                .map(|number| number.to_string())
                .collect();
            let width = 25.0 * model.microphones as f32;
            segments(
                ui,
                "To mic",
                &numbers,
                plotted,
                width,
                "The microphone that is plotted.",
            );
        }
    }

    /// The common poles, and the filter before the loudspeaker.
    fn overlays(&mut self, model: &Model) -> Vec<Trace> {
        let room = &model.room;
        let (rate, loudspeaker) = (room.sample_rate, self.loudspeaker);
        let spectrum =
            |response: &[f32]| (rate > 0).then(|| curves::spectrum(response, rate.into()));
        let choice = [rate as usize, loudspeaker];
        let prefilter = room.poles.as_ref().map(|poles| &poles.prefilter);
        let poles = self.poles.get(prefilter, choice, |poles| {
            spectrum(poles).map(curves::levelled)
        });
        let filters = Some(&room.status.filters);
        let filter = self.filter.get(filters, choice, |filters| {
            spectrum(filters.get(loudspeaker)?)
        });
        let name = match model.params.room_settings().mode {
            LoudspeakerMode::InversePoles => "Inverse poles",
            _ => "Equalizer",
        };
        let mut traces = Vec::new();
        if !poles.is_empty() {
            traces.push(Trace::new("Common poles", poles.clone(), 1.6, theme::VIOLET).dashed(5.0));
        }
        if !filter.is_empty() {
            traces.push(Trace::new(name, filter.clone(), 2.6, theme::WARNING));
        }
        traces
    }
}

/// `span` is a curve over the whole response, which sets the time axis.
fn time_plot(ui: &mut Ui, title: &str, y: Axis, trace: Trace, span: &Points, empty: &str) {
    heading(ui, title, |_| {});
    let (start, end) = match span[..] {
        [[start, _], .., [end, _]] => (start, end),
        _ => (0.0, 300.0),
    };
    let margin = 0.03 * (end - start);
    let divisions = ui.available_width() / 70.0;
    Chart {
        name: &format!("{title} plot"),
        x: Axis::linear(start - margin, end + margin, divisions, |ms| {
            format!("{ms:.0} ms")
        }),
        y,
        traces: vec![trace],
        empty,
    }
    .show(ui);
}
