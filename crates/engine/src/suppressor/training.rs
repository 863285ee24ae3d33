//! Turns a scene into a training example, with the code that the product runs.

use anecho_dsp::simd::vectorized;

use super::bands::{BANDS, ByBand};
use super::features::Features;
use super::frames::{self, Place, STEP_BLOCKS, Scratch};
use crate::Format;

/// The powers that the loss needs, for each band: of the echo that the filter leaves, of the near end
/// and of its noise, and the real cross-power of the first two.
const TARGETS: usize = 4;

/// What a suppressor was given. Keeping it allocates, which only the making of examples asks for.
#[derive(Default)]
pub(crate) struct Log {
    pub(super) is_kept: bool,
    /// The features, and the most power that can be echo.
    pub(super) steps: Vec<(Features, ByBand)>,
    pub(super) linear: Vec<f32>,
}

impl Log {
    pub fn start(&mut self) {
        *self = Self {
            is_kept: true,
            ..Self::default()
        };
    }

    /// For each step, the features, the targets and the limit.
    /// `near` and `noise` lie beside the logged signal in time.
    pub fn example(&self, format: Format, near: &[f32], noise: &[f32]) -> Vec<f32> {
        let (size, block, mut scratch) =
            (frames::size(format), format.block(), Scratch::new(format));
        let residual: Vec<f32> = (self.linear.iter().zip(near).map(|(a, b)| a - b)).collect();
        let padded =
            [&residual[..], near, noise].map(|signal| [&vec![0.0; size - block], signal].concat());
        let mut example = Vec::new();
        let steps = self.linear.len() / block / STEP_BLOCKS;
        for (step, (features, most_echo)) in self.steps[..steps].iter().enumerate() {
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
                        let left = scratch.signal.chunk(simd, chunk);
                        let (near, noise) = (
                            scratch.echo.chunk(simd, chunk),
                            scratch.missed.chunk(simd, chunk),
                        );
                        [left.power(), near.power(), noise.power(), left.dot(near)]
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
            example.extend_from_slice(bytemuck::cast_slice(most_echo));
        }
        example
    }
}
