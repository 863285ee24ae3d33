//! A delay line whose past can be read as one slice.

use super::floats::{Floats, zeros};

/// Every sample is stored twice, a capacity apart, so that no read wraps around.
pub struct Ring {
    samples: Floats,
    next: usize,
}

impl Ring {
    pub fn new(capacity: usize) -> Self {
        Self {
            samples: zeros(2 * capacity.max(1)),
            next: 0,
        }
    }

    #[inline]
    pub fn capacity(&self) -> usize {
        self.samples.len() / 2
    }

    #[inline]
    pub fn push(&mut self, mut samples: &[f32]) {
        let capacity = self.capacity();
        while !samples.is_empty() {
            let (now, later) = samples.split_at(samples.len().min(capacity - self.next));
            self.samples[self.next..][..now.len()].copy_from_slice(now);
            self.samples[self.next + capacity..][..now.len()].copy_from_slice(now);
            self.next = (self.next + now.len()) % capacity;
            samples = later;
        }
    }

    /// The last `count` samples, oldest first. `count` is at most the capacity.
    #[inline]
    pub fn latest(&self, count: usize) -> &[f32] {
        self.delayed(0, count)
    }

    /// `count` samples that end `delay` before the newest. Their sum is at most the capacity.
    #[inline]
    pub fn delayed(&self, delay: usize, count: usize) -> &[f32] {
        debug_assert!(delay + count <= self.capacity());
        let end = self.next + self.capacity() - delay;
        &self.samples[end - count..end]
    }

    /// Silences all but the last `count` samples.
    pub fn clear_before(&mut self, count: usize) {
        let capacity = self.capacity();
        let end = self.next + capacity - count.min(capacity);
        self.samples[self.next..end].fill(0.0);
        self.samples[..end.saturating_sub(capacity)].fill(0.0);
        self.samples[self.next + capacity..end.min(capacity).max(self.next) + capacity].fill(0.0);
    }

    pub fn clear(&mut self) {
        self.samples.fill(0.0);
        self.next = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_past_across_the_wrap() {
        let mut ring = Ring::new(5);
        let ramp: Vec<f32> = (1..=13).map(|n| n as f32).collect();
        ring.push(&ramp[..2]);
        assert_eq!(ring.latest(3), [0.0, 1.0, 2.0]);
        ring.push(&ramp[2..]);
        assert_eq!(ring.latest(5), &ramp[8..]);
        assert_eq!(ring.delayed(2, 3), &ramp[8..11]);
    }

    #[test]
    fn clears_the_older_past_in_both_copies() {
        for (pushed, kept) in (5..10).flat_map(|pushed| (0..7).map(move |kept| (pushed, kept))) {
            let mut ring = Ring::new(5);
            ring.push(&vec![1.0; pushed]);
            ring.clear_before(kept);
            for later in 0..5 {
                let sounding = ring.latest(5).iter().filter(|&&sample| sample == 1.0);
                assert_eq!(sounding.count(), kept.min(5 - later));
                ring.push(&[2.0]);
            }
        }
    }
}
