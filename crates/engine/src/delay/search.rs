//! Finds the echo's arrivals from scratch, as peaks of whitened cross-correlations.
//!
//! One correlation is with the sum of the microphones, and finds the strongest arrival. The other
//! is with what the filter leaves of one microphone, and finds the arrivals that it has missed.

use std::ops::Range;

use anecho_dsp::ring::Ring;

use super::correlation::Correlation;
use super::frames::Frames;
use super::peak::{self, Arrival};
use crate::analyser::{Analyser, HOP_BLOCKS, ReferenceFrames, frames_in};
use crate::{DELAY_MS, Format, LOOKAHEAD_MS};

/// How late a reference can be and still be found.
const LATE_SECONDS: f32 = 0.16;
/// Hops of lags that are examined in a block, while searching and once settled.
const HOPS_PER_BLOCK: (usize, usize) = (4, 1);
/// While it is only watching, the search works for this many hops in each of the next number.
const WATCHED_HOPS: usize = 12;
const WATCHING_PERIOD_HOPS: usize = 48;
/// Before this, too few other lags have been seen for a lead to mean anything.
const CERTAIN_AFTER_SECONDS: f32 = 0.5;
/// Two passes agree on a peak that moves by less than this.
const AGREEMENT_MS: f32 = 3.0;
/// The error is analysed this many blocks after the other signals, to spread the work.
const ERROR_TURN: usize = HOP_BLOCKS / 2;

/// How much of the search is wanted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    Searching,
    /// The echo has been found.
    Settled,
    /// It stays where it is, and the filter cancels it and would tell of any change.
    Watching,
}

/// A correlation, and what its last pass showed.
struct Scan {
    correlation: Correlation,
    candidate: Option<Arrival>,
}

impl Scan {
    /// Ends a pass. Returns its arrival if the pass before agrees.
    fn conclude(&mut self, is_rival: impl Fn(f32) -> bool, tolerance: f32) -> Option<Arrival> {
        let found = peak::strongest(&self.correlation, is_rival);
        let before = std::mem::replace(&mut self.candidate, found)?;
        let now =
            (self.candidate.as_mut()).filter(|now| (now.peak - before.peak).abs() < tolerance)?;
        now.certain |= before.certain;
        Some(*now)
    }

    fn restart(&mut self) {
        self.correlation.restart();
        self.candidate = None;
    }
}

pub(super) struct DelaySearch {
    format: Format,
    analyser: Analyser,
    references: Box<[Frames]>,
    /// Of the references' newest frames, from 0 to 1.
    activity: f32,
    microphones: Scan,
    error: Scan,
    error_samples: Ring,
    /// Blocks since the history was cleared, and since the error was another microphone's.
    blocks: usize,
    error_blocks: usize,
    /// Blocks since the reference's latest frame.
    phase: usize,
}

impl DelaySearch {
    pub fn new(format: Format) -> Self {
        let early = frames_in(format, (DELAY_MS.end() + LOOKAHEAD_MS.end()) / 1000.0);
        let scan = |late| Scan {
            correlation: Correlation::new(format, late, early),
            candidate: None,
        };
        let analyser = Analyser::new(format);
        Self {
            format,
            references: (0..format.references())
                .map(|_| Frames::new(early))
                .collect(),
            activity: 0.0,
            microphones: scan(frames_in(format, LATE_SECONDS)),
            error: scan(1),
            error_samples: Ring::new(analyser.size() + ERROR_TURN * format.block()),
            analyser,
            blocks: 0,
            error_blocks: 0,
            phase: 0,
        }
    }

    /// Takes in a block. Returns the strongest arrival each time that two passes in a row agree on
    /// it. A reference channel that is `merged` is left out.
    pub fn update<'a>(
        &mut self,
        microphones: impl Iterator<Item = &'a Ring>,
        lookahead: usize,
        references: &ReferenceFrames,
        merged: &[bool],
        effort: Effort,
    ) -> Option<Arrival> {
        (self.blocks, self.phase) = (self.blocks.wrapping_add(1), references.phase());
        let rests = effort == Effort::Watching
            && self.blocks / HOP_BLOCKS % WATCHING_PERIOD_HOPS >= WATCHED_HOPS;
        if self.phase == 0 {
            // Both signals start abruptly at the same sample, and those edges would correlate.
            if self.blocks <= 2 * HOP_BLOCKS + lookahead / self.format.block() {
                return None;
            }
            // Even at rest, since after a jump the whole past of the reference is needed at once.
            self.push_references(references, merged);
            let (correlation, size) = (&mut self.microphones.correlation, self.analyser.size());
            if rests {
                correlation.frames.push_silence();
            } else {
                let frames = microphones.map(|ring| ring.delayed(lookahead, size));
                correlation.frames.push(self.analyser.analyse_sum(frames));
                correlation.update(&self.references, self.activity);
            }
            return None;
        }
        let count = match effort {
            _ if rests => return None,
            Effort::Searching => HOPS_PER_BLOCK.0,
            Effort::Settled | Effort::Watching => HOPS_PER_BLOCK.1,
        };
        if !self
            .microphones
            .correlation
            .examine(count, &self.references)
        {
            return None;
        }
        let tolerance = self.format.samples(AGREEMENT_MS) as f32;
        let mut found = self.microphones.conclude(|_| true, tolerance)?;
        found.certain &= self.blocks > self.format.blocks(CERTAIN_AFTER_SECONDS);
        Some(found)
    }

    fn push_references(&mut self, references: &ReferenceFrames, merged: &[bool]) {
        self.activity = 0.0;
        for (frames, spectrum) in self.references.iter_mut().zip(references.spectra(merged)) {
            match spectrum {
                Some(spectrum) => {
                    self.activity = self
                        .activity
                        .max(frames.push_reference(spectrum, self.format));
                }
                None => frames.push_silence(),
            }
        }
    }

    /// Takes that block of one microphone's error, after `update`. Returns an arrival in it that
    /// is stronger than anything within the lags that the filter has `covered`: a loop would
    /// repeat there whatever it shows elsewhere.
    pub fn update_error(&mut self, error: &[f32], covered: Range<f32>) -> Option<Arrival> {
        self.error_samples.push(error);
        self.error_blocks += 1;
        let correlation = &mut self.error.correlation;
        if self.phase == ERROR_TURN {
            if self.error_blocks >= 2 * HOP_BLOCKS + ERROR_TURN {
                let (delay, size) = (ERROR_TURN * error.len(), self.analyser.size());
                let frame = self.error_samples.delayed(delay, size);
                correlation.frames.push(self.analyser.analyse(frame));
                correlation.update(&self.references, self.activity);
            }
            return None;
        }
        if self.phase == 0
            || self.error_blocks < self.format.blocks(CERTAIN_AFTER_SECONDS)
            || !correlation.examine(HOPS_PER_BLOCK.1, &self.references)
        {
            return None;
        }
        let tolerance = self.format.samples(AGREEMENT_MS) as f32;
        self.error.conclude(|lag| covered.contains(&lag), tolerance)
    }

    /// Leaves out the arrivals that come sooner than so many samples after the reference.
    pub fn skip_until(&mut self, earliest: Option<f32>) {
        for scan in [&mut self.microphones, &mut self.error] {
            scan.correlation.skip_until(earliest);
        }
    }

    /// The next error is another microphone's, or no longer what it was.
    pub fn restart_error(&mut self) {
        if std::mem::take(&mut self.error_blocks) > 0 {
            self.error.restart();
            self.error.correlation.frames.clear();
        }
    }

    /// Drops the evidence, because the path has changed.
    pub fn restart(&mut self) {
        self.microphones.restart();
        self.restart_error();
    }

    pub fn clear_history(&mut self) {
        self.references.iter_mut().for_each(Frames::clear);
        self.microphones.correlation.frames.clear();
        self.blocks = 0;
        self.restart();
    }
}

#[cfg(test)]
mod tests {
    use anecho_scenes::{self as scenes, Room};

    use super::*;

    const RATE: u32 = 16_000;

    fn through_room(signal: &[f32], ms: isize) -> Vec<f32> {
        let room = Room::new([5.0, 4.0, 2.8], 0.3);
        // One metre away: 2.9 ms of flight.
        let response = room.response(RATE, [1.1, 1.9, 1.2], [2.1, 1.9, 1.2], 0.3);
        scenes::delay(
            &scenes::convolve(signal, &response),
            ms * RATE as isize / 1000,
        )
    }

    /// The last arrivals that are found in the microphone and, beyond 300 ms, in it as the error.
    fn search(microphone: &[f32], references: &[&[f32]]) -> [Option<Arrival>; 2] {
        let format = Format::new(RATE, 1, references.len()).unwrap();
        let (mut search, block) = (DelaySearch::new(format), format.block());
        let mut rings: Vec<_> = (0..=references.len())
            .map(|_| Ring::new(20 * block))
            .collect();
        let (mut found, mut frames) = ([None; 2], ReferenceFrames::new(format));
        for (index, samples) in microphone.chunks_exact(block).enumerate() {
            for (ring, signal) in rings.iter_mut().zip([microphone].iter().chain(references)) {
                ring.push(&signal[index * block..][..block]);
            }
            frames.advance(&rings[1..]);
            found[0] = (search.update(
                rings[..1].iter(),
                0,
                &frames,
                &[false; 2],
                Effort::Searching,
            ))
            .or(found[0]);
            found[1] = search.update_error(samples, 0.0..4800.0).or(found[1]);
        }
        found
    }

    #[track_caller]
    fn assert_at(arrival: Option<Arrival>, ms: f32) {
        let found = 1000.0 * arrival.unwrap().onset / RATE as f32;
        assert!((found - ms).abs() < 0.5, "{found}");
    }

    #[test]
    fn finds_an_echo_under_a_talker_before_or_after_the_reference() {
        let (far, near) = (scenes::speech(2, RATE, 4.0), scenes::speech(1, RATE, 4.0));
        for ms in [-120, 0, 1190] {
            let [found, _] = search(&scenes::mix(&[&through_room(&far, ms), &near]), &[&far]);
            assert_at(found, ms as f32 + 2.9);
        }
    }

    #[test]
    fn names_the_channel_and_needs_no_sum_of_them() {
        let (left, right) = (scenes::speech(2, RATE, 3.0), scenes::speech(3, RATE, 3.0));
        let [found, _] = search(&through_room(&right, 400), &[&left, &right]);
        assert_eq!(found.unwrap().references[..2], [false, true]);
        let inverted: Vec<f32> = left.iter().map(|sample| -sample).collect();
        assert_at(
            search(&through_room(&left, 400), &[&left, &inverted])[0],
            402.9,
        );
    }

    #[test]
    fn finds_a_missed_arrival_but_not_the_next_turn_of_a_loop() {
        let far = scenes::speech(2, RATE, 3.0);
        assert_at(search(&through_room(&far, 700), &[&far])[1], 702.9);
        let repeated = scenes::noise(1, RATE, 0.5).repeat(8);
        let found = search(&through_room(&repeated, 50), &[&repeated])[1];
        assert!(found.is_none_or(|found| found.onset < 4800.0), "{found:?}");
    }

    #[test]
    fn is_certain_of_nothing_in_unrelated_signals() {
        for seed in 0..4 {
            let [a, b] = [2, 3].map(|voice| scenes::speech(voice + 2 * seed, RATE, 6.0));
            let found = search(&a, &[&b]);
            assert!(
                found.iter().flatten().all(|found| !found.certain),
                "{found:?}"
            );
        }
    }
}
