//! The stage before the canceller: from the programme to the loudspeakers and the reference.
//!
//! programme → filters → test signal in its place → limiter. The reference is taken after all
//! three, so nothing nonlinear lies between it and the loudspeakers.

mod filters;
mod limiter;
#[cfg(test)]
mod tests;

use std::ops::Range;

use anecho_dsp::level::power_to_db;
pub use filters::Filters;
use limiter::Limiter;

use super::Format;

const CHUNK: usize = 128;
/// Of a change of filters, and between the programme and the test signal.
const FADE_MS: f32 = 60.0;
/// +24 dBFS. Anything louder is a fault upstream, and must not stay in the filters.
const LOUDEST: f32 = 16.0;

/// A signal to play in place of the programme, past the filters.
#[derive(Clone, Copy)]
pub struct Interruption<'a> {
    pub channels: &'a [Vec<f32>],
    /// Its sample that goes with the first of the call.
    pub position: usize,
    /// Fades back to the programme.
    pub ending: bool,
}

#[derive(Clone)]
struct Channel {
    played: [f32; CHUNK],
    reference: [f32; CHUNK],
}

/// Only `new` allocates.
pub struct Loudspeakers {
    filters: Filters,
    /// The next filters during a change, and the last ones after it.
    other: Filters,
    /// Samples until a change is complete. New filters first run unheard for their whole length.
    changing: usize,
    fade: usize,
    /// How far the programme has faded out for an interruption, from 0 to `fade`.
    interrupted: usize,
    /// Samples since the programme was last anything but zero.
    silent_for: usize,
    limiter: Limiter,
    channels: Box<[Channel]>,
}

impl Loudspeakers {
    /// One for each of the format's references, playing the programme unchanged.
    pub fn new(format: Format) -> Self {
        let channel = Channel {
            played: [0.0; CHUNK],
            reference: [0.0; CHUNK],
        };
        Self {
            filters: Filters::default(),
            other: Filters::default(),
            changing: 0,
            fade: format.samples(FADE_MS),
            interrupted: 0,
            silent_for: usize::MAX,
            limiter: Limiter::new(format),
            channels: vec![channel; format.references()].into(),
        }
    }

    /// Starts a change to `filters`, leaving in their place older ones for the caller to have
    /// dropped. Returns false, and does nothing, while another change is under way.
    pub fn exchange(&mut self, filters: &mut Filters) -> bool {
        if self.changing > 0 {
            return false;
        }
        std::mem::swap(&mut self.other, filters);
        if self.silent_for >= self.other.taps.max(self.filters.taps).max(self.fade) {
            std::mem::swap(&mut self.filters, &mut self.other);
        } else {
            self.changing = self.other.taps + self.fade;
        }
        true
    }

    /// Writes what the loudspeakers play to `outputs`, and turns `programme` into the reference.
    /// Channels that are missing or shorter than `length` are silent inputs and unused outputs.
    pub fn process(
        &mut self,
        length: usize,
        programme: &mut [impl AsMut<[f32]>],
        outputs: &mut [impl AsMut<[f32]>],
        interruption: Option<Interruption>,
    ) {
        let mut start = 0;
        while start < length {
            let until_changed = if self.changing > 0 {
                self.changing
            } else {
                CHUNK
            };
            let span = start..start + CHUNK.min(until_changed).min(length - start);
            self.take(programme, &span);
            self.filter(span.len());
            self.interrupt(interruption, &span);
            self.limit(span.len());
            for (index, channel) in self.channels.iter().enumerate() {
                give(&channel.reference, part(programme, index, &span));
                give(&channel.played, part(outputs, index, &span));
            }
            start = span.end;
        }
    }

    /// Whether any of an interruption is still heard.
    pub fn is_interrupted(&self) -> bool {
        self.interrupted > 0
    }

    /// Samples from the programme to the loudspeakers.
    pub fn delay(&self) -> usize {
        self.filters.delay
    }

    /// How far the limiter has turned the loudspeakers down.
    pub fn limiter_db(&self) -> f32 {
        power_to_db(self.limiter.gain().powi(-2))
    }

    /// Forgets the programme, and keeps the newest filters.
    pub fn clear_history(&mut self) {
        if std::mem::take(&mut self.changing) > 0 {
            std::mem::swap(&mut self.filters, &mut self.other);
        }
        self.filters.clear();
        self.limiter.clear();
        self.silent_for = usize::MAX;
    }

    fn take(&mut self, programme: &mut [impl AsMut<[f32]>], span: &Range<usize>) {
        self.silent_for = self.silent_for.saturating_add(span.len());
        for (index, channel) in self.channels.iter_mut().enumerate() {
            channel.reference.fill(0.0);
            for (safe, &mut x) in channel
                .reference
                .iter_mut()
                .zip(part(programme, index, span))
            {
                *safe = if x.is_finite() {
                    x.clamp(-LOUDEST, LOUDEST)
                } else {
                    0.0
                };
            }
            if let Some(last) = channel.reference.iter().rposition(|&x| x != 0.0) {
                self.silent_for = self.silent_for.min(span.len() - 1 - last);
            }
        }
    }

    fn filter(&mut self, count: usize) {
        for (index, channel) in self.channels.iter_mut().enumerate() {
            let programme = channel.reference;
            let run = |filters: &mut Filters| {
                let mut played = programme;
                filters.process(index, &mut played[..count]);
                let reference = if filters.in_echo_path {
                    programme
                } else {
                    played
                };
                Channel { played, reference }
            };
            *channel = run(&mut self.filters);
            if self.changing > 0 {
                let next = run(&mut self.other);
                for n in 0..count {
                    let share = (1.0 - (self.changing - n) as f32 / self.fade as f32).max(0.0);
                    channel.blend(n, next.played[n], next.reference[n], share);
                }
            }
        }
        if self.changing == count {
            std::mem::swap(&mut self.filters, &mut self.other);
        }
        self.changing = self.changing.saturating_sub(count);
    }

    fn interrupt(&mut self, interruption: Option<Interruption>, span: &Range<usize>) {
        let ending = interruption.is_none_or(|signal| signal.ending);
        if ending && !self.is_interrupted() {
            return;
        }
        for (n, at) in span.clone().enumerate() {
            self.interrupted = match ending {
                true => self.interrupted.saturating_sub(1),
                false => self.fade.min(self.interrupted + 1),
            };
            let share = self.interrupted as f32 / self.fade as f32;
            for (index, channel) in self.channels.iter_mut().enumerate() {
                let sample = interruption.and_then(|s| s.channels.get(index)?.get(s.position + at));
                let sample = sample.copied().unwrap_or(0.0);
                channel.blend(n, sample, sample, share);
            }
        }
    }

    fn limit(&mut self, count: usize) {
        for n in 0..count {
            let peak = (self.channels.iter()).fold(0.0_f32, |peak, c| peak.max(c.played[n].abs()));
            let gain = self.limiter.next(peak);
            for channel in &mut self.channels {
                channel.played[n] *= gain;
                channel.reference[n] *= gain;
            }
        }
    }
}

impl Channel {
    fn blend(&mut self, n: usize, played: f32, reference: f32, share: f32) {
        self.played[n] = (1.0 - share) * self.played[n] + share * played;
        self.reference[n] = (1.0 - share) * self.reference[n] + share * reference;
    }
}

/// As much of `span` as the channel has.
fn part<'a>(
    channels: &'a mut [impl AsMut<[f32]>],
    index: usize,
    span: &Range<usize>,
) -> &'a mut [f32] {
    let channel = channels
        .get_mut(index)
        .map(AsMut::as_mut)
        .unwrap_or_default();
    let end = span.end.min(channel.len());
    &mut channel[span.start.min(end)..end]
}

fn give(samples: &[f32], to: &mut [f32]) {
    to.copy_from_slice(&samples[..to.len()]);
}
