//! Gathers a [`Summary`] as the audio goes by.

use std::time::Duration;

use anecho_engine::{Assessment, Format, LOUDEST, Settings, Snapshot};

use crate::level::{energy, level_db};
use crate::summary::{Microphone, Summary, Trouble, speed};

/// A trouble that passed is reported if it lasted for this share of the run.
const LASTING_SHARE: f64 = 0.25;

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
    clipped: Vec<bool>,
    late_ms: f32,
    late_frames: u64,
    drift_frames: u64,
    short_tail_frames: u64,
    is_miswired: bool,
    miswired_frames: u64,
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
            clipped: vec![false; format.microphones()],
            late_ms: 0.0,
            late_frames: 0,
            drift_frames: 0,
            short_tail_frames: 0,
            is_miswired: false,
            miswired_frames: 0,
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

    /// The meters after another `frames`.
    pub fn add_meters(&mut self, meters: Snapshot, frames: usize) {
        let trouble = meters.trouble;
        let frames_if = |troubled: bool| if troubled { frames as u64 } else { 0 };
        self.frames += frames as u64;
        self.reference_heard |= !trouble.no_reference;
        self.late_ms = trouble.reference_late_ms.unwrap_or(self.late_ms);
        self.late_frames += frames_if(trouble.reference_late_ms.is_some());
        self.drift_frames += frames_if(trouble.drift);
        self.short_tail_frames += frames_if(trouble.tail_too_short);
        for (clipped, levels) in self.clipped.iter_mut().zip(&meters.levels) {
            *clipped |= levels.clipping;
        }
        self.meters = meters;
    }

    /// The echo state's decisions after those frames.
    pub fn add_assessment(&mut self, assessment: &Assessment, frames: usize) {
        self.is_miswired = assessment.microphone_in_reference;
        self.miswired_frames += u64::from(self.is_miswired) * frames as u64;
        self.has_cancelled |= assessment.is_cancelling;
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
            clips: self.clipped[index],
        });
        let of_files = file_warnings.into_iter().map(Trouble::File);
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
        let now = self.meters.trouble;
        let lasted = |frames: u64| frames as f64 > LASTING_SHARE * self.frames as f64;
        let (lookahead_ms, tail_ms) = (
            self.settings.lookahead_ms + self.late_ms,
            self.settings.a.tail_ms,
        );
        let samples = self.not_finite;
        let all = [
            (!self.reference_heard, Trouble::NoReference),
            (
                now.reference_late_ms.is_some() || lasted(self.late_frames),
                Trouble::ReferenceLate { lookahead_ms },
            ),
            (
                self.is_miswired || lasted(self.miswired_frames),
                Trouble::MicrophoneInReference,
            ),
            (self.clipped.contains(&true), Trouble::Clipping),
            (now.drift || lasted(self.drift_frames), Trouble::Drift),
            (
                now.tail_too_short || lasted(self.short_tail_frames),
                Trouble::TailTooShort { tail_ms },
            ),
            (samples > 0, Trouble::NotFinite { samples }),
            (self.too_loud, Trouble::TooLoud),
            (speed.is_some_and(|speed| speed < 1.0), Trouble::TooSlow),
        ];
        all.into_iter()
            .filter_map(|(present, trouble)| present.then_some(trouble))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn troubles(tally: &Tally, cpu_seconds: u64) -> Vec<Trouble> {
        tally
            .summary(Duration::from_secs(cpu_seconds), Vec::new())
            .troubles
    }

    #[test]
    fn only_lasting_troubles_and_a_slow_run_are_reported() {
        const SHORT: Trouble = Trouble::TailTooShort { tail_ms: 300.0 };
        let mut tally = Tally::new(Format::new(8000, 1, 1).unwrap(), &Settings::default());
        let mut troubled = Snapshot::default();
        troubled.trouble.tail_too_short = true;
        troubled.trouble.no_reference = true;
        tally.add_meters(troubled, 8000);
        assert_eq!(troubles(&tally, 1), [Trouble::NoReference, SHORT]);
        tally.add_meters(Snapshot::default(), 8000);
        assert_eq!(troubles(&tally, 1), [SHORT]);
        tally.add_meters(Snapshot::default(), 64_000);
        assert_eq!(troubles(&tally, 9), []);
        assert_eq!(troubles(&tally, 11), [Trouble::TooSlow]);
    }
}
