//! The recent past of the reference, shared by all microphones.

use anecho_dsp::ring::Ring;

/// The latest samples of each reference channel, contiguous in memory.
pub(crate) struct History {
    channels: Box<[HistoryChannel]>,
    /// How many samples come in before the adaptive filters need them. Only Refine's filter uses
    /// those.
    pub lead: usize,
}

struct HistoryChannel {
    ring: Ring,
    trailing_zeros: usize,
}

impl History {
    /// Remembers `length` samples of each channel, the lead among them.
    pub fn new(channels: usize, length: usize) -> Self {
        let channel = |_| HistoryChannel {
            ring: Ring::new(length),
            trailing_zeros: usize::MAX,
        };
        Self {
            channels: (0..channels).map(channel).collect(),
            lead: 0,
        }
    }

    pub fn channels(&self) -> usize {
        self.channels.len()
    }

    pub fn push(&mut self, channel: usize, samples: &[f32]) {
        let channel = &mut self.channels[channel];
        channel.ring.push(samples);
        channel.trailing_zeros = match samples.iter().rev().position(|&sample| sample != 0.0) {
            Some(zeros) => zeros,
            None => channel.trailing_zeros.saturating_add(samples.len()),
        };
    }

    /// The last `count` samples before the lead, oldest first.
    pub fn latest(&self, channel: usize, count: usize) -> &[f32] {
        self.channels[channel].ring.delayed(self.lead, count)
    }

    /// The last `count` samples that have come in.
    pub fn leading(&self, channel: usize, count: usize) -> &[f32] {
        self.channels[channel].ring.latest(count)
    }

    /// Whether the lead and the `count` samples before it are all zero, so that the channel needs
    /// no work.
    pub fn is_silent(&self, channel: usize, count: usize) -> bool {
        self.channels[channel].trailing_zeros >= self.lead + count
    }

    pub fn clear(&mut self) {
        for channel in &mut self.channels {
            channel.ring.clear();
            channel.trailing_zeros = usize::MAX;
        }
    }
}
