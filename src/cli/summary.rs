//! What a run did and what troubled it, for people and as JSON.

use std::fmt;
use std::time::Duration;

use serde::Serialize;

use super::inputs::EqualChannels;
use crate::dsp::simd;
use crate::engine::{
    Format, LOOKAHEAD_MS, LOUDEST, SILENCE_DB, Settings, Snapshot, State, TAIL_MS,
};

/// A trouble that passed is reported if it lasted for this share of the run.
const LASTING_SHARE: f64 = 0.25;
/// A shorter run says little about speed.
const LEAST_TIMED_SECONDS: f64 = 1.0;
const NO_ECHO: &str = "no_echo";
const CLIPPING: &str = "clipping";

/// The field names are those of `--json`, and must stay.
#[derive(Serialize)]
pub(super) struct Summary {
    pub(super) sample_rate: u32,
    pub(super) frames: u64,
    reference_channels: usize,
    pub(super) delay_ms: Option<f64>,
    pub(super) drift_ppm: f64,
    /// Seconds of audio for each second of the engine's processor time.
    pub(super) speed: Option<f64>,
    microphones: Vec<Microphone>,
    pub(super) troubles: Vec<Trouble>,
}

#[derive(Clone, Serialize)]
struct Microphone {
    input_db: f64,
    output_db: f64,
    erl_db: f64,
    erle_db: f64,
    total_db: f64,
    state: &'static str,
    #[serde(skip)]
    clips: bool,
}

#[derive(Serialize)]
pub(super) struct Trouble {
    pub(super) cause: &'static str,
    pub(super) message: String,
}

impl Summary {
    /// Whether any microphone had an echo at the end.
    pub(super) fn found_echo(&self) -> bool {
        self.microphones.iter().any(|m| m.state != NO_ECHO)
    }

    pub(super) fn has(&self, cause: &str) -> bool {
        self.troubles.iter().any(|trouble| trouble.cause == cause)
    }

    /// Tells of every microphone, where only the distinct ones were cleaned.
    pub(super) fn spread(&mut self, equal: &EqualChannels) {
        self.microphones = equal.spread(&self.microphones);
        for trouble in self.troubles.iter_mut().filter(|t| t.cause == CLIPPING) {
            trouble.message = clipping(self.microphones.iter().map(|m| m.clips));
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(
            f,
            "Mic  In dBFS  Out dBFS  ERL dB  ERLE dB  Total dB  State"
        )?;
        for (number, m) in (1..).zip(&self.microphones) {
            write!(f, "{number:3}{:9.1}{:10.1}", m.input_db, m.output_db)?;
            write!(f, "{:8.1}{:9.1}{:10.1}", m.erl_db, m.erle_db, m.total_db)?;
            writeln!(f, "  {}", m.state.replace('_', " "))?;
        }
        let seconds = self.frames as f64 / f64::from(self.sample_rate);
        write!(f, "{seconds:.1} s at {} Hz", self.sample_rate)?;
        if let Some(delay_ms) = self.delay_ms {
            write!(
                f,
                ", delay {delay_ms:.1} ms, drift {:.0} ppm",
                self.drift_ppm
            )?;
        }
        if let Some(speed) = self.speed {
            write!(f, ", {speed:.1} times real time")?;
        }
        Ok(())
    }
}

/// Gathers a [`Summary`] as the audio goes by.
pub(super) struct Tally {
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
    miswired_frames: u64,
}

impl Tally {
    pub(super) fn new(format: Format, settings: &Settings) -> Self {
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
            miswired_frames: 0,
        }
    }

    pub(super) fn add_input(&mut self, microphones: &[&[f32]], reference: &[&[f32]]) {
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

    pub(super) fn add_output(&mut self, microphones: &[&[f32]]) {
        for (sum, channel) in self.output_energy.iter_mut().zip(microphones) {
            *sum += energy(channel).0;
        }
    }

    /// Notes that the reference is not silent, where no engine runs to say so.
    pub(super) fn note_reference(&mut self) {
        self.reference_heard = true;
    }

    /// The meters after another `frames`.
    pub(super) fn add_meters(&mut self, meters: Snapshot, frames: usize) {
        let trouble = meters.trouble;
        let frames_if = |troubled: bool| if troubled { frames as u64 } else { 0 };
        self.frames += frames as u64;
        self.reference_heard |= !trouble.no_reference;
        self.late_ms = trouble.reference_late_ms.unwrap_or(self.late_ms);
        self.late_frames += frames_if(trouble.reference_late_ms.is_some());
        self.drift_frames += frames_if(trouble.drift);
        self.short_tail_frames += frames_if(trouble.tail_too_short);
        self.miswired_frames += frames_if(trouble.microphone_in_reference);
        for (clipped, levels) in self.clipped.iter_mut().zip(&meters.levels) {
            *clipped |= levels.clipping;
        }
        self.meters = meters;
    }

    pub(super) fn meters(&self) -> &Snapshot {
        &self.meters
    }

    pub(super) fn summary(&self, cpu_time: Duration, file_warnings: Vec<String>) -> Summary {
        let seconds = self.frames as f64 / f64::from(self.format.sample_rate());
        let speed = speed(seconds, cpu_time);
        let level_db = |energy: f64| level_db(energy, self.frames);
        let slot = &self.meters.a;
        let microphones = (0..self.format.microphones()).map(|i| Microphone {
            input_db: level_db(self.input_energy[i]),
            output_db: level_db(self.output_energy[i]),
            erl_db: rounded(slot.echo[i].erl_db),
            erle_db: rounded(slot.echo[i].erle_db),
            total_db: rounded(slot.echo[i].total_db),
            state: match slot.echo[i].state {
                State::NoEcho => NO_ECHO,
                State::Converging => "converging",
                State::Converged => "converged",
                State::DoubleTalk => "double_talk",
            },
            clips: self.clipped[i],
        });
        let of_files = file_warnings.into_iter().map(|message| Trouble {
            cause: "file",
            message,
        });
        Summary {
            sample_rate: self.format.sample_rate(),
            frames: self.frames,
            reference_channels: self.format.references(),
            delay_ms: slot.delay_ms.map(rounded),
            drift_ppm: rounded(slot.drift_ppm),
            speed: speed.map(rounded),
            microphones: microphones.collect(),
            troubles: of_files.chain(self.troubles(speed)).collect(),
        }
    }

    fn late_reference_advice(&self) -> String {
        let (needed, most) = (
            self.settings.lookahead_ms + self.late_ms,
            *LOOKAHEAD_MS.end(),
        );
        let remedy = match needed <= most + 0.01 {
            true => format!("set --lookahead-ms {:.0}, or use", needed.ceil().min(most)),
            false => "that is beyond --lookahead-ms, so use".into(),
        };
        format!("the reference arrives too late for its echo: {remedy} `anecho clean`")
    }

    fn troubles(&self, speed: Option<f64>) -> impl Iterator<Item = Trouble> {
        let now = self.meters.trouble;
        let lasted = |frames: u64| frames as f64 > LASTING_SHARE * self.frames as f64;
        let all = [
            (
                !self.reference_heard,
                "no_reference",
                "the reference is silent: check --ref and --ref-channel".into(),
            ),
            (
                now.reference_late_ms.is_some() || lasted(self.late_frames),
                "reference_late",
                self.late_reference_advice(),
            ),
            (
                now.microphone_in_reference || lasted(self.miswired_frames),
                "microphone_in_reference",
                "the reference holds the microphone's own signal, so the microphone was left as it \
                 is: give as --ref only what the loudspeakers played"
                    .into(),
            ),
            (
                self.clipped.contains(&true),
                CLIPPING,
                clipping(self.clipped.iter().copied()),
            ),
            (
                now.drift || lasted(self.drift_frames),
                "drift",
                "the files' clocks drift apart further than can be followed: use `anecho clean`"
                    .into(),
            ),
            (
                now.tail_too_short || lasted(self.short_tail_frames),
                "tail_too_short",
                match self.settings.a.tail_ms < *TAIL_MS.end() {
                    true => "the room rings longer than the tail: raise --tail-ms".into(),
                    false => "the room rings longer than the longest tail".into(),
                },
            ),
            (
                self.not_finite > 0,
                "not_finite",
                format!("{} input samples are NaN or infinite", self.not_finite),
            ),
            (
                self.too_loud,
                "too_loud",
                "input samples above +36 dBFS were clipped: scale the file to full scale".into(),
            ),
            (
                speed.is_some_and(|speed| speed < 1.0),
                "too_slow",
                "these settings run slower than real time here, and would drop out in the plugin"
                    .into(),
            ),
        ];
        all.into_iter()
            .filter_map(|(present, cause, message)| present.then_some(Trouble { cause, message }))
    }
}

/// The warning for the microphones that clip.
fn clipping(clips: impl Iterator<Item = bool>) -> String {
    let numbers = (1..).zip(clips).filter(|(_, clips)| *clips);
    let numbers = Vec::from_iter(numbers.map(|(number, _)| format!("{number}"))).join(", ");
    format!("microphone {numbers} clips, and clipped echo cannot be subtracted")
}

/// Seconds of audio for each second `taken`, if that can be told.
pub(super) fn speed(seconds: f64, taken: Duration) -> Option<f64> {
    (seconds >= LEAST_TIMED_SECONDS && !taken.is_zero()).then(|| seconds / taken.as_secs_f64())
}

/// The RMS level in dBFS, rounded.
pub(super) fn level_db(energy: f64, frames: u64) -> f64 {
    rounded((10.0 * (energy / frames as f64).log10()).max(SILENCE_DB.into()))
}

/// To two decimals, and never minus zero.
pub(super) fn rounded(value: impl Into<f64>) -> f64 {
    (value.into() * 100.0).round() / 100.0 + 0.0
}

/// The energy of the finite samples, and the number of the others.
pub(super) fn energy(samples: &[f32]) -> (f64, u64) {
    let total = simd::energy(samples);
    if total.is_finite() {
        return (total.into(), 0);
    }
    let finite = || samples.iter().filter(|x| x.is_finite());
    let total = finite().map(|&x| f64::from(x).powi(2)).sum();
    (total, (samples.len() - finite().count()) as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn causes(tally: &Tally, cpu_seconds: u64) -> Vec<&'static str> {
        let summary = tally.summary(Duration::from_secs(cpu_seconds), Vec::new());
        summary.troubles.iter().map(|t| t.cause).collect()
    }

    #[test]
    fn only_lasting_troubles_and_a_slow_run_are_reported() {
        let mut tally = Tally::new(Format::new(8000, 1, 1).unwrap(), &Settings::default());
        let mut troubled = Snapshot::default();
        troubled.trouble.tail_too_short = true;
        troubled.trouble.no_reference = true;
        tally.add_meters(troubled, 8000);
        assert_eq!(causes(&tally, 1), ["no_reference", "tail_too_short"]);
        tally.add_meters(Snapshot::default(), 8000);
        assert_eq!(causes(&tally, 1), ["tail_too_short"]);
        tally.add_meters(Snapshot::default(), 64_000);
        assert_eq!(causes(&tally, 9), [""; 0]);
        assert_eq!(causes(&tally, 11), ["too_slow"]);
    }
}
