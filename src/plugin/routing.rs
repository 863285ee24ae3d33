//! Where the reference comes from, and what the last output carries when its input is that.

use anecho_engine::Format;

use super::buses::STEREO;

/// The most samples that are routed at once.
pub(super) const CHUNK: usize = 1024;
/// Long enough that a change of source does not click.
const FADE_MS: f32 = 10.0;

pub(super) struct Routing {
    reference: [Vec<f32>; STEREO],
    /// For each sample of the chunk: 0 with the sidechain as reference, 1 with the last input.
    shares: Vec<f32>,
    share: f32,
    step: f32,
    /// Whether a reference of one channel is to play from both loudspeakers.
    doubles: bool,
}

impl Routing {
    pub fn new(format: Format, last_input: bool, has_loudspeaker: bool) -> Self {
        Self {
            reference: std::array::from_fn(|_| vec![0.0; CHUNK]),
            shares: Vec::with_capacity(CHUNK),
            share: f32::from(last_input),
            step: 1.0 / format.samples(FADE_MS) as f32,
            doubles: has_loudspeaker,
        }
    }

    /// The reference for a chunk whose last main channel is `last`. A sidechain that is short, as
    /// an unconnected one may be, ends in silence.
    pub fn reference(
        &mut self,
        last_input: bool,
        last: &[f32],
        sidechain: [&[f32]; STEREO],
    ) -> [&mut [f32]; STEREO] {
        self.shares.clear();
        if last_input || self.share > 0.0 {
            let step = if last_input { self.step } else { -self.step };
            self.shares.extend(last.iter().map(|_| {
                self.share = (self.share + step).clamp(0.0, 1.0);
                self.share
            }));
        }
        for (channel, (reference, source)) in self.reference.iter_mut().zip(sidechain).enumerate() {
            let given = source.len().min(last.len());
            reference[..given].copy_from_slice(&source[..given]);
            reference[given..last.len()].fill(0.0);
            let carries_last = channel == 0 || self.doubles;
            for ((sample, &last), &share) in reference.iter_mut().zip(last).zip(&self.shares) {
                *sample = blend(*sample, if carries_last { last } else { 0.0 }, share);
            }
        }
        (self.reference.each_mut()).map(|channel| &mut channel[..last.len()])
    }

    /// Puts the first output on the last one too, as far as the last input is the reference.
    pub fn finish(&self, outputs: &mut [&mut [f32]]) {
        if let [first, .., last] = outputs {
            for ((last, &first), &share) in last.iter_mut().zip(&**first).zip(&self.shares) {
                *last = blend(*last, first, share);
            }
        }
    }
}

/// At either end the other signal is left out altogether, even if it is not finite.
fn blend(from: f32, to: f32, share: f32) -> f32 {
    match share {
        0.0 => from,
        1.0 => to,
        _ => from + (to - from) * share,
    }
}
