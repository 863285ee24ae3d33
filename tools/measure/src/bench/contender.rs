//! The cancellers that are measured, and how each is set up.

use anecho_engine::{Algorithm, Engine, Format, Prior, Settings, Suppression};
use anyhow::Result;

use super::canceller::Canceller;
use super::{aec3, speex};
use crate::heap;

pub const ALGORITHMS: [(&str, Algorithm); 5] = [
    ("auto", Algorithm::Auto),
    ("nlms", Algorithm::Nlms),
    ("exponential-step", Algorithm::ExponentialStep),
    ("time-weighted", Algorithm::TimeWeighted),
    ("partial-adaptive", Algorithm::PartialAdaptive),
];

/// What a user would set besides the algorithm.
#[derive(Clone, Copy)]
pub struct Setup {
    pub tail_ms: f32,
    /// The host's block size, in samples.
    pub block: usize,
}

impl Setup {
    pub const USUAL: Self = Self {
        tail_ms: 300.0,
        block: 256,
    };
}

#[derive(Clone, Copy)]
pub enum Mode {
    /// No suppression.
    Linear,
    Default,
    /// The default without Refine.
    Light,
    /// The default with no latency.
    Live,
}

#[derive(Clone)]
pub enum Contender {
    Anecho(Algorithm, Mode),
    Speex(speex::Library),
    Aec3,
}

impl Contender {
    pub fn all_of_anecho() -> Vec<Self> {
        let auto = [Mode::Default, Mode::Light, Mode::Live]
            .map(|mode| Self::Anecho(Algorithm::Auto, mode));
        let linear = ALGORITHMS.map(|(_, algorithm)| Self::Anecho(algorithm, Mode::Linear));
        auto.into_iter().chain(linear).collect()
    }

    pub fn name(&self) -> String {
        match self {
            Self::Anecho(algorithm, mode) => {
                let named = ALGORITHMS.iter().find(|(_, known)| known == algorithm);
                let mode = match mode {
                    Mode::Linear => "linear",
                    Mode::Default => "default",
                    Mode::Light => "Refine off",
                    Mode::Live => "Live",
                };
                format!("`{}`, {mode}", named.map_or("?", |(name, _)| name))
            }
            Self::Speex(_) => "SpeexDSP".into(),
            Self::Aec3 => "AEC3".into(),
        }
    }

    /// The samples in each call. The peers take 10 ms, whatever the host's block is.
    pub fn block(&self, format: Format, setup: Setup) -> usize {
        match self {
            Self::Anecho(..) => setup.block,
            Self::Speex(_) | Self::Aec3 => format.sample_rate() as usize / 100,
        }
    }

    /// The heap in use, by a count that includes this canceller's.
    pub fn heap(&self) -> Option<isize> {
        match self {
            Self::Speex(_) => heap::held_with_c(),
            Self::Anecho(..) | Self::Aec3 => Some(heap::held()),
        }
    }

    pub fn build(&self, format: Format, setup: Setup) -> Result<Box<dyn Canceller>> {
        let block = self.block(format, setup);
        Ok(match self {
            Self::Anecho(algorithm, mode) => {
                let mut settings = Settings::default();
                (settings.a.algorithm, settings.a.tail_ms) = (*algorithm, setup.tail_ms);
                match mode {
                    Mode::Linear => settings.a.suppression = Suppression::Off,
                    Mode::Default => {}
                    Mode::Light => settings.a.refine = false,
                    Mode::Live => settings.live = true,
                }
                Box::new(Engine::new(format, &settings, &Prior::default()))
            }
            Self::Speex(library) => Box::new(library.canceller(format, block, setup.tail_ms)?),
            Self::Aec3 => Box::new(aec3::Aec3::new(format, block)),
        })
    }
}
