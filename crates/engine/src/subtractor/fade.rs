//! How much of a microphone's estimate is subtracted.

use std::ops::Range;

use anecho_dsp::ramp::Ramp;

use crate::Format;
use crate::reports::GuardReport;

/// How long the estimate takes to fade in. One that plainly helps does so within a block.
const RETURN_SECONDS: f32 = 0.02;

/// Minus the share that is subtracted.
#[derive(Clone, Copy, Default)]
pub(super) struct Fade(Ramp);

impl Fade {
    pub fn is_out(&self) -> bool {
        self.0.to == 0.0
    }

    /// Starts a block. A plain filter is `trusted` whatever it does.
    pub fn begin_block(&mut self, wanted: bool, trusted: bool, guard: GuardReport, format: Format) {
        let step = format.block_seconds() / RETURN_SECONDS;
        self.0.advance(if !wanted || (guard.harms && !trusted) {
            0.0
        } else if trusted || guard.helps {
            -1.0
        } else {
            (self.0.to - step).max(-1.0)
        });
    }

    /// The estimate is known to be good, so all of it is subtracted at once.
    pub fn skip(&mut self) {
        self.0 = Ramp::steady(-1.0);
    }

    /// Ends the fade where it was going.
    pub fn finish(&mut self) {
        self.0 = Ramp::steady(self.0.to);
    }

    /// All slices are whole blocks, of which `span` is written.
    pub fn subtract(
        &self,
        microphone: &[f32],
        estimate: &[f32],
        span: &Range<usize>,
        output: &mut [f32],
    ) {
        let (block, output) = (output.len(), &mut output[span.clone()]);
        output.copy_from_slice(&microphone[span.clone()]);
        self.0.add(&estimate[span.clone()], span, block, output);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The share that is subtracted after one block, from none.
    fn share(wanted: bool, trusted: bool, harms: bool, helps: bool) -> f32 {
        let (mut fade, format) = (Fade::default(), Format::new(48_000, 1, 1).unwrap());
        fade.begin_block(wanted, trusted, GuardReport { harms, helps }, format);
        -fade.0.to
    }

    #[test]
    fn fades_in_slowly_unless_the_estimate_plainly_helps() {
        assert!((0.2..0.3).contains(&share(true, false, false, false)));
        assert_eq!(share(true, false, false, true), 1.0);
    }

    #[test]
    fn subtracts_nothing_unwanted_and_nothing_harmful_but_a_plain_filters() {
        assert_eq!(share(true, false, true, false), 0.0);
        assert_eq!(share(true, true, true, false), 1.0);
        assert_eq!(share(false, true, false, true), 0.0);
    }
}
