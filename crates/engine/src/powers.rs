//! The powers of a block of one microphone.

use anecho_dsp::floats::Floats;
use anecho_dsp::level::smooth;
use anecho_dsp::simd::vectorized;
use anecho_dsp::vector::Vectors;

/// As if all of the estimate were subtracted.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Powers {
    pub microphone: f32,
    pub estimate: f32,
    /// The microphone less the estimate.
    pub error: f32,
}

impl Powers {
    pub fn of(microphone: &Floats, estimate: &Floats) -> Self {
        let scale = 1.0 / microphone.len() as f32;
        let [microphone, cross, estimate] = vectorized!(|simd| {
            let [mut heard, mut cross, mut estimated] = [simd.zero(); 3];
            for (&d, &y) in microphone.lanes().iter().zip(estimate.lanes()) {
                (heard, cross, estimated) =
                    (heard.plus(d, d), cross.plus(d, y), estimated.plus(y, y));
            }
            [
                scale * heard.sum(),
                scale * cross.sum(),
                scale * estimated.sum(),
            ]
        });
        Self {
            microphone,
            estimate,
            // The floor is where rounding takes over.
            error: (microphone - 2.0 * cross + estimate).max(1e-7 * microphone),
        }
    }

    pub fn smooth(&mut self, block: Self, share: f32) {
        smooth(&mut self.microphone, block.microphone, share);
        smooth(&mut self.estimate, block.estimate, share);
        smooth(&mut self.error, block.error, share);
    }
}
