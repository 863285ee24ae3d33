//! One version of the recording, on its way to the folder.

use std::path::Path;

use anecho_files::{Description, Encoding, Writer};
use anyhow::Result;

use super::figures::Energies;
use super::spectrogram::Spectrogram;

/// The mark of the files that a later comparison may replace.
pub(super) const ORIGIN: &str = "comparison";
/// The formats that every browser plays.
const PLAYABLE: [Encoding; 3] = [Encoding::Int16, Encoding::Int24, Encoding::Float32];

pub(super) struct Take {
    pub(super) name: &'static str,
    pub(super) energies: Energies,
    pub(super) spectrogram: Spectrogram,
    microphone: usize,
    whole: Writer,
    /// The one microphone, where a browser would mix the whole file down or refuse it.
    playable: Option<Writer>,
}

impl Take {
    /// The whole file's name, and the playable one's.
    pub(super) fn file_names(name: &str) -> [String; 2] {
        [format!("{name}.wav"), format!("{name}.listen.wav")]
    }

    pub(super) fn new(
        folder: &Path,
        name: &'static str,
        description: &Description,
        frames: u64,
        microphone: usize,
    ) -> Result<Self> {
        let rate = description.sample_rate;
        let [whole, playable] = Self::file_names(name).map(|file| folder.join(file));
        let create = |path: &Path, mut description: Description| {
            description.metadata.origin = Some(ORIGIN.into());
            Writer::create(path, description)
        };
        let playable = (description.channels > 1 || !PLAYABLE.contains(&description.encoding))
            .then(|| create(&playable, Description::new(rate, 1, Encoding::Float32)));
        Ok(Self {
            name,
            energies: Energies::new(rate),
            spectrogram: Spectrogram::new(rate, frames),
            microphone,
            whole: create(&whole, description.clone())?,
            playable: playable.transpose()?,
        })
    }

    /// The file that the page plays.
    pub(super) fn played_file(&self) -> String {
        let [whole, playable] = Self::file_names(self.name);
        if self.playable.is_some() {
            playable
        } else {
            whole
        }
    }

    pub(super) fn add(&mut self, microphones: &[&[f32]]) -> Result<()> {
        let heard = microphones[self.microphone];
        self.energies.add(heard);
        self.spectrogram.add(heard);
        if let Some(playable) = &mut self.playable {
            playable.write(&[heard])?;
        }
        Ok(self.whole.write(microphones)?)
    }

    pub(super) fn finish(self) -> Result<()> {
        self.playable.map(Writer::finish).transpose()?;
        Ok(self.whole.finish()?)
    }
}
