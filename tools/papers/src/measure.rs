//! Runs the engine as the papers ran their filters, and measures what it leaves.

use anecho_engine::{Algorithm, Engine, Format, Prior, Responses, Settings};
use anecho_scenes::{convolve, ratio_db};
use anyhow::Result;

/// A bare filter of `taps` samples in slot A.
pub fn plain(algorithm: Algorithm, rate: u32, taps: usize, step: f32) -> Settings {
    let mut settings = Settings::default();
    settings.a.algorithm = algorithm;
    settings.a.plain = true;
    settings.a.tail_ms = milliseconds(rate, taps);
    settings.a.papers.step = step;
    settings
}

pub fn milliseconds(rate: u32, taps: usize) -> f32 {
    1000.0 * taps as f32 / rate as f32
}

/// What one loudspeaker plays, and what the microphones hear.
pub struct Take {
    pub rate: u32,
    pub reference: Vec<f32>,
    pub microphones: Vec<Vec<f32>>,
}

impl Take {
    pub fn new(rate: u32, reference: Vec<f32>, responses: &[Vec<f32>]) -> Self {
        let echo = |taps: &Vec<f32>| convolve(&reference, taps);
        Self {
            rate,
            microphones: responses.iter().map(echo).collect(),
            reference,
        }
    }

    /// What is left of each microphone, aligned with it.
    pub fn cancel(&self, settings: &Settings, prior: &Prior) -> Result<Vec<Vec<f32>>> {
        self.cancel_changing(settings, prior, &[])
    }

    /// As [`cancel`](Self::cancel), with new settings from given samples on.
    pub fn cancel_changing(
        &self,
        settings: &Settings,
        prior: &Prior,
        changes: &[(usize, Settings)],
    ) -> Result<Vec<Vec<f32>>> {
        let format = Format::new(self.rate, self.microphones.len(), 1)?;
        let mut engine = Engine::new(format, settings, prior);
        let (length, latency) = (self.reference.len(), engine.latency());
        let mut outputs = self.microphones.clone();
        (outputs.iter_mut()).for_each(|output| output.resize(length + latency, 0.0));
        let mut start = 0;
        for (end, settings) in changes.iter().chain([&(length + latency, *settings)]) {
            let mut parts: Vec<_> = outputs.iter_mut().map(|o| &mut o[start..*end]).collect();
            engine.process(&mut parts, &[&self.reference[start..length.min(*end)]]);
            engine.set(settings);
            start = *end;
        }
        Ok((outputs.iter().map(|output| output[latency..].to_vec())).collect())
    }
}

/// One loudspeaker's responses, in the engine's form.
pub fn responses(rate: u32, paths: &[Vec<f32>]) -> Result<Responses> {
    let mut responses = Responses::new(Format::new(rate, paths.len(), 1)?, paths[0].len());
    for (microphone, taps) in paths.iter().enumerate() {
        if let Some(path) = responses.path_mut(microphone, 0) {
            path.copy_from_slice(taps);
        }
    }
    Ok(responses)
}

/// ERLE in dB over `window` samples at a time, each `hop` later, against the sample at its middle.
pub fn erle_curve(heard: &[f32], left: &[f32], window: usize, hop: usize) -> Vec<(f32, f32)> {
    let windows = heard.windows(window).zip(left.windows(window));
    (windows.enumerate().step_by(hop))
        .map(|(start, (heard, left))| ((start + window / 2) as f32, ratio_db(heard, left)))
        .collect()
}

/// The sample at which a curve first reaches `db`.
pub fn reaches(curve: &[(f32, f32)], db: f32) -> Option<f32> {
    let point = curve.iter().find(|(_, erle)| *erle >= db);
    point.map(|(sample, _)| *sample)
}

/// A curve against seconds instead of samples.
pub fn in_seconds(curve: Vec<(f32, f32)>, rate: u32) -> impl Iterator<Item = (f32, f32)> {
    (curve.into_iter()).map(move |(sample, db)| (sample / rate as f32, db))
}

/// Our figure, with the paper's in brackets if it gives one.
pub fn beside(ours: f32, paper: Option<f32>) -> String {
    match paper {
        Some(paper) => format!("{ours:.1} ({paper})"),
        None => format!("{ours:.1}"),
    }
}
