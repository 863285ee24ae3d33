//! Reads the recordings to their ends, into working files.

use std::path::Path;
use std::time::Duration;

use anecho_engine::{Format, LOUDEST, Settings};
use anyhow::Result;

use crate::progress::Progress;
use crate::source::parts;
use crate::spans::Spans;
use crate::spool::Spool;
use crate::summary::Trouble;
use crate::take::Take;
use crate::tally::Tally;

/// Channels, and how many of their samples are recorded.
pub type Channels<'a> = (&'a mut [Vec<f32>], usize);

/// Microphones and a reference that need not start or end together.
pub trait Recordings {
    fn format(&self) -> Format;

    /// The microphones' length, or an estimate of it.
    fn frames(&self) -> Option<u64>;

    /// The next samples of the microphones, and of the reference. Both counts are 0 at the end.
    fn read(&mut self) -> Result<[Channels<'_>; 2]>;

    /// What is odd about the files. Ask at the end.
    fn warnings(&self) -> Vec<String>;
}

/// The recordings at one rate, with finite samples only.
pub(crate) struct Stored {
    pub format: Format,
    microphones: Spool,
    pub reference: Spool,
    /// What is wrong with their files.
    pub troubles: Vec<Trouble>,
}

impl Stored {
    /// One for each microphone.
    pub fn takes<'a>(&'a self, ignored: &'a Spans) -> Result<Vec<Take<'a>>> {
        let format = Format::new(self.format.sample_rate(), 1, self.format.references())?;
        let take = |channel| Take {
            format,
            recording: &self.microphones,
            channel,
            reference: &self.reference,
            ignored,
        };
        Ok((0..self.format.microphones()).map(take).collect())
    }
}

/// Keeps the recordings in `folder`.
pub(crate) fn store(
    recordings: &mut dyn Recordings,
    folder: &Path,
    progress: &dyn Progress,
) -> Result<Stored> {
    let format = recordings.format();
    let mut stored = Stored {
        format,
        troubles: Vec::new(),
        microphones: Spool::new(folder, format.microphones())?,
        reference: Spool::new(folder, format.references())?,
    };
    let step = progress.begin(Some("Reading"), recordings.frames());
    let mut tally = Tally::new(format, &Settings::default());
    loop {
        let [(microphones, recorded), (reference, played)] = recordings.read()?;
        if recorded.max(played) == 0 {
            break;
        }
        tally.add_input(
            &parts(microphones, 0..recorded),
            &parts(reference, 0..played),
        );
        for sample in microphones.iter_mut().chain(&mut *reference).flatten() {
            let finite = if sample.is_finite() { *sample } else { 0.0 };
            *sample = finite.clamp(-LOUDEST, LOUDEST);
        }
        if reference.iter().flatten().any(|&sample| sample != 0.0) {
            tally.note_reference();
        }
        stored
            .microphones
            .append(&parts(microphones, 0..recorded))?;
        stored.reference.append(&parts(reference, 0..played))?;
        step(recorded)?;
    }
    stored.troubles = tally
        .summary(Duration::ZERO, recordings.warnings())
        .troubles;
    Ok(stored)
}
