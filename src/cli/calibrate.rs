//! `anecho calibrate`: a room profile from a recording.

use std::fmt::Write;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::inputs::InputFlags;
use super::parsers::{one_of, within};
use super::progress::{Interrupted, Progress, catch_interrupts};
use super::{pipes, profile};
use crate::engine::TAIL_MS;
use crate::files::{self, Audio, responses};
use crate::room::{
    Calibration, CalibrationError, CalibrationMethod, CalibrationSettings, Geometry, Poles,
    Profile, calibrate,
};

/// The whole recording is held in memory. This holds the test signal at all its limits.
const LONGEST_SECONDS: f32 = 120.0;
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
    files::refuse_overwrite(&arguments.out, &inputs)?;
    if let Some(path) = &arguments.export_rirs {
        files::refuse_overwrite(path, &inputs)?;
        let is_profile = files::same_file(path, &arguments.out) || same_name(path, &arguments.out);
        ensure!(!is_profile, "--out and --export-rirs name the same file");
    }
    let settings = CalibrationSettings {
        method: arguments.method,
        tail_ms: arguments.tail_ms,
        geometry: match &arguments.mic_positions_file {
            Some(path) => Some(read_positions(path)?),
            None => arguments.mic_positions.clone(),
        },
    };
    let known_geometry = profile::to_update(&arguments.out)?.and_then(|old| old.geometry);
    let (microphones, references) = arguments.inputs.read_whole(LONGEST_SECONDS)?;
    let calibration = measure(&microphones, &references, &settings)?;

    let report = report(&calibration);
    let audio = responses::to_audio(&calibration.responses);
    let late = calibration.responses.delay() < 0;
    let profile = Profile {
        geometry: (settings.geometry)
            .or(known_geometry.filter(|old| old.positions().len() == microphones.channels.len())),
        ..calibration.into_profile(Poles::DEFAULT_ORDER, None)
    };
    let json = profile.to_json()?;
    if let Some(path) = &arguments.export_rirs {
        pipes::write_audio(path, &audio)?;
        if late {
            eprintln!(
                "warning: {}: what comes before the reference is cut off",
                path.display()
            );
        }
    }
    pipes::write_bytes(&arguments.out, json.as_bytes())?;
    let exported = arguments.export_rirs.filter(|path| pipes::is_pipe(path));
    Ok(super::report::print_beside(
        &exported.unwrap_or(arguments.out),
        &report,
    )?)
}

fn read_positions(path: &Path) -> Result<Geometry> {
    let bytes = files::read_bytes(path, POSITION_FILE_BYTES)?;
    Geometry::from_bytes(&bytes).with_context(|| path.display().to_string())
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
