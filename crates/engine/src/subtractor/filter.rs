//! The one trait of all adaptive filters.

use std::ops::Range;

use anecho_dsp::floats::{Floats, zeros};

use super::history::History;
use crate::CancellerSettings;
use crate::reports::{EchoReport, FilterReport};

/// One microphone's block, as a filter sees it.
pub(crate) struct Channel {
    /// The microphone, valid up to the end of the current span.
    pub microphone: Floats,
    /// The filter's estimate of the echo in `microphone`.
    pub echo: Floats,
    /// From 0 to 1, and multiplies the step: the share of the error that is echo and not the near
    /// end. It is 0 when frozen, and otherwise 1 for a plain filter.
    pub step_scale: f32,
    /// False for a silent or disabled microphone, whose filter is left alone and whose `echo` is
    /// ignored.
    pub active: bool,
    /// The level at which the microphone clips, while it does.
    pub rail: Option<f32>,
    /// Whether the estimate has reached that level since the clipping began.
    pub echo_clips: bool,
}

impl Channel {
    pub fn new(block: usize) -> Self {
        Self {
            microphone: zeros(block),
            echo: zeros(block),
            step_scale: 0.0,
            active: false,
            rail: None,
            echo_clips: false,
        }
    }

    /// The microphone as it would be without clipping, as far as `echo` can tell. A clipped sample
    /// says only that the sound was at least that loud, so an estimate beyond it is no error.
    pub fn unclipped<'a>(&'a self, scratch: &'a mut [f32]) -> &'a [f32] {
        let Some(rail) = self.rail else {
            return &self.microphone;
        };
        for ((restored, &heard), &echo) in scratch.iter_mut().zip(&self.microphone).zip(&self.echo)
        {
            *restored = if is_beyond(heard, echo, rail) {
                echo
            } else {
                heard
            };
        }
        &scratch[..self.microphone.len()]
    }

    /// What an estimate leaves of one sample of the [unclipped](Self::unclipped) microphone.
    #[inline(always)]
    pub fn error(&self, sample: usize, echo: f32) -> f32 {
        let heard = self.microphone[sample];
        let is_beyond = self.rail.is_some_and(|rail| is_beyond(heard, echo, rail));
        if is_beyond { 0.0 } else { heard - echo }
    }

    /// Clips the estimate as the microphone was clipped.
    pub fn clip_echo(&mut self, span: Range<usize>) {
        self.echo_clips &= self.rail.is_some();
        let Some(rail) = self.rail else { return };
        for (echo, heard) in self.echo[span.clone()]
            .iter_mut()
            .zip(&self.microphone[span])
        {
            let limit = rail.max(heard.abs());
            self.echo_clips |= echo.abs() > limit;
            *echo = echo.max(-limit).min(limit);
        }
    }
}

/// Whether a sample is clipped, and its estimate lies further out.
#[inline(always)]
fn is_beyond(heard: f32, echo: f32, rail: f32) -> bool {
    heard.abs() >= rail && echo * heard > heard * heard
}

/// Models the path from every reference channel to every microphone. No method allocates.
pub(crate) trait AdaptiveFilter: Send {
    /// The length of each path's response.
    fn taps(&self) -> usize;

    /// Takes the settings that need no new memory.
    fn configure(&mut self, _settings: &CancellerSettings) {}

    /// Says, between blocks, whether the next one may come in several spans.
    fn set_live(&mut self, _live: bool) {}

    /// Writes `echo[span]` for each active channel. The papers' filters adapt as they go.
    ///
    /// Successive spans tile the block: one span in normal mode, any number in Live mode, with
    /// the same result however the block is cut. `reference` ends at the end of `span`, and
    /// reaches back at least `taps()` and two blocks.
    fn estimate(&mut self, reference: &History, span: Range<usize>, channels: &mut [Channel]);

    /// Fills in what the filter knows of a microphone's last block, and of itself.
    fn describe(&self, _microphone: usize, _report: &mut FilterReport) {}

    /// Follows the last span of each block, for a filter that adapts block by block.
    fn adapt(&mut self, _channels: &[Channel], _echoes: &[EchoReport]) {}

    /// The past of `reference` was rewritten or cleared, so anything derived from it is stale.
    /// Called between blocks.
    fn history_changed(&mut self, reference: &History);

    /// Copies a path's impulse response into `response`, cut or padded with zeros to fit.
    fn read_response(&mut self, microphone: usize, reference: usize, response: &mut [f32]);

    /// Replaces a path's impulse response, cut or padded with zeros to fit.
    fn write_response(&mut self, microphone: usize, reference: usize, response: &[f32]);

    /// Forgets everything, as if new.
    fn reset(&mut self);

    /// Starts with the shared part on this microphone, unless the user has chosen one.
    fn start_on(&mut self, _microphone: usize) {}

    /// The microphone that a filter with one shared part gives it to.
    fn selected_microphone(&self) -> Option<usize> {
        None
    }
}
