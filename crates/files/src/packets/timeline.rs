//! Keeps a track's audio where its time stamps put it.
//!
//! A packet's *lateness* is its stamp less the length of the audio before it. Jitter makes the
//! lateness scatter, and a drifting clock makes it creep. Neither is a reason to break the sound.
//! A dropout makes it step: all the packets after it are later than all those before. An overlap
//! is a step the other way. So a dropout is found if it is longer than the jitter's whole range.

use std::collections::VecDeque;

use super::decoded::{Block, Blocks};
use crate::error::Cause;

/// The packets this far to each side of a step must agree on it. A recorder that has stalled
/// catches up sooner.
const WINDOW_SECONDS: f64 = 3.0;
/// Bounds the work where packets hold only a few samples each.
const WINDOW_BLOCKS: usize = 4096;
/// A step must be more ticks than rounding explains. Stamps are often rounded to the millisecond
/// before they reach a finer clock, so a tick counts as at least that.
const LEAST_STEP_TICKS: f64 = 1.5;
const MILLISECOND: f64 = 1e-3;
/// The time between two rounded stamps is right to a tick, and a little more is allowed.
const ROUNDING_TICKS: f64 = 1.1;
/// One stamp alone must stand out by this many times the mean jitter, which is over five standard
/// deviations. That matters at the ends of a track, where few stamps lie to one side.
const LONE_STAMP_JITTERS: f64 = 10.0;
/// A longer step is more likely a damaged time stamp than a pause.
const LONGEST_GAP_SECONDS: f64 = 3600.0;
/// After a longer step back, the clock has started again, and the audio is new.
const LONGEST_OVERLAP_SECONDS: f64 = 0.5;
/// What a muxer may put between the first two packets.
const LEAD_IN_SECONDS: f64 = 0.25;
/// Drift that would show against a picture.
const NOTICED_DRIFT_SECONDS: f64 = 0.1;

/// A stamped packet.
#[derive(Clone, Copy)]
struct Mark {
    /// The length of the audio before it.
    position: f64,
    lateness: f64,
}

/// The steps of one kind so far.
#[derive(Default)]
struct Steps {
    seconds: f64,
    first: Option<f64>,
}

pub(crate) struct Timeline<B> {
    blocks: B,
    tick_seconds: f64,
    /// What has been read and not given out.
    ahead: VecDeque<(Block, Option<Mark>)>,
    /// How the reading ended, which is told once `ahead` is empty.
    end: Option<Result<(), Cause>>,
    read_seconds: f64,
    last_stamp: Option<f64>,
    /// What has been given out since the last step, less the steps so far.
    past: VecDeque<Mark>,
    first_lateness: f64,
    /// The sum of those steps.
    shift: f64,
    /// The least lateness of audio that is in its place.
    baseline: f64,
    last_block_seconds: f64,
    overlap_frames: usize,
    gaps: Steps,
    overlaps: Steps,
    restarts: Steps,
}

impl<B: Blocks> Timeline<B> {
    /// `tick_seconds` is the resolution of the stamps.
    pub(crate) fn new(blocks: B, tick_seconds: f64) -> Self {
        Self {
            blocks,
            tick_seconds,
            ahead: VecDeque::new(),
            end: None,
            read_seconds: 0.0,
            last_stamp: None,
            past: VecDeque::new(),
            first_lateness: 0.0,
            shift: 0.0,
            baseline: f64::NEG_INFINITY,
            last_block_seconds: 0.0,
            overlap_frames: 0,
            gaps: Steps::default(),
            overlaps: Steps::default(),
            restarts: Steps::default(),
        }
    }

    fn read_ahead(&mut self) {
        let start = self.past.back().map_or(0.0, |mark| mark.position);
        while self.end.is_none()
            && self.ahead.len() < WINDOW_BLOCKS
            && (self.ahead.is_empty() || self.read_seconds < start + WINDOW_SECONDS)
        {
            let mut block = Block::default();
            match self.blocks.next(&mut block) {
                Ok(true) => {
                    // Packets that are stored together share the stamp of the first.
                    let stamp = (block.stamp).filter(|_| block.frames() > 0);
                    let stamp = stamp.filter(|&now| self.last_stamp.replace(now) != Some(now));
                    let mark = stamp.map(|stamp| Mark {
                        position: self.read_seconds,
                        lateness: stamp - self.read_seconds,
                    });
                    self.read_seconds += block.seconds();
                    self.ahead.push_back((block, mark));
                }
                other => self.end = Some(other.map(drop)),
            }
        }
    }

    /// The step before the packet that has this `lateness`, in seconds.
    fn step(&mut self, lateness: f64) -> Option<f64> {
        let rounding = self.tick_seconds.max(MILLISECOND);
        let least = LEAST_STEP_TICKS * rounding;
        if (lateness - self.shift - self.past.back()?.lateness).abs() < least {
            return None;
        }
        let before = Vec::from_iter(self.past.iter().map(|mark| mark.lateness));
        let later = self
            .ahead
            .iter()
            .filter_map(|(_, mark)| Some((*mark)?.lateness));
        let after = [lateness].into_iter().chain(later);
        let after = Vec::from_iter(after.map(|lateness| lateness - self.shift));
        let jitter = jitter(&[&before[..], &after].concat(), rounding);
        let margin = least + LONE_STAMP_JITTERS * jitter / before.len().min(after.len()) as f64;
        let [(was_low, was_high), (low, high)] = [&before, &after].map(|side| range(side));

        let tolerance = ROUNDING_TICKS * self.tick_seconds + jitter;
        if low - was_high > margin {
            // The baseline follows a drift, but not the rounding of earlier gaps, which would add up.
            self.baseline = match self.baseline.is_finite() {
                true => (self.baseline).clamp(was_low - tolerance, was_low + tolerance),
                false => was_low,
            };
            let gap = low - self.baseline;
            // Most dropouts are whole packets, whose length is known better than the stamps tell it.
            let packets = (gap / self.last_block_seconds).round() * self.last_block_seconds;
            let is_whole = packets > 0.0 && (gap - packets).abs() <= tolerance;
            Some(if is_whole { packets } else { gap.max(0.0) })
        } else {
            (was_low - high > margin).then_some(high - was_high)
        }
    }

    fn place(&mut self, mark: Mark, block: &mut Block) -> Result<(), Cause> {
        if self.past.is_empty() {
            self.first_lateness = mark.lateness;
        }
        if let Some(step) = self.step(mark.lateness) {
            if step > LONGEST_GAP_SECONDS {
                return Err(Cause::Damaged("audio is missing".into()));
            }
            let rate = f64::from(block.sample_rate.max(1));
            let frames = (step.abs() * rate).round();
            let steps = if step >= 0.0 {
                block.wait = frames as u64;
                &mut self.gaps
            } else if -step <= LONGEST_OVERLAP_SECONDS {
                self.overlap_frames += frames as usize;
                &mut self.overlaps
            } else {
                &mut self.restarts
            };
            // Muxers stretch the first packet to start the sound with the picture, which is no fault.
            if self.past.len() > 1 || step < 0.0 || mark.position + step > LEAD_IN_SECONDS {
                steps.seconds += step.abs();
                steps.first.get_or_insert(mark.position + self.shift);
            }
            self.shift += (frames / rate).copysign(step);
            self.past.clear();
        }
        self.past.push_back(Mark {
            lateness: mark.lateness - self.shift,
            ..mark
        });
        while self.past.len() > WINDOW_BLOCKS
            || (self.past.len() > 2 && self.past[0].position < mark.position - WINDOW_SECONDS)
        {
            self.past.pop_front();
        }
        Ok(())
    }
}

impl<B: Blocks> Blocks for Timeline<B> {
    fn next(&mut self, block: &mut Block) -> Result<bool, Cause> {
        self.read_ahead();
        let Some((next, mark)) = self.ahead.pop_front() else {
            return self.end.replace(Ok(())).unwrap_or(Ok(())).map(|()| false);
        };
        *block = next;
        if let Some(mark) = mark {
            self.place(mark, block)?;
        }
        self.last_block_seconds = block.seconds();
        let dropped = self.overlap_frames.min(block.frames());
        self.overlap_frames -= dropped;
        for channel in &mut block.channels {
            channel.drain(..dropped);
        }
        Ok(true)
    }

    fn fault(&self) -> Option<String> {
        let told = |steps: &Steps| Some((steps.seconds.max(0.01), steps.first?));
        let lateness = Vec::from_iter(self.past.iter().map(|mark| mark.lateness));
        let (low, high) = range(&lateness);
        let drift = (low - self.first_lateness).max(self.first_lateness - high);
        let faults = [
            self.blocks.fault(),
            told(&self.gaps).map(|(all, first)| {
                format!("it has gaps of {all:.2} s in all from {first:.2} s on, read as silence")
            }),
            told(&self.overlaps).map(|(all, first)| {
                format!("its packets overlap by {all:.2} s in all from {first:.2} s on, which was left out")
            }),
            told(&self.restarts).map(|_| "its time stamps start again, and its parts were joined".into()),
            (drift.is_finite() && drift > NOTICED_DRIFT_SECONDS).then(|| {
                format!(
                    "its time stamps drift {drift:.2} s from its samples, which were kept whole"
                )
            }),
        ];
        faults
            .into_iter()
            .flatten()
            .reduce(|all, next| format!("{all}; {next}"))
    }
}

/// The least and the greatest.
fn range(values: &[f64]) -> (f64, f64) {
    let widen = |(low, high): (f64, f64), &x: &f64| (low.min(x), high.max(x));
    values
        .iter()
        .fold((f64::INFINITY, f64::NEG_INFINITY), widen)
}

/// How far the lateness moves to and fro for each packet, beyond its `rounding`. Steps move it one
/// way, and do not count.
fn jitter(lateness: &[f64], rounding: f64) -> f64 {
    let moves = lateness.windows(2).map(|pair| pair[1] - pair[0]);
    let [up, down] = [1.0, -1.0].map(|sign| {
        moves
            .clone()
            .map(|x| (sign * x - rounding).max(0.0))
            .sum::<f64>()
    });
    up.min(down) / lateness.len() as f64
}

#[cfg(test)]
mod tests {
    use anecho_scenes::Random;

    use super::*;

    const RATE: f64 = 48_000.0;
    const PACKET: usize = 1024;
    const PACKET_SECONDS: f64 = PACKET as f64 / RATE;

    struct Stamps<'a>(std::slice::Iter<'a, f64>);

    impl Blocks for Stamps<'_> {
        fn next(&mut self, block: &mut Block) -> Result<bool, Cause> {
            (block.sample_rate, block.channels) = (RATE as u32, vec![vec![1.0; PACKET]]);
            block.stamp = self.0.next().map(|seconds| (1e3 * seconds).round() / 1e3);
            Ok(block.stamp.is_some())
        }

        fn fault(&self) -> Option<String> {
            None
        }
    }

    /// The time at which each packet ends, less its length, when it is stamped in milliseconds.
    fn placed(stamps: &[f64]) -> (Vec<f64>, Option<String>) {
        let mut timeline = Timeline::new(Stamps(stamps.iter()), 1e-3);
        let (mut block, mut frames, mut times) = (Block::default(), 0, Vec::new());
        while timeline.next(&mut block).unwrap() {
            frames += block.wait as usize + block.frames();
            times.push(frames as f64 / RATE - PACKET_SECONDS);
        }
        (times, timeline.fault())
    }

    fn starts(packets: impl IntoIterator<Item = usize>) -> Vec<f64> {
        packets
            .into_iter()
            .map(|n| n as f64 * PACKET_SECONDS)
            .collect()
    }

    fn worst(a: &[f64], b: &[f64]) -> f64 {
        assert_eq!(a.len(), b.len());
        a.iter()
            .zip(b)
            .map(|(a, b)| (a - b).abs())
            .fold(0.0, f64::max)
    }

    #[test]
    fn lost_packets_are_made_up_to_the_sample_however_many() {
        let mut random = Random::new(1);
        for one_in in [2, 3, 10, 300] {
            let truth = starts((0..2000).filter(|&n| n < 2 || random.below(one_in) > 0));
            let (times, fault) = placed(&truth);
            assert!(worst(&times, &truth) < 1e-9, "{one_in}");
            assert!(fault.unwrap().contains("gaps"));
        }
    }

    #[test]
    fn the_errors_of_gaps_of_any_length_do_not_add_up() {
        for gap in [0.0031, 0.005, 0.0205, 0.022, 0.0434, 0.3] {
            for every in [7, 200] {
                let truth = (0..4000).map(|n| n as f64 * PACKET_SECONDS + (n / every) as f64 * gap);
                let truth = Vec::from_iter(truth);
                assert!(
                    worst(&placed(&truth).0, &truth) < 0.002,
                    "{gap} s in {every}"
                );
            }
        }
    }

    #[test]
    fn jitter_a_stall_and_drift_insert_nothing() {
        let truth = starts(0..1000);
        for seed in 0..40 {
            let mut random = Random::new(seed);
            let reach = [0.002, 0.01, 0.03, 0.08][seed as usize % 4];
            let mut scatter = || (random.below(2001) as f64 / 1000.0 - 1.0) * reach;
            let flat = Vec::from_iter(truth.iter().map(|t| t + scatter()));
            let peaked = Vec::from_iter(truth.iter().map(|t| t + (scatter() + scatter()) / 2.0));
            for stamps in [flat, peaked] {
                let (times, fault) = placed(&stamps);
                assert!(worst(&times, &truth) < 1e-9 && fault.is_none(), "{seed}");
            }
        }
        let stalled = |t: &f64| {
            if (5.0..5.4).contains(t) {
                5.3 + t / 50.0
            } else {
                *t
            }
        };
        for stamps in [
            Vec::from_iter(truth.iter().map(stalled)),
            Vec::from_iter(truth.iter().map(|t| t * 1.001)),
            Vec::from_iter(truth.iter().map(|t| t * 0.9999)),
        ] {
            assert!(worst(&placed(&stamps).0, &truth) < 1e-9);
        }
        let fault = placed(&Vec::from_iter(truth.iter().map(|t| t * 1.01))).1;
        assert!(fault.unwrap().contains("drift 0.1"));
    }

    #[test]
    fn a_dropout_is_found_among_jitter() {
        let truth = starts((0..1000).filter(|n| !(500..502).contains(n)));
        for seed in 0..20 {
            let mut random = Random::new(seed);
            let stamps = truth.iter().map(|t| t + random.below(20) as f64 * 1e-3);
            assert!(
                worst(&placed(&Vec::from_iter(stamps)).0, &truth) < 0.002,
                "{seed}"
            );
        }
    }

    #[test]
    fn an_overlap_is_left_out_but_a_new_clock_loses_nothing() {
        let mut stamps = starts(0..400);
        stamps[200..].iter_mut().for_each(|t| *t -= 0.01);
        let (times, fault) = placed(&stamps);
        assert!(worst(&times, &stamps) < 0.001 && fault.unwrap().contains("overlap"));
        let (times, fault) = placed(&starts((0..200).chain(0..200)));
        assert!(worst(&times, &starts(0..400)) < 1e-9 && fault.unwrap().contains("start again"));
    }
}
