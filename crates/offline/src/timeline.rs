//! Which moment of the reference each moment of the microphones heard.

use std::ops::Range;

use anecho_dsp::interpolator::{REACH, interpolate};
use anyhow::Result;

use super::spool::Spool;

/// A part of the take over which the lag is a straight line.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Segment {
    pub start: i64,
    /// The samples before `start` for which the reference has nothing.
    pub gap: i64,
    /// At `start`.
    pub lag: f64,
    pub slope: f64,
}

impl Segment {
    pub fn lag_at(&self, time: i64) -> f64 {
        self.lag + self.slope * (time - self.start) as f64
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Timeline {
    /// In order, and at least one. The first and the last go on for ever.
    pub segments: Vec<Segment>,
}

impl Timeline {
    pub fn constant(lag: i64) -> Self {
        let segment = Segment {
            start: 0,
            gap: 0,
            lag: lag as f64,
            slope: 0.0,
        };
        Self {
            segments: vec![segment],
        }
    }

    pub fn index_at(&self, time: i64) -> usize {
        self.segments[1..].partition_point(|segment| segment.start <= time)
    }

    pub fn segment_at(&self, time: i64) -> Segment {
        self.segments[self.index_at(time)]
    }

    /// The moment of the reference that was heard at `time`.
    pub fn played_at(&self, time: i64) -> i64 {
        time - self.segment_at(time).lag_at(time) as i64
    }

    /// With each line going on until the lag has jumped from it by more than `least`.
    pub fn without_jumps_under(&self, least: f64) -> Self {
        let mut segments = self.segments.clone();
        segments.dedup_by(|next, kept| (next.lag - kept.lag_at(next.start)).abs() <= least);
        Self { segments }
    }

    /// With no slope, and the same lag in the middle of each segment's part of `span`.
    pub fn without_drift(&self, span: &Range<i64>) -> Self {
        let mut level = self.clone();
        for index in self.index_at(span.start)..=self.index_at(span.end) {
            let end = self
                .segments
                .get(index + 1)
                .map_or(span.end, |next| next.start.min(span.end));
            let segment = &mut level.segments[index];
            (segment.lag, segment.slope) = (
                segment.lag_at(segment.start.max(span.start).midpoint(end)),
                0.0,
            );
        }
        level
    }

    /// One channel of the reference, as the microphones heard it during `span`.
    pub fn read(&self, reference: &Spool, channel: usize, span: Range<i64>) -> Result<Vec<f32>> {
        let mut samples = vec![0.0; (span.end - span.start) as usize];
        for index in self.index_at(span.start)..=self.index_at(span.end) {
            let (segment, next) = (self.segments[index], self.segments.get(index + 1));
            let from = match index {
                0 => span.start,
                _ => span.start.max(segment.start),
            };
            let to = next.map_or(span.end, |next| span.end.min(next.start - next.gap));
            if from < to {
                let [first, last] = [from, to].map(|time| time as f64 - segment.lag_at(time));
                let margin = REACH as i64 + 2;
                let source = first as i64 - margin..last as i64 + margin;
                interpolate(
                    &reference.read(channel, source.clone())?,
                    first - source.start as f64,
                    1.0 - segment.slope,
                    &mut samples[(from - span.start) as usize..(to - span.start) as usize],
                );
            }
        }
        Ok(samples)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_is_silent_and_a_jump_without_one_repeats() {
        let folder = tempfile::tempdir().unwrap();
        let reference = Spool::new(folder.path(), 1).unwrap();
        reference.append(&[[1.0, 2.0, 3.0, 4.0, 5.0]]).unwrap();
        let mut timeline = Timeline::constant(1);
        for (start, gap, lag) in [(5, 2, 3.0), (7, 0, 4.0)] {
            timeline.segments.push(Segment {
                start,
                gap,
                lag,
                slope: 0.0,
            });
        }
        let heard = [0.0, 1.0, 2.0, 0.0, 0.0, 3.0, 4.0, 4.0, 5.0, 0.0];
        assert_eq!(timeline.read(&reference, 0, 0..10).unwrap(), heard);
    }
}
