//! `anecho equalize`: a room equalizer as an impulse response for any convolver.

use std::path::PathBuf;

use anecho_engine::{MAX_MICROPHONES, MAX_REFERENCES, Responses};
use anecho_files::Audio;
use anecho_room::{EqualizerSettings, channels, design_equalizers, misalignments_at};
use anyhow::{Context, Error, Result, ensure};

use super::parsers::within;
use super::pipes;

/// Design an equalizer for each loudspeaker, and write it as a WAV for a convolver
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("room").required(true))]
pub(super) struct Arguments {
    /// Impulse responses, with a channel for each microphone
    #[arg(long, value_name = "FILE", group = "room")]
    rirs: Option<PathBuf>,
    /// A room profile to take the responses from instead
    #[arg(long, value_name = "FILE", group = "room")]
    profile: Option<PathBuf>,
    /// How many loudspeakers --rirs has: each microphone's channels are then side by side
    #[arg(long, value_name = "N", value_parser = within(1..=MAX_REFERENCES), default_value_t = 1,
          conflicts_with = "profile")]
    loudspeakers: usize,
    /// The WAV file to write, with a channel for each loudspeaker
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The filter's length, from 4 to 500 ms' worth [default: 128 ms]
    #[arg(long, value_name = "N")]
    taps: Option<usize>,
    /// The responses' error against their energy. The higher, the flatter the filter
    #[arg(long, value_name = "DB", value_parser = within(-120.0..=120.0_f32),
          default_value_t = -30.0, allow_negative_numbers = true)]
    misalignment_db: f32,
    /// How much the filter delays the programme, from 0 to 100 and at most half its length
    #[arg(long, value_name = "MS", value_parser = within(EqualizerSettings::DELAY_MS),
          default_value_t = EqualizerSettings::default().delay_ms)]
    delay_ms: f32,
    /// Correct nothing below this, from 20 to 1000
    #[arg(long, value_name = "HZ", value_parser = within(EqualizerSettings::LOW_HZ),
          default_value_t = EqualizerSettings::default().low_hz)]
    low_hz: f32,
    /// Correct nothing above this, from 200 to 20000
    #[arg(long, value_name = "HZ", value_parser = within(EqualizerSettings::HIGH_HZ),
          default_value_t = EqualizerSettings::default().high_hz)]
    high_hz: f32,
    /// The most that any frequency is raised, from 0 to 24
    #[arg(long, value_name = "DB", value_parser = within(EqualizerSettings::BOOST_DB),
          default_value_t = EqualizerSettings::default().boost_db)]
    boost_db: f32,
    /// The microphones that count, from 1, such as 1,3 [default: all]
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = within(1..=MAX_MICROPHONES))]
    mics: Vec<usize>,
}

pub(super) fn run(arguments: Arguments) -> Result<()> {
    let responses = arguments.responses()?;
    let settings = arguments.settings(&responses)?;
    let misalignments = misalignments_at(&responses, arguments.misalignment_db);
    let audio = Audio {
        sample_rate: responses.format().sample_rate(),
        channels: design_equalizers(&responses, &misalignments, &settings),
    };
    pipes::write_audio(&arguments.out, &audio, None)?;
    let (taps, delay) = settings.taps_and_delay(responses.format());
    Ok(pipes::print_beside(
        &arguments.out,
        &format!(
            "Wrote {}: {taps} taps at {} Hz, which delay the programme by {:.2} ms.",
            arguments.out.display(),
            audio.sample_rate,
            1e3 * delay as f32 / audio.sample_rate as f32
        ),
    )?)
}

impl Arguments {
    fn responses(&self) -> Result<Responses> {
        let path = self.rirs.as_ref().or(self.profile.as_ref());
        let path = path.context("give --rirs or --profile")?;
        pipes::refuse_overwrite(&self.out, &[path])?;
        let responses = if self.rirs.is_some() {
            let audio = pipes::read_audio(path, channels::LONGEST_SECONDS)?;
            channels::to_responses(audio.sample_rate, &audio.channels, self.loudspeakers)
                .map_err(Error::msg)
        } else {
            super::profile::read(path)?
                .responses
                .context("the profile has no responses")
        };
        responses.with_context(|| path.display().to_string())
    }

    fn settings(&self, responses: &Responses) -> Result<EqualizerSettings> {
        let format = responses.format();
        let mut settings = EqualizerSettings::default();
        settings.delay_ms = self.delay_ms;
        settings.low_hz = self.low_hz;
        settings.high_hz = self.high_hz;
        settings.boost_db = self.boost_db;
        ensure!(
            self.low_hz < self.high_hz,
            "--low-hz must be below --high-hz"
        );
        if let Some(taps) = self.taps {
            let (least, most) = EqualizerSettings::LENGTH_MS.into_inner();
            let (least, most) = (format.samples(least), format.samples(most));
            let rate = format.sample_rate();
            ensure!(
                (least..=most).contains(&taps),
                "--taps is {taps}, but at {rate} Hz it must be from {least} to {most}"
            );
            settings.length_ms = (1e3 * taps as f64 / f64::from(rate)) as f32;
        }
        if let Some(&last) = self.mics.iter().max() {
            let count = format.microphones();
            ensure!(
                last <= count,
                "--mics names microphone {last}, but there are only {count}"
            );
            settings.microphones = std::array::from_fn(|index| self.mics.contains(&(index + 1)));
        }
        Ok(settings)
    }
}
