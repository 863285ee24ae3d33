//! Impulse responses: how what was learnt leaves the engine and enters it.

use super::{Certainty, Format, Residual, Slot};

/// The impulse response from every reference channel to every microphone. All share one
/// [`delay`](Self::delay), so an echo that arrives later than the earliest starts with zeros.
#[derive(Clone, Debug)]
pub struct Responses {
    format: Format,
    taps: usize,
    delay: isize,
    samples: Vec<f32>,
    /// By path.
    certainties: Vec<Certainty>,
    /// By microphone.
    residuals: Vec<Option<Residual>>,
    pub(crate) capture: Capture,
}

/// How far [`Engine::capture`](super::Engine::capture) has got with one set of responses.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Capture {
    pub next_path: usize,
    /// The slot, and its count of realignments, that the paths so far came from.
    pub source: (Slot, u32),
}

impl PartialEq for Responses {
    fn eq(&self, other: &Self) -> bool {
        (self.format, self.delay, &self.samples) == (other.format, other.delay, &other.samples)
    }
}

impl Responses {
    /// Silent responses of `taps` samples each, with no delay.
    pub fn new(format: Format, taps: usize) -> Self {
        Self {
            format,
            taps,
            delay: 0,
            samples: vec![0.0; format.microphones() * format.references() * taps],
            certainties: vec![Certainty::default(); format.microphones() * format.references()],
            residuals: vec![None; format.microphones()],
            capture: Capture::default(),
        }
    }

    /// The rate and channel counts.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The length of each response.
    pub fn taps(&self) -> usize {
        self.taps
    }

    /// Samples from the reference to the responses' first tap. Negative where that tap is
    /// reached only with look-ahead.
    pub fn delay(&self) -> isize {
        self.delay
    }

    /// Sets [`delay`](Self::delay).
    pub fn set_delay(&mut self, samples: isize) {
        self.delay = samples;
    }

    /// One response, or `None` if there is no such channel.
    pub fn path(&self, microphone: usize, reference: usize) -> Option<&[f32]> {
        self.samples.get(self.span(microphone, reference)?)
    }

    /// One response to write to, or `None` if there is no such channel.
    pub fn path_mut(&mut self, microphone: usize, reference: usize) -> Option<&mut [f32]> {
        let span = self.span(microphone, reference)?;
        self.samples.get_mut(span)
    }

    /// How sure each response is, by microphone and then by reference channel.
    #[doc(hidden)]
    pub fn certainties(&self) -> &[Certainty] {
        &self.certainties
    }

    /// The same, to write to.
    #[doc(hidden)]
    pub fn certainties_mut(&mut self) -> &mut [Certainty] {
        &mut self.certainties
    }

    /// By microphone, how much echo its responses left when they were captured.
    #[doc(hidden)]
    pub fn residuals(&self) -> &[Option<Residual>] {
        &self.residuals
    }

    /// The same, to write to.
    #[doc(hidden)]
    pub fn residuals_mut(&mut self) -> &mut [Option<Residual>] {
        &mut self.residuals
    }

    pub(crate) fn certainty(&self, microphone: usize, reference: usize) -> Option<&Certainty> {
        self.span(microphone, reference)?;
        (self.certainties).get(microphone * self.format.references() + reference)
    }

    fn span(&self, microphone: usize, reference: usize) -> Option<std::ops::Range<usize>> {
        let references = self.format.references();
        (microphone < self.format.microphones() && reference < references).then(|| {
            let start = (microphone * references + reference) * self.taps;
            start..start + self.taps
        })
    }
}

/// What is known of the room before the first sample.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Prior {
    /// The filters start from these. Channels that they lack start empty, and responses at
    /// another rate than the engine's are ignored.
    pub responses: Option<Responses>,
    /// The impulse response of the common-pole prefilter 1/A(q), at the engine's rate.
    pub prefilter: Option<Vec<f32>>,
}
