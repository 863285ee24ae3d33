//! `anecho calibrate`: a room profile from a recording.

use std::fmt::Write;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anecho_engine::TAIL_MS;
use anecho_files::{self as files, Audio, Choice};
use anecho_room::{
    Calibration, CalibrationError, CalibrationMethod, CalibrationSettings, Geometry, Poles,
    calibrate, channels,
};
use anyhow::{Context, Result, ensure};

use super::inputs::InputFlags;
use super::parsers::{one_of, within};
use super::progress::{Interrupted, Progress, catch_interrupts};
use super::report::warn;
use super::{pipes, profile};

/// The whole recording is held in memory. This holds the test signal at all its limits.
const LONGEST_SECONDS: f32 = 120.0;
/// Loudspeakers, wireless ones too, seldom sound later than this. Between files with no common
/// clock, a longer lag is the time between pressing Record and pressing Play.
const LONGEST_LATENCY_SECONDS: f32 = 0.25;
/// Where the echo is put in a recording that started apart from its reference.
const NOMINAL_LATENCY_SECONDS: f32 = 0.02;
/// The mark of the files that a later `--export-rirs` may replace.
const RESPONSES_ORIGIN: &str = "responses";
const POSITION_FILE_BYTES: usize = 1 << 16;
const PROGRESS_STEPS: usize = 1000;
const METHODS: &[(&str, Option<CalibrationMethod>)] = &[
    ("auto", None),
    ("matched", Some(CalibrationMethod::Matched)),
    ("least-squares", Some(CalibrationMethod::LeastSquares)),
    ("sparse", Some(CalibrationMethod::Sparse)),
];

/// Measure a room from a recording of the test signal, or of any broadband programme
#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    inputs: InputFlags,
    /// The room profile to write. One that is there keeps its microphones' positions
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// How to estimate the responses. `auto` picks the method that does best on the recording
    #[arg(long, value_name = "NAME", value_parser = one_of(METHODS), default_value = "auto")]
    // The full path keeps clap from taking the flag itself for optional.
    method: std::option::Option<CalibrationMethod>,
    /// The length of the responses, from 10 to 2000
    #[arg(long, value_name = "MS", value_parser = within(TAIL_MS),
          default_value_t = CalibrationSettings::default().tail_ms)]
    tail_ms: f32,
    /// In metres: along a line, as 0,0.06,0.12, or in space, as "0,0,0; 0.1,0,0; 0,0.1,0"
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    mic_positions: Option<Geometry>,
    /// The same from a text file, with one microphone to a line
    #[arg(long, value_name = "FILE", conflicts_with = "mic_positions")]
    mic_positions_file: Option<PathBuf>,
    /// Also write the responses as a WAV, with a channel for each microphone and loudspeaker
    #[arg(long, value_name = "FILE")]
    export_rirs: Option<PathBuf>,
}

pub(super) fn run(arguments: Arguments) -> Result<()> {
    let mut inputs = arguments.inputs.paths();
    inputs.extend(arguments.mic_positions_file.as_deref());
    pipes::refuse_overwrite(&arguments.out, &inputs)?;
    if let Some(path) = &arguments.export_rirs {
        pipes::refuse_overwrite(path, &inputs)?;
        let is_profile = files::same_file(path, &arguments.out) || same_name(path, &arguments.out);
        ensure!(!is_profile, "--out and --export-rirs name the same file");
        pipes::check_destination(path, Choice::Audio, Some(RESPONSES_ORIGIN))?;
    }
    let mut settings = CalibrationSettings::default();
    settings.method = arguments.method;
    settings.tail_ms = arguments.tail_ms;
    settings.geometry = match &arguments.mic_positions_file {
        Some(path) => Some(read_positions(path)?),
        None => arguments.mic_positions.clone(),
    };
    let old = profile::to_update(&arguments.out)?.unwrap_or_default();
    let (mut microphones, mut references) = arguments.inputs.read_whole(LONGEST_SECONDS)?;
    let calibration = match arguments.inputs.has_known_offset() {
        true => measure(&microphones, &references, &settings)?,
        false => measure_apart(&mut microphones, &mut references, &settings)?,
    };
    (calibration.check_against(&old)).with_context(|| arguments.out.display().to_string())?;
    if calibration.is_noisy() {
        warn("the echo is hardly above the noise: turn the loudspeaker up, or quieten the room");
    }

    let report = report(&calibration);
    let audio = Audio {
        sample_rate: calibration.responses.format().sample_rate(),
        channels: channels::from_responses(&calibration.responses),
    };
    let late = calibration.responses.delay() < 0;
    let mut profile = calibration.into_profile(Poles::DEFAULT_ORDER, None);
    profile.geometry = (settings.geometry).or(old
        .geometry
        .filter(|old| old.positions().len() == microphones.channels.len()));
    let json = profile.to_json()?;
    if let Some(path) = &arguments.export_rirs {
        pipes::write_audio(path, &audio, Some(RESPONSES_ORIGIN))?;
        if late {
            warn(format_args!(
                "{}: what comes before the reference is cut off",
                path.display()
            ));
        }
    }
    pipes::write_bytes(&arguments.out, json.as_bytes())?;
    let exported = arguments.export_rirs.filter(|path| pipes::is_pipe(path));
    Ok(pipes::print_beside(
        &exported.unwrap_or(arguments.out),
        &report,
    )?)
}

fn read_positions(path: &Path) -> Result<Geometry> {
    let bytes = files::read_bytes(path, POSITION_FILE_BYTES)?;
    Geometry::from_bytes(&bytes).with_context(|| path.display().to_string())
}

/// Measures from files that may have started at any times, and keeps their offset out of the delay.
fn measure_apart(
    microphones: &mut Audio,
    references: &mut Audio,
    settings: &CalibrationSettings,
) -> Result<Calibration> {
    let (rate, first) = (
        microphones.sample_rate as f32,
        measure(microphones, references, settings),
    );
    let (seconds, mut calibration) = match first {
        Ok(found) if found.responses.delay() as f32 <= LONGEST_LATENCY_SECONDS * rate => {
            return Ok(found);
        }
        Ok(found) => (found.responses.delay() as f32 / rate, found),
        Err(error) => {
            let Some(&CalibrationError::Offset { seconds }) = error.downcast_ref() else {
                return Err(error);
            };
            let lag = seconds - NOMINAL_LATENCY_SECONDS;
            let early = if lag > 0.0 {
                &mut *microphones
            } else {
                &mut *references
            };
            for channel in &mut early.channels {
                channel.drain(..channel.len().min((lag.abs() * rate) as usize));
            }
            (seconds, measure(microphones, references, settings)?)
        }
    };
    calibration.responses.set_delay(0);
    let (span, side) = (
        seconds.abs(),
        if seconds > 0.0 { "before" } else { "after" },
    );
    warn(format_args!(
        "the recording started about {span:.2} s {side} the reference, which was not stored as the \
         room's delay: if the files do start together, give --offset-ms 0"
    ));
    Ok(calibration)
}

fn measure(
    microphones: &Audio,
    references: &Audio,
    settings: &CalibrationSettings,
) -> Result<Calibration> {
    catch_interrupts();
    let bar = Progress::new("Calibrating", Some(PROGRESS_STEPS as u64));
    let mut shown = 0;
    let progress = |done: f32| {
        let step = (done * PROGRESS_STEPS as f32) as usize;
        match bar.advance(step.saturating_sub(std::mem::replace(&mut shown, step))) {
            Ok(()) => ControlFlow::Continue(()),
            Err(Interrupted) => ControlFlow::Break(()),
        }
    };
    let rate = microphones.sample_rate;
    match calibrate(
        &microphones.channels,
        &references.channels,
        rate,
        settings,
        progress,
    ) {
        Err(CalibrationError::Cancelled) => Err(Interrupted.into()),
        outcome => Ok(outcome?),
    }
}

fn report(calibration: &Calibration) -> String {
    let responses = &calibration.responses;
    let format = responses.format();
    let method = METHODS
        .iter()
        .find(|(_, method)| *method == Some(calibration.method));
    let delay_ms = 1e3 * responses.delay() as f32 / format.sample_rate() as f32;
    let reverb = match calibration.reverb_seconds {
        Some(seconds) => format!("{seconds:.2} s"),
        None => "unknown: too little of the decay stands above the noise".into(),
    };
    let mut report = format!(
        "Method              {}\n\
         Echo to noise       {:.1} dB\n\
         Reverberation time  {reverb}\n\
         Responses start at  {delay_ms:.1} ms\n",
        method.map_or("", |(name, _)| name),
        calibration.echo_to_noise_db,
    );
    if delay_ms < 0.0 {
        let needed = (-delay_ms).ceil();
        let _ = writeln!(
            report,
            "The reference comes after its echo: use {needed} ms of look-ahead."
        );
    }
    for microphone in 0..format.microphones() {
        let paths = (0..format.references()).filter_map(|r| responses.path(microphone, r));
        if paths.flatten().all(|&tap| tap == 0.0) {
            let _ = writeln!(report, "Microphone {} heard nothing.", microphone + 1);
        }
    }
    report
}

/// Whether two files that need not exist yet may be one. Many file systems do not tell capitals
/// from small letters.
fn same_name(a: &Path, b: &Path) -> bool {
    let name = |path: &Path| Some(path.file_name()?.to_string_lossy().to_lowercase());
    name(a) == name(b) && files::same_file(&a.with_file_name("."), &b.with_file_name("."))
}
