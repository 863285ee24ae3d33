//! A finished block, as the delay tracker learns from it.

use anecho_dsp::ring::Ring;

use crate::analyser::ReferenceFrames;
use crate::reports::{EchoReport, FilterReport};

/// A filter that usually leaves less than this of the microphone holds a real arrival.
const HELPING_SHARE: f32 = 0.65;

pub(crate) struct Observation<'a> {
    pub microphones: &'a [Ring],
    pub frames: &'a ReferenceFrames,
    /// Which reference channels only repeat the first.
    pub merged: &'a [bool],
    pub lookahead: usize,
    /// By microphone.
    pub filters: &'a [FilterReport],
    pub echoes: &'a [EchoReport],
    /// The microphone that hears the echo best.
    pub lead: usize,
    /// The length of the filter that is heard.
    pub taps: usize,
}

impl Observation<'_> {
    pub fn holds_arrival(&self, microphone: usize) -> bool {
        self.leaves_less(microphone, HELPING_SHARE)
    }

    /// Whether a microphone's filter usually leaves less than this share of it.
    pub(super) fn leaves_less(&self, microphone: usize, share: f32) -> bool {
        let echo = &self.echoes[microphone];
        self.filters[microphone].active && echo.proven && echo.talk.usual_share_left < share
    }
}
