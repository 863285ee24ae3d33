//! When each track starts, against the others.

use super::Inputs;
use super::selection::same_input;
use super::track::Track;

impl Inputs {
    pub(super) fn place(&mut self, track: usize, seconds: f64) {
        let frames = seconds * f64::from(self.format.sample_rate());
        self.tracks[track].place(frames.round() as i64);
    }

    /// When the first starts of the tracks that have this one's file and role.
    pub(super) fn common_start(&self, index: usize) -> f64 {
        let (microphones, reference) = self.tracks.split_at(self.microphone_tracks);
        let role = if index < microphones.len() {
            microphones
        } else {
            reference
        };
        let own = &self.tracks[index];
        let fellows = role
            .iter()
            .filter(|track| same_input(track.reader.path(), own.reader.path()));
        fellows
            .map(Track::start_seconds)
            .fold(own.start_seconds(), f64::min)
    }

    /// How many seconds a track's role starts after the microphones in the same file.
    pub(super) fn track_offset(&self, index: usize) -> Option<f64> {
        let own = &self.tracks[index];
        let recording = (self.tracks[..self.microphone_tracks].iter())
            .position(|track| same_input(track.reader.path(), own.reader.path()))?;
        Some(self.common_start(index) - self.common_start(recording))
    }

    /// How many seconds after the first microphone the reference starts, by their tracks' start
    /// times or their time stamps.
    pub(in crate::cli) fn stamped_offset(&self) -> Option<f64> {
        let stamp = |file: usize| {
            let stamp = self.tracks[file].reader.description().time_stamp();
            stamp.filter(|&stamp| stamp > 0.0)
        };
        let reference = self.first_reference_track();
        (self.track_offset(reference)).or_else(|| Some(stamp(reference)? - stamp(0)?))
    }
}
