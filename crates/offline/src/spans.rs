//! A set of moments, such as those in which something is wrong.

use std::ops::Range;

/// In order, and apart from each other.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Spans(Vec<Range<i64>>);

impl Spans {
    pub const NONE: &Self = &Self(Vec::new());

    /// Adds a span, and joins it with any that lie within `gap` of it.
    pub fn add(&mut self, span: Range<i64>, gap: i64) {
        let first = self.0.partition_point(|other| other.end + gap < span.start);
        let end = self
            .0
            .partition_point(|other| other.start - gap <= span.end);
        let joined = (self.0[first..end].iter()).fold(span, |joined, other| {
            joined.start.min(other.start)..joined.end.max(other.end)
        });
        self.0.splice(first..end, [joined]);
    }

    pub fn contains(&self, time: i64) -> bool {
        let next = self.0.partition_point(|span| span.end <= time);
        self.0.get(next).is_some_and(|span| span.contains(&time))
    }

    pub fn iter(&self) -> impl Iterator<Item = Range<i64>> {
        self.0.iter().cloned()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The samples in all of them.
    pub fn total(&self) -> i64 {
        self.iter().map(|span| span.end - span.start).sum()
    }

    /// All other moments.
    pub fn complement(&self) -> Self {
        let starts = [i64::MIN]
            .into_iter()
            .chain(self.iter().map(|span| span.end));
        let ends = self.iter().map(|span| span.start).chain([i64::MAX]);
        Self(starts.zip(ends).map(|(start, end)| start..end).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn joins_what_is_near_in_any_order() {
        let mut spans = Spans::default();
        for span in [20..30, 0..5, 50..60, 32..48] {
            spans.add(span, 2);
        }
        assert_eq!(Vec::from_iter(spans.iter()), [0..5, 20..60]);
        assert_eq!(spans.total(), 45);
        for time in [-1, 0, 5, 31, 60] {
            assert_eq!(spans.contains(time), [0, 31].contains(&time));
            assert_ne!(spans.contains(time), spans.complement().contains(time));
        }
    }
}
