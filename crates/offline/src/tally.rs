//! Gathers a [`Summary`] as the audio goes by.

use std::time::Duration;

use anecho_engine::{Assessment, Format, LOUDEST, Settings, Snapshot};

use crate::level::{energy, level_db};
use crate::spans::Spans;
use crate::summary::{Cause, Microphone, Summary, Trouble, speed};

/// A trouble that passed is reported if it lasted for this share of the run.
const LASTING_SHARE: f64 = 0.25;
/// A microphone that was left alone is reported after this long, which a talkback key reaches.
const IN_REFERENCE_SECONDS: f64 = 3.0;

pub(crate) struct Tally {
    format: Format,
    settings: Settings,
    frames: u64,
    input_energy: Vec<f64>,
    output_energy: Vec<f64>,
    not_finite: u64,
    too_loud: bool,
    meters: Snapshot,
    reference_heard: bool,
    late_ms: f32,
    /// When each trouble held: by microphone, and for all of them.
    clipped: Vec<Spans>,
    in_reference: Vec<Spans>,
    late: Spans,
    drifting: Spans,
    short_tail: Spans,
    has_cancelled: bool,
}

impl Tally {
    pub fn new(format: Format, settings: &Settings) -> Self {
        Self {
            format,
            settings: *settings,
            frames: 0,
            input_energy: vec![0.0; format.microphones()],
            output_energy: vec![0.0; format.microphones()],
            not_finite: 0,
            too_loud: false,
            meters: Snapshot::default(),
            reference_heard: false,
            late_ms: 0.0,
            clipped: vec![Spans::default(); format.microphones()],
            in_reference: vec![Spans::default(); format.microphones()],
            late: Spans::default(),
            drifting: Spans::default(),
            short_tail: Spans::default(),
            has_cancelled: false,
        }
    }

    pub fn add_input(&mut self, microphones: &[&[f32]], reference: &[&[f32]]) {
        for (index, channel) in microphones.iter().chain(reference).enumerate() {
            let (energy, not_finite) = energy(channel);
            self.not_finite += not_finite;
            self.too_loud |= energy > f64::from(LOUDEST * LOUDEST)
                && channel.iter().any(|x| x.is_finite() && x.abs() > LOUDEST);
            if let Some(sum) = self.input_energy.get_mut(index) {
                *sum += energy;
            }
        }
    }

    pub fn add_output(&mut self, microphones: &[&[f32]]) {
        for (sum, channel) in self.output_energy.iter_mut().zip(microphones) {
            *sum += energy(channel).0;
        }
    }

    /// Notes that the reference is not silent, where no engine runs to say so.
    pub fn note_reference(&mut self) {
        self.reference_heard = true;
    }

    /// The meters and the echo state's decisions after another `frames`.
    pub fn add_meters(&mut self, meters: Snapshot, assessment: &Assessment, frames: usize) {
        let (trouble, gap) = (meters.trouble, self.format.sample_rate().into());
        let span = self.frames as i64..(self.frames + frames as u64) as i64;
        self.frames += frames as u64;
        self.reference_heard |= !trouble.no_reference;
        self.has_cancelled |= assessment.is_cancelling;
        self.late_ms = trouble.reference_late_ms.unwrap_or(self.late_ms);
        let shared = [
            (&mut self.late, trouble.reference_late_ms.is_some()),
            (&mut self.drifting, trouble.drift),
            (&mut self.short_tail, trouble.tail_too_short),
        ];
        let clipped = (self.clipped.iter_mut()).zip(meters.levels.map(|levels| levels.clipping));
        let in_reference = self.in_reference.iter_mut().zip(assessment.in_reference);
        for (spans, holds) in shared.into_iter().chain(clipped).chain(in_reference) {
            if holds && frames > 0 {
                spans.add(span.clone(), gap);
            }
        }
        self.meters = meters;
    }

    pub fn meters(&self) -> &Snapshot {
        &self.meters
    }

    pub fn summary(&self, cpu_time: Duration, file_warnings: Vec<String>) -> Summary {
        let seconds = self.frames as f64 / f64::from(self.format.sample_rate());
        let (speed, slot) = (speed(seconds, cpu_time), &self.meters.a);
        let microphones = (0..self.format.microphones()).map(|index| Microphone {
            input_db: level_db(self.input_energy[index], self.frames),
            output_db: level_db(self.output_energy[index], self.frames),
            meters: slot.echo[index],
        });
        let of_files = file_warnings
            .into_iter()
            .map(|message| Cause::File(message).into());
        Summary {
            format: self.format,
            frames: self.frames,
            delay_ms: slot.delay_ms,
            drift_ppm: slot.drift_ppm.into(),
            speed,
            has_cancelled: self.has_cancelled,
            microphones: microphones.collect(),
            troubles: of_files.chain(self.troubles(speed)).collect(),
        }
    }

    fn troubles(&self, speed: Option<f64>) -> impl Iterator<Item = Trouble> {
        let (format, frames) = (self.format, self.frames as i64);
        let lasts =
            |spans: &Spans, least: f64| spans.contains(frames - 1) || spans.total() as f64 > least;
        let shared = |cause: Cause, spans: &Spans| {
            let trouble = cause.during(std::iter::repeat_n(spans, format.microphones()), format);
            trouble.filter(|_| lasts(spans, LASTING_SHARE * frames as f64))
        };
        let least = IN_REFERENCE_SECONDS * f64::from(format.sample_rate());
        let in_reference = (self.in_reference.iter()).map(|spans| {
            if lasts(spans, least) {
                spans
            } else {
                Spans::NONE
            }
        });
        let (lookahead_ms, tail_ms) = (
            self.settings.lookahead_ms + self.late_ms,
            self.settings.a.tail_ms,
        );
        let samples = self.not_finite;
        let all = [
            (!self.reference_heard).then(|| Cause::NoReference.into()),
            shared(Cause::ReferenceLate { lookahead_ms }, &self.late),
            Cause::MicrophoneInReference { is_removed: false }.during(in_reference, format),
            Cause::Clipping.during(&self.clipped, format),
            shared(Cause::Drift, &self.drifting),
            shared(Cause::TailTooShort { tail_ms }, &self.short_tail),
            (samples > 0).then(|| Cause::NotFinite { samples }.into()),
            self.too_loud.then(|| Cause::TooLoud.into()),
            speed
                .filter(|&speed| speed < 1.0)
                .map(|_| Cause::TooSlow.into()),
        ];
        all.into_iter().flatten()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn troubles(tally: &Tally, cpu_seconds: u64) -> Vec<Cause> {
        tally
            .summary(Duration::from_secs(cpu_seconds), Vec::new())
            .troubles
            .into_iter()
            .map(|trouble| trouble.cause)
            .collect()
    }

    #[test]
    fn only_lasting_troubles_and_a_slow_run_are_reported() {
        const SHORT: Cause = Cause::TailTooShort { tail_ms: 300.0 };
        let mut tally = Tally::new(Format::new(8000, 1, 1).unwrap(), &Settings::default());
        let mut troubled = Snapshot::default();
        troubled.trouble.tail_too_short = true;
        troubled.trouble.no_reference = true;
        tally.add_meters(troubled, &Assessment::default(), 8000);
        assert_eq!(troubles(&tally, 1), [Cause::NoReference, SHORT]);
        tally.add_meters(Snapshot::default(), &Assessment::default(), 8000);
        assert_eq!(troubles(&tally, 1), [SHORT]);
        tally.add_meters(Snapshot::default(), &Assessment::default(), 64_000);
        assert_eq!(troubles(&tally, 9), []);
        assert_eq!(troubles(&tally, 11), [Cause::TooSlow]);
    }
}
