//! Keeps the loudspeaker feed within full scale. It does not look ahead, so it adds no delay, and
//! what stays within full scale passes to the bit.

use crate::Format;

/// Longer than half a cycle of the lowest bass, so that the gain does not follow the waveform.
const HOLD_MS: f32 = 30.0;
/// The gain recovers by a factor of e in this time.
const RELEASE_MS: f32 = 200.0;

pub(super) struct Limiter {
    gain: f32,
    held: usize,
    hold: usize,
    release: f32,
}

impl Limiter {
    pub fn new(format: Format) -> Self {
        Self {
            gain: 1.0,
            held: 0,
            hold: format.samples(HOLD_MS),
            release: (format.samples(RELEASE_MS) as f32).recip().exp(),
        }
    }

    /// The gain for the next sample, whose largest magnitude on any channel is `peak`.
    pub fn next(&mut self, peak: f32) -> f32 {
        match self.held.checked_sub(1) {
            Some(held) => self.held = held,
            None => self.gain = (self.gain * self.release).min(1.0),
        }
        if peak * self.gain > 1.0 {
            (self.gain, self.held) = (1.0 / peak, self.hold);
        }
        self.gain
    }

    pub fn gain(&self) -> f32 {
        self.gain
    }

    pub fn clear(&mut self) {
        (self.gain, self.held) = (1.0, 0);
    }
}
