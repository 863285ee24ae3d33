//! `anecho signal`: the calibration's test signal, as a file.

use std::path::PathBuf;

use anecho_engine::{Format, MAX_REFERENCES, SAMPLE_RATES, TAIL_MS};
use anecho_files::Audio;
use anecho_room::{CalibrationSettings, DEFAULT_TEST_LEVEL_DB, TEST_LEVEL_DB, TestSignal};
use anyhow::Result;

use super::parsers::within;
use super::pipes;

/// Write the test signal for a calibration: silence, then noise from each loudspeaker in turn
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The WAV or FLAC file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The sample rate
    #[arg(long, value_name = "HZ", value_parser = within(SAMPLE_RATES), default_value_t = 48_000)]
    rate: u32,
    /// One channel is written for each
    #[arg(long, value_name = "N", value_parser = within(1..=MAX_REFERENCES), default_value_t = 2)]
    loudspeakers: usize,
    /// The noise's RMS level in dBFS, from -60 to -12
    #[arg(long, value_name = "DB", value_parser = within(TEST_LEVEL_DB),
          default_value_t = DEFAULT_TEST_LEVEL_DB, allow_negative_numbers = true)]
    level_db: f32,
    /// The tail that will be calibrated. A longer one needs a longer signal
    #[arg(long, value_name = "MS", value_parser = within(TAIL_MS),
          default_value_t = CalibrationSettings::default().tail_ms)]
    tail_ms: f32,
}

pub(super) fn run(arguments: Arguments) -> Result<()> {
    let format = Format::new(arguments.rate, 1, arguments.loudspeakers)?;
    let signal = TestSignal::new(format, arguments.tail_ms, arguments.level_db);
    let audio = Audio {
        sample_rate: arguments.rate,
        channels: signal.channels().to_vec(),
    };
    pipes::write_audio(&arguments.out, &audio, None)?;
    let seconds = audio.channels[0].len() as f32 / arguments.rate as f32;
    Ok(pipes::print_beside(
        &arguments.out,
        &format!(
            "Wrote {}: {seconds:.1} s at {} dBFS. Keep the room quiet while it plays.",
            arguments.out.display(),
            arguments.level_db
        ),
    )?)
}
