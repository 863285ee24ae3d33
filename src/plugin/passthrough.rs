//! The microphones, delayed by the latency without the engine's help. They are heard after a
//! fault, and while the engine restarts.

use anecho_engine::{Format, LOOKAHEAD_MS};

use super::routing::{CHUNK, blend};

/// Long enough not to click.
const FADE_MS: f32 = 5.0;

pub(super) struct Passthrough {
    /// By microphone: the latest samples, as a ring.
    rings: Vec<Vec<f32>>,
    /// Where the latest chunk starts in the rings, and its length.
    start: usize,
    length: usize,
    /// 0 while the engine is heard, and 1 while this is.
    share: f32,
    step: f32,
}

impl Passthrough {
    pub fn new(format: Format) -> Self {
        // The engine's own latency is far less than the longest look-ahead.
        let size = format.samples(2.0 * LOOKAHEAD_MS.end()) + CHUNK;
        Self {
            rings: vec![vec![0.0; size]; format.microphones()],
            start: 0,
            length: 0,
            share: 0.0,
            step: 1.0 / format.samples(FADE_MS) as f32,
        }
    }

    pub fn clear_history(&mut self) {
        self.rings.iter_mut().for_each(|ring| ring.fill(0.0));
        self.share = 0.0;
    }

    /// Keeps a chunk of the microphones, before the engine overwrites it.
    pub fn record(&mut self, microphones: &[&mut [f32]]) {
        self.start = (self.start + self.length) % self.rings[0].len();
        for (ring, channel) in self.rings.iter_mut().zip(microphones) {
            self.length = channel.len();
            let (now, wrapped) = channel.split_at(self.length.min(ring.len() - self.start));
            ring[self.start..][..now.len()].copy_from_slice(now);
            ring[..wrapped.len()].copy_from_slice(wrapped);
        }
    }

    /// Whether nothing of the engine's output is heard.
    pub fn covers(&self) -> bool {
        self.share == 1.0
    }

    /// Takes over with no fade, from an engine whose output cannot be trusted.
    pub fn cover_now(&mut self) {
        self.share = 1.0;
    }

    /// Fades the recorded chunk in over `outputs`, or out if it is not `wanted`.
    pub fn mix(&mut self, outputs: &mut [&mut [f32]], wanted: bool, latency: usize, gain: f32) {
        if !wanted && self.share == 0.0 {
            return;
        }
        let (first, step) = (self.share, if wanted { self.step } else { -self.step });
        let share = |samples: usize| (first + step * samples as f32).clamp(0.0, 1.0);
        for (ring, output) in self.rings.iter().zip(outputs) {
            let from = self.start + ring.len() - latency.min(ring.len() - CHUNK);
            for (n, output) in output.iter_mut().enumerate() {
                let dry = gain * ring[(from + n) % ring.len()];
                let dry = if dry.is_finite() { dry } else { 0.0 };
                *output = blend(*output, dry, share(n));
            }
        }
        self.share = share(self.length);
    }
}
