//! Follows the drift between the microphone's clock and the loudspeaker's.
//!
//! A Kalman filter with two states, the delay's error and its rate, steers the delay by how late
//! the echo is on its estimate. It reacts faster than the echo filter, which so sees a still room.

use super::line::LARGEST_STEP;
use crate::Format;

/// The drift that is corrected. A little over the 300 ppm that is promised.
pub(super) const MOST_PPM: f32 = 400.0;
/// The standard deviation of the drift: at first, and at most. Most setups have one clock, and a
/// voice would steer a freer start astray. A real drift soon raises it, by its bias.
const EXPECTED_PPM: [f32; 2] = [10.0, 100.0];
/// The rate's process noise: how far it changes in a second, as crystals warm up.
const RATE_NOISE_PPM: f32 = 0.1;
/// The delay's process noise: how far other causes move it in a second, in microseconds.
const JITTER_US: f32 = 0.5;
/// Neighbouring bins and blocks err alike, so a measurement is worth far less than its weight says.
/// With more, the delay follows a singer, and that blurs Refine's response.
const MEASUREMENT_WORTH: f32 = 0.05;
/// Corrections that keep one sign for this long show that the rate is wrong.
const BIAS_SECONDS: f32 = 0.5;
/// The share of such a bias, squared, that the rate's variance gains in a second.
const BIAS_NOISE: f32 = 1.0;

/// The time in which drift that the echo filter follows is taken off its hands.
const HANDOVER_SECONDS: f32 = 0.5;
/// Held notes turn the echo filter's phases too, but not one way for long. So its shifts are summed,
/// keeping this share each time, and count from the first of these standard errors to the second.
const SHIFTS_KEPT: f32 = 0.96;
const SHIFT_SIGNIFICANCE: [f32; 2] = [1.3, 3.3];

/// Delays are in microseconds and times in seconds, so rates are in ppm.
#[derive(Clone, Copy)]
pub(super) struct DriftTracker {
    format: Format,
    pub ppm: f32,
    correction: f32,
    bias_ppm: f32,
    delay_variance: f32,
    covariance: f32,
    rate_variance: f32,
    /// The sums of the echo filter's recent shifts, and of their squares.
    shifts: [f32; 2],
}

impl DriftTracker {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            ppm: 0.0,
            correction: 0.0,
            bias_ppm: 0.0,
            delay_variance: 0.0,
            covariance: 0.0,
            rate_variance: EXPECTED_PPM[0].powi(2),
            shifts: [0.0; 2],
        }
    }

    /// Takes a block's lateness in samples, with the inverse of its variance.
    pub fn observe(&mut self, lateness: f32, weight: f32) {
        let (seconds, us) = (self.format.block_seconds(), self.microseconds_per_sample());
        self.delay_variance += seconds
            * (2.0 * self.covariance + seconds * self.rate_variance + JITTER_US * JITTER_US);
        self.covariance += seconds * self.rate_variance;
        self.rate_variance += seconds
            * (RATE_NOISE_PPM * RATE_NOISE_PPM + BIAS_NOISE * self.bias_ppm * self.bias_ppm);

        let weight = MEASUREMENT_WORTH * weight / (us * us);
        let gain = weight / (1.0 + weight * self.delay_variance);
        self.correction = gain * self.delay_variance * lateness * us;
        self.ppm = (self.ppm + gain * self.covariance * lateness * us).clamp(-MOST_PPM, MOST_PPM);
        let kept = 1.0 / (1.0 + weight * self.delay_variance);
        self.rate_variance = (self.rate_variance - gain * self.covariance * self.covariance)
            .clamp(0.0, EXPECTED_PPM[1].powi(2));
        self.delay_variance *= kept;
        self.covariance =
            (self.covariance * kept).min((self.delay_variance * self.rate_variance).sqrt());
        let share = self.format.smoothing(BIAS_SECONDS);
        self.bias_ppm += share * (self.correction / seconds - self.bias_ppm);
    }

    /// Takes the samples by which the echo filter followed the drift itself.
    pub fn observe_time_shift(&mut self, samples: f32) {
        if samples == 0.0 {
            return;
        }
        let (us, [sum, squares]) = (samples * self.microseconds_per_sample(), &mut self.shifts);
        *sum = SHIFTS_KEPT * *sum + us;
        *squares = SHIFTS_KEPT * SHIFTS_KEPT * *squares + us * us;
        let [least, full] = SHIFT_SIGNIFICANCE;
        let share = (sum.abs() / (squares.sqrt() + 1e-9) - least) / (full - least);
        let ppm = share.clamp(0.0, 1.0) * us / HANDOVER_SECONDS;
        self.ppm = (self.ppm + ppm).clamp(-MOST_PPM, MOST_PPM);
    }

    /// A block's step could not be taken, so nothing has tested the rate. It fades, unless the
    /// echo filter's own time shift keeps it up.
    pub fn relax(&mut self) {
        self.ppm *= 1.0 - self.format.smoothing(2.0 * HANDOVER_SECONDS);
        self.ppm *= f32::from(self.ppm.abs() > 1e-3);
    }

    /// By how many samples the delay grows in the next block.
    pub fn take_step(&mut self) -> f64 {
        let microseconds =
            self.ppm * self.format.block_seconds() + std::mem::take(&mut self.correction);
        f64::from(microseconds / self.microseconds_per_sample()).clamp(-LARGEST_STEP, LARGEST_STEP)
    }

    fn microseconds_per_sample(&self) -> f32 {
        1e6 / self.format.sample_rate() as f32
    }
}

#[cfg(test)]
mod tests {
    use anecho_scenes::Random;

    use super::*;

    /// Closes the loop for ten seconds, with measurements whose standard deviation is `noise`
    /// samples. Returns the drift that was found, and the samples by which the delay is then wrong.
    fn track(ppm: f32, noise: f32) -> (f32, f64) {
        let format = Format::new(48_000, 1, 1).unwrap();
        let (mut tracker, mut random, mut error) = (DriftTracker::new(format), Random::new(1), 0.0);
        for _ in 0..format.blocks(10.0) {
            error += 1e-6 * f64::from(ppm) * format.block() as f64 - tracker.take_step();
            tracker.observe(error as f32 + noise * random.normal(), noise.powi(-2));
        }
        (tracker.ppm, error)
    }

    #[test]
    fn finds_the_rate_and_closes_the_gap() {
        for ppm in [-300.0, -5.0, 40.0, 300.0] {
            let (found, error) = track(ppm, 0.05);
            assert!(
                (found - ppm).abs() < 1.0 && error.abs() < 0.05,
                "{ppm}: {found}, {error}"
            );
        }
    }

    #[test]
    fn takes_noise_for_no_drift() {
        let (found, error) = track(0.0, 1.0);
        assert!(found.abs() < 3.0 && error.abs() < 0.3, "{found}, {error}");
    }

    #[test]
    fn stops_at_its_limit() {
        assert_eq!(track(2000.0, 0.05).0, MOST_PPM);
    }

    #[test]
    fn goes_on_at_the_same_rate_without_measurements() {
        let format = Format::new(48_000, 1, 1).unwrap();
        let mut tracker = DriftTracker::new(format);
        assert_eq!(tracker.take_step(), 0.0);
        tracker.ppm = 100.0;
        let samples: f64 = (0..format.blocks(10.0)).map(|_| tracker.take_step()).sum();
        assert!((samples - 48.0).abs() < 0.01, "{samples}");
    }
}
