//! The microphones by the tracks that they came from, and the form in which they are written.

use anecho_engine::Format;
use anecho_files::{Description, Replaced};
use anyhow::Result;

use super::{EqualChannels, Inputs};
use crate::cli::pipes;

impl Inputs {
    /// Each run of microphones that lie in one track: that track, and their channels in it.
    fn microphones_by_track(&self) -> Vec<(usize, Vec<usize>)> {
        let counts = self
            .tracks
            .iter()
            .map(|track| track.reader.description().channels);
        let places = counts
            .enumerate()
            .flat_map(|(track, count)| (0..count).map(move |own| (track, own)));
        let places = Vec::from_iter(places);
        let routes = &self.routes[..self.format.microphones()];
        let runs = routes.chunk_by(|&a, &b| places[a].0 == places[b].0);
        runs.map(|run| {
            (
                places[run[0]].0,
                run.iter().map(|&route| places[route].1).collect(),
            )
        })
        .collect()
    }

    /// The tracks that the cleaned microphones replace in a video.
    pub(in crate::cli) fn replaced_tracks(&self) -> Vec<Replaced> {
        let replaced = |(track, channels): (usize, Vec<usize>)| Replaced {
            path: self.tracks[track].reader.path().into(),
            track: self.tracks[track].reader.track(),
            channels: channels.len(),
        };
        self.microphones_by_track()
            .into_iter()
            .map(replaced)
            .collect()
    }

    /// Which microphones equal another in their track. That takes a reading of its own, so it is
    /// not found for standard input.
    pub(in crate::cli) fn equal_microphones(&self) -> Result<EqualChannels> {
        let mut firsts = Vec::new();
        for (index, channels) in self.microphones_by_track() {
            let track = &self.tracks[index];
            let equal = match channels.len() > 1 && !track.reader.is_stream() {
                true => EqualChannels::find(
                    pipes::open(track.reader.path(), track.reader.track())?,
                    &channels,
                )?,
                false => EqualChannels::none(channels.len()),
            };
            let before = firsts.len();
            firsts.extend(equal.0.iter().map(|first| before + first));
        }
        Ok(EqualChannels(firsts))
    }

    /// From now on, gives only the first of the microphones that are `equal`.
    pub(in crate::cli) fn leave_out_copies(&mut self, equal: &EqualChannels) -> Result<()> {
        let kept = Vec::from_iter(equal.distinct().map(|microphone| self.routes[microphone]));
        self.microphones.truncate(kept.len());
        self.format = Format::new(
            self.format.sample_rate(),
            kept.len(),
            self.format.references(),
        )?;
        self.routes.splice(..equal.0.len(), kept);
        Ok(())
    }

    /// The form of the cleaned file: the first microphone file's, at the precision of the best.
    pub(in crate::cli) fn output_description(&self) -> Description {
        let first = self.tracks[0].reader.description();
        let kept = &self.routes[..self.format.microphones()];
        let mut output = Description {
            channels: kept.len(),
            metadata: first.metadata.after_cleaning(kept, first.channels),
            ..first.clone()
        };
        for track in &self.tracks[1..self.microphone_tracks] {
            output.encoding = output.encoding.max(track.reader.description().encoding);
        }
        let lead = self.microphones_by_track()[0].0;
        output.tracks = self.tracks[lead].reader.description().tracks.clone();
        output.tracks.start_seconds = self.common_start(lead);
        if !kept.iter().copied().eq(0..first.channels) {
            output.channel_mask = 0;
        }
        output
    }
}
