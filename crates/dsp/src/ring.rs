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
}
