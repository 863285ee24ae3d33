//! Tells a microphone with no echo from one whose echo lies beyond the engine's search.

use anecho_engine::{DELAY_MS, Format, LOOKAHEAD_MS};
use anyhow::Result;

use super::template::Template;
use super::whitened::{self, Whitener};
use super::{candidates, path};

/// The start of a run that is searched.
const MOST_SECONDS: usize = 120;

/// Keeps whitened copies of the signals as they go by.
pub(crate) struct ReachCheck {
    format: Format,
    frames: usize,
    /// `None` once a microphone's echo has been found.
    microphones: Vec<Option<Whitener>>,
    sides: Vec<Whitener>,
}

impl ReachCheck {
    pub fn new(format: Format) -> Self {
        let whitener = |is_reference| Whitener::new(format.sample_rate().into(), is_reference);
        Self {
            format,
            frames: 0,
            microphones: (0..format.microphones())
                .map(|_| Some(whitener(false)))
                .collect(),
            sides: (0..format.references().min(2))
                .map(|_| whitener(true))
                .collect(),
        }
    }

    pub fn push(&mut self, microphones: &[&[f32]], reference: &[&[f32]]) {
        self.frames += reference[0].len();
        let is_full = self.frames > MOST_SECONDS * self.format.sample_rate() as usize;
        if is_full || self.microphones.iter().all(Option::is_none) {
            return;
        }
        for (whitener, samples) in self.microphones.iter_mut().zip(microphones) {
            whitener
                .iter_mut()
                .for_each(|whitener| whitener.push(samples));
        }
        for (side, whitener) in self.sides.iter_mut().enumerate() {
            whitener.push(&whitened::sum(reference[side..].iter().step_by(2).copied()));
        }
    }

    /// The engine has found this microphone's echo.
    pub fn dismiss(&mut self, microphone: usize) {
        self.microphones[microphone] = None;
    }

    /// By microphone, the seconds by which an echo out of reach is later than the reference.
    pub fn finish(self) -> Result<Vec<Option<f64>>> {
        let sides = Vec::from_iter(self.sides.into_iter().map(Whitener::finish));
        let rate = f64::from(self.format.sample_rate());
        let reach = -f64::from(*LOOKAHEAD_MS.end())..=f64::from(*DELAY_MS.end());
        let search = |whitener: Option<Whitener>| {
            let Some(microphone) = whitener.map(Whitener::finish) else {
                return Ok(None);
            };
            let lags = candidates::candidates(&microphone, &sides, 0, false, &|_| Ok(()))?;
            let runs = path::best_path(&microphone, &sides, &lags, 0, false);
            let template = Template::measure(&runs, &microphone, &sides).filter(|t| t.sharp);
            let seconds =
                template.map(|t| (t.lag * whitened::decimation(rate) as i64) as f64 / rate);
            Ok(seconds.filter(|seconds| !reach.contains(&(1000.0 * seconds))))
        };
        self.microphones.into_iter().map(search).collect()
    }
}
