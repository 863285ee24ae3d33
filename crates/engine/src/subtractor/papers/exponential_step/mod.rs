//! The exponential step (Makino and Koizumi): a change in a room's response decays as the response
//! does, so early taps take large steps and late taps small ones.
//!
//! The paper's equation (2) divides by ‖x‖², which diverges on speech: at an onset the energy sits
//! under the large steps. Dividing by xᵀAx makes each update a projection, stable for μ below 2.

mod reverberation;

use std::ops::Range;

use reverberation::ReverberationEstimate;

use super::transversal::{EnergyTerm, Filter, PerTap, StepRule};
use crate::{Format, PaperSettings, StepProfile};

/// α_min over α_max in equation (1). It lets late taps learn even if the reverberation time is set
/// far too short.
const FLOOR: f64 = 0.01;
/// The natural logarithm of 60 dB in amplitude: equation (1)'s 6.9.
const NEPERS_IN_60_DB: f64 = 6.907_755;
/// The staircase of figure 3 doubles the width of its stairs. So does this one, from a sixteenth
/// of the filter.
const STAIRS: usize = 5;

pub(super) struct ExponentialStep {
    sample_rate: f64,
    taps: usize,
    given_ms: Option<f32>,
    estimate: ReverberationEstimate,
    /// The reverberation time that the steps were made for.
    shaped_ms: f32,
    /// Stepped: a term for each stair, whose weight is its step. Smooth: the floor and the decay.
    terms: Box<[EnergyTerm]>,
    /// Smooth only.
    tap_steps: Option<PerTap>,
}

impl ExponentialStep {
    pub fn new(format: Format, taps: usize, settings: &PaperSettings) -> Self {
        let stair_end = |stair| taps >> (STAIRS - 1 - stair);
        let stair = |stair| if stair == 0 { 0 } else { stair_end(stair - 1) }..stair_end(stair);
        let (lags, tap_steps): (Vec<_>, _) = match settings.step_profile {
            StepProfile::Smooth => (vec![0..taps, 0..taps], Some(PerTap::new(taps))),
            StepProfile::Stepped => ((0..STAIRS).map(stair).collect(), None),
        };
        let mut rule = Self {
            sample_rate: format.sample_rate().into(),
            taps,
            given_ms: settings.reverb_ms,
            estimate: ReverberationEstimate::new(format, taps),
            shaped_ms: 0.0,
            terms: (lags.into_iter().map(|lags| EnergyTerm::flat(lags, 1.0))).collect(),
            tap_steps,
        };
        rule.shape();
        rule
    }

    /// Equation (1), scaled to a mean of 1.
    fn shape(&mut self) {
        let reverb_ms = self.given_ms.unwrap_or(self.estimate.ms());
        if reverb_ms == self.shaped_ms {
            return;
        }
        self.shaped_ms = reverb_ms;
        let decay = (-NEPERS_IN_60_DB * 1000.0 / (f64::from(reverb_ms) * self.sample_rate)).exp();
        let mean = |lags: &Range<usize>| {
            let sum = (decay.powi(lags.start as i32) - decay.powi(lags.end as i32)) / (1.0 - decay);
            FLOOR + (1.0 - FLOOR) * sum / lags.len().max(1) as f64
        };
        let scale = mean(&(0..self.taps)).recip();
        let Some(tap_steps) = &mut self.tap_steps else {
            for stair in &mut self.terms {
                stair.weight = scale * mean(&stair.lags);
            }
            return;
        };
        let (floor, mut excess) = (scale * FLOOR, scale * (1.0 - FLOOR));
        self.terms[0].weight = floor;
        (self.terms[1].weight, self.terms[1].decay) = (excess, decay);
        for step in tap_steps.values_mut() {
            *step = (floor + excess) as f32;
            excess *= decay;
        }
    }
}

impl StepRule for ExponentialStep {
    fn sections(&self) -> Vec<Range<usize>> {
        let sections = if self.tap_steps.is_some() { 1 } else { STAIRS };
        let terms = self.terms[..sections].iter();
        terms.map(|term| term.lags.clone()).collect()
    }

    fn energy_terms(&self) -> &[EnergyTerm] {
        &self.terms
    }

    #[inline(always)]
    fn section_step(&self, section: usize, _sample: usize) -> f32 {
        match self.tap_steps {
            Some(_) => 1.0,
            None => self.terms[section].weight as f32,
        }
    }

    #[inline(always)]
    fn tap_steps(&self) -> Option<&PerTap> {
        self.tap_steps.as_ref()
    }

    fn configure(&mut self, settings: &PaperSettings) {
        self.given_ms = settings.reverb_ms;
    }

    fn end_block(&mut self, filters: &[Filter]) {
        if self.given_ms.is_none() {
            self.estimate.observe(filters);
        }
        self.shape();
    }

    fn reset(&mut self) {
        self.estimate.reset();
        self.shape();
    }
}
