//! Turns a scene into a training example, with the code that the product runs.

use anecho_dsp::simd::vectorized;

use super::bands::{BANDS, ByBand};
use super::features::Features;
use super::frames::{self, Place, STEP_BLOCKS, Scratch};
use crate::Format;

/// The powers that the loss needs, for each band: of the filter's output, of the near end, of the
/// voice, and the output's real cross-powers with those two.
const TARGETS: usize = 5;

/// What a suppressor was given. Keeping it allocates, which only the making of examples asks for.
#[derive(Default)]
pub(crate) struct Log {
    pub is_kept: bool,
    pub(super) features: Vec<Features>,
    pub(super) linear: Vec<f32>,
}

impl Log {
    /// For each step, the features and then the targets.
    /// `near` and `voice` lie beside the logged signal in time.
    pub fn example(&self, format: Format, near: &[f32], voice: &[f32]) -> Vec<f32> {
        let (size, block, mut scratch) =
            (frames::size(format), format.block(), Scratch::new(format));
        let padded = [&self.linear[..], near, voice]
            .map(|signal| [&vec![0.0; size - block], signal].concat());
        let mut example = Vec::new();
        let steps = self.linear.len() / block / STEP_BLOCKS;
        for (step, features) in self.features[..steps].iter().enumerate() {
            let mut sums = [0.0; TARGETS * BANDS];
            for frame in STEP_BLOCKS * step..STEP_BLOCKS * (step + 1) {
                for (signal, place) in
                    padded
                        .iter()
                        .zip([Place::Signal, Place::Echo, Place::Missed])
                {
                    scratch.analyse(&signal[frame * block..][..size], place);
                }
                let targets: [ByBand; TARGETS] = vectorized!(|simd| scratch.bands.means(
                    simd,
                    #[inline(always)]
                    |chunk| {
                        let output = scratch.signal.chunk(simd, chunk);
                        let (near, voice) = (
                            scratch.echo.chunk(simd, chunk),
                            scratch.missed.chunk(simd, chunk),
                        );
                        [
                            output.power(),
                            near.power(),
                            voice.power(),
                            output.dot(near),
                            output.dot(voice),
                        ]
                    }
                ));
                for (sum, target) in sums
                    .iter_mut()
                    .zip(bytemuck::cast_slice::<_, f32>(&targets))
                {
                    *sum += target / STEP_BLOCKS as f32;
                }
            }
            example.extend_from_slice(bytemuck::cast_slice(std::slice::from_ref(features)));
            example.extend_from_slice(&sums);
        }
        example
    }
}
