//! The engine's settings as flags.

use std::path::PathBuf;

use anecho_engine::{
    Algorithm, CancellerSettings, DELAY_MS, Format, LOOKAHEAD_MS, NOISE_REDUCTION_DB, Prior,
    Settings, Suppression, TAIL_MS,
};
use anyhow::{Result, ensure};

use super::paper_flags::PaperFlags;
use super::parsers::{one_of, within};

pub(super) const ALGORITHMS: &[(&str, Algorithm)] = &[
    ("auto", Algorithm::Auto),
    ("nlms", Algorithm::Nlms),
    ("exponential-step", Algorithm::ExponentialStep),
    ("time-weighted", Algorithm::TimeWeighted),
    ("partial-adaptive", Algorithm::PartialAdaptive),
];
pub(super) const SUPPRESSIONS: &[(&str, Suppression)] = &[
    ("off", Suppression::Off),
    ("low", Suppression::Low),
    ("medium", Suppression::Medium),
    ("high", Suppression::High),
];

/// What every algorithm can be told.
#[derive(clap::Args)]
#[command(next_help_heading = "Cancellation")]
pub(super) struct EngineFlags {
    /// The length of echo to model, from 10 to 2000
    #[arg(long, value_name = "MS", value_parser = within(TAIL_MS),
          default_value_t = CancellerSettings::default().tail_ms)]
    tail_ms: f32,
    /// How hard to turn down the echo that the filter leaves [default: medium; for compare, off]
    #[arg(long, value_name = "LEVEL", value_parser = one_of(SUPPRESSIONS))]
    pub(super) suppression: Option<Suppression>,
    /// How far to turn down the room's noise, from 0 to 30
    #[arg(long, value_name = "DB", value_parser = within(NOISE_REDUCTION_DB), default_value_t = 0.0,
          allow_negative_numbers = true)]
    noise_reduction_db: f32,
    /// Improve auto by least squares over the last seconds
    #[arg(long, value_parser = one_of(&[("on", true), ("off", false)]), default_value = "on",
          value_name = "SWITCH", action = clap::ArgAction::Set)]
    refine: bool,
    /// Allow for a reference that comes up to this long after its echo, from 0 to 100
    #[arg(long, value_name = "MS", value_parser = within(LOOKAHEAD_MS), default_value_t = 0.0,
          allow_negative_numbers = true)]
    lookahead_ms: f32,
    /// How long after the reference its echo starts, from 0 to 1200 [default: found]
    #[arg(long, value_name = "MS", value_parser = within(DELAY_MS), allow_negative_numbers = true,
          conflicts_with = "plain")]
    delay_ms: Option<f32>,
    /// Use the plugin's zero-latency mode
    #[arg(long)]
    live: bool,
    /// Run the filter as its paper does: no alignment, double-talk control, fallback or suppression
    #[arg(long)]
    plain: bool,
    /// A room profile: its responses start the filters, and its poles serve --prefilter
    #[arg(long, value_name = "FILE")]
    pub(super) profile: Option<PathBuf>,
    /// Pass the reference through the profile's common poles
    #[arg(long, value_parser = one_of(&[("off", false), ("poles", true)]), default_value = "off",
          value_name = "KIND", action = clap::ArgAction::Set)]
    prefilter: bool,
    #[command(flatten)]
    papers: PaperFlags,
}

impl EngineFlags {
    pub(super) fn settings(&self, algorithm: Algorithm, format: Format) -> Result<Settings> {
        let mut settings = Settings::default();
        settings.a.algorithm = algorithm;
        settings.a.tail_ms = self.tail_ms;
        settings.a.suppression = self.suppression.unwrap_or_default();
        settings.a.noise_reduction_db = self.noise_reduction_db;
        settings.a.refine = self.refine;
        settings.a.plain = self.plain;
        settings.a.prefilter = self.prefilter;
        settings.a.papers = self.papers.settings(format.microphones())?;
        settings.lookahead_ms = self.lookahead_ms;
        settings.delay_ms = self.delay_ms;
        settings.live = self.live;
        Ok(settings)
    }

    /// What the profile knows of the room, at the recording's rate.
    pub(super) fn prior(&self, format: Format) -> Result<Prior> {
        let prior = match &self.profile {
            Some(path) => super::profile::read(path)?.prior(format.sample_rate()),
            None => Prior::default(),
        };
        ensure!(
            !self.prefilter || prior.prefilter.is_some(),
            "--prefilter poles needs a --profile that has poles: make one with `anecho poles`"
        );
        Ok(prior)
    }
}
