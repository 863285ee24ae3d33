//! The last half minute of the echo meters.

use std::collections::VecDeque;

use anecho_engine::{EchoMeters, Slot};
use egui::Ui;

use super::model::Model;
use super::widgets::{Axis, Chart, Trace, heading, legend};

const SPAN_SECONDS: f64 = 30.0;
const STEP_SECONDS: f64 = 0.1;

struct Reading {
    seconds: f64,
    /// By slot, then by microphone. Empty for a slot that was not running.
    echo: [Vec<EchoMeters>; 2],
}

/// It runs on the audio's clock, so it stands still while the host is stopped.
#[derive(Default)]
pub(super) struct History {
    readings: VecDeque<Reading>,
    now: f64,
}

impl History {
    pub fn record(&mut self, model: &Model) {
        if !model.running {
            return;
        }
        self.now = model.meters.seconds;
        let since = |reading: &Reading| self.now - reading.seconds;
        if self
            .readings
            .back()
            .is_none_or(|last| since(last) >= STEP_SECONDS)
        {
            let echo = [Slot::A, Slot::B].map(|slot| {
                let meters = model.meters.snapshot.slot(slot);
                let microphones = if meters.running { model.microphones } else { 0 };
                meters.echo[..microphones].to_vec()
            });
            self.readings.push_back(Reading {
                seconds: self.now,
                echo,
            });
        }
        while self
            .readings
            .front()
            .is_some_and(|first| since(first) > SPAN_SECONDS + 1.0)
        {
            self.readings.pop_front();
        }
    }

    /// One meter, averaged over `microphones`, since the slot last started. Now is at 0 s.
    pub fn curve(
        &self,
        slot: Slot,
        microphones: &[usize],
        meter: fn(&EchoMeters) -> f32,
    ) -> Vec<[f64; 2]> {
        let point = |reading: &Reading| {
            let db = mean(&reading.echo[slot as usize], microphones, meter)?;
            Some([reading.seconds - self.now, f64::from(db)])
        };
        let mut points: Vec<_> = self.readings.iter().rev().map_while(point).collect();
        points.reverse();
        points
    }
}

/// One meter, averaged over `microphones`. `None` if there are none, or `echo` lacks one.
pub(super) fn mean(
    echo: &[EchoMeters],
    microphones: &[usize],
    meter: fn(&EchoMeters) -> f32,
) -> Option<f32> {
    let values = microphones
        .iter()
        .map(|&microphone| echo.get(microphone).map(meter));
    Some(values.sum::<Option<f32>>()? / microphones.len() as f32).filter(|mean| mean.is_finite())
}

/// Fills a card with curves from a [`History`]. `switch` is laid out at the right of its heading.
pub(super) fn plot(ui: &mut Ui, title: &str, traces: Vec<Trace>, switch: impl FnOnce(&mut Ui)) {
    heading(ui, title, |ui| {
        switch(ui);
        legend(ui, &traces);
    });
    let peak = traces.iter().map(Trace::peak).fold(0.0, f64::max);
    // In coarse steps, so that the scale seldom moves.
    let top = ((peak / 20.0).ceil() * 20.0).clamp(40.0, 100.0);
    Chart {
        name: "ERLE history",
        x: Axis::linear(-SPAN_SECONDS, 0.0, 6.0, |seconds| format!("{seconds:.0} s")),
        y: Axis::linear(
            -4.0,
            top + 6.0,
            (ui.available_height() / 26.0).min(8.0),
            |db| format!("{db:.0} dB"),
        ),
        traces,
        empty: "The last 30 seconds appear here while audio runs",
    }
    .show(ui);
}
