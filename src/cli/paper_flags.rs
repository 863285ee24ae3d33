//! The flags that control the papers' algorithms.

use anecho_engine::{MAX_MICROPHONES, PaperSettings, SharedTail, StepProfile};
use anyhow::ensure;

use super::parsers::within;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "The papers' algorithms")]
pub(super) struct PaperFlags {
    /// The normalised step; for exponential-step, its mean over all taps
    #[arg(long, value_name = "MU", value_parser = within(PaperSettings::STEP),
        default_value_t = PaperSettings::default().step)]
    step: f32,

    /// exponential-step: the room's reverberation time [default: estimated from the filters]
    #[arg(long, value_name = "MS", value_parser = within(PaperSettings::REVERB_MS))]
    reverb_ms: Option<f32>,

    /// exponential-step: how the step falls along the tail
    #[arg(long, value_name = "SHAPE", value_enum, default_value_t = Shape::Smooth)]
    step_profile: Shape,

    /// time-weighted filters, heads and tails: how often each quarter is updated [default: 5:3:1:1]
    #[arg(long, value_name = "A:B:C:D", value_parser = section_weights)]
    section_weights: Option<[u8; 4]>,

    /// partial-adaptive: the length of each microphone's own filter
    #[arg(long, value_name = "MS", value_parser = within(PaperSettings::HEAD_MS),
        default_value_t = PaperSettings::default().head_ms)]
    head_ms: f32,

    /// partial-adaptive: update the heads by --section-weights
    #[arg(long)]
    time_weighted_heads: bool,

    /// partial-adaptive: update a FIR shared tail by --section-weights
    #[arg(long)]
    time_weighted_tail: bool,

    /// partial-adaptive: the form of the shared tail
    #[arg(long, value_name = "FORM", value_enum, default_value_t = Form::Fir)]
    shared_tail: Form,

    /// partial-adaptive: the number of poles in an IIR tail
    #[arg(long, value_name = "N", value_parser = within(PaperSettings::IIR_ORDER),
        default_value_t = PaperSettings::default().iir_order)]
    iir_order: usize,

    /// partial-adaptive: the microphone, from 1, that holds the tail [default: the talker's]
    #[arg(long, value_name = "N", value_parser = within(1..=MAX_MICROPHONES))]
    select_mic: Option<usize>,

    /// partial-adaptive: put the selected microphone on every output channel
    #[arg(long)]
    switched_output: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Shape {
    Smooth,
    Stepped,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Form {
    Fir,
    Iir,
}

impl PaperFlags {
    /// The settings for a recording with this many microphones.
    pub fn settings(&self, microphones: usize) -> anyhow::Result<PaperSettings> {
        if let Some(selected) = self.select_mic {
            ensure!(
                selected <= microphones,
                "--select-mic is {selected}, but the last microphone is {microphones}"
            );
        }
        let mut papers = PaperSettings::default();
        papers.step = self.step;
        papers.reverb_ms = self.reverb_ms;
        papers.step_profile = match self.step_profile {
            Shape::Smooth => StepProfile::Smooth,
            Shape::Stepped => StepProfile::Stepped,
        };
        papers.section_weights = (self.section_weights).unwrap_or(papers.section_weights);
        papers.head_ms = self.head_ms;
        papers.time_weighted_heads = self.time_weighted_heads;
        papers.time_weighted_tail = self.time_weighted_tail;
        papers.shared_tail = match self.shared_tail {
            Form::Fir => SharedTail::Fir,
            Form::Iir => SharedTail::Iir,
        };
        papers.iir_order = self.iir_order;
        papers.selected_microphone = self.select_mic.map(|number| number - 1);
        papers.switched_output = self.switched_output;
        Ok(papers)
    }
}

fn section_weights(text: &str) -> Result<[u8; 4], String> {
    let weights = text
        .split([':', ','])
        .map(within(PaperSettings::SECTION_WEIGHT));
    (weights.collect::<Result<Vec<_>, _>>()?.try_into())
        .map_err(|_| "expected four weights, such as 5:3:1:1".to_owned())
}
