//! Decides whether the reference is late by no more than the latency, which a host can cause by
//! playing the microphones early and not the reference.

/// The time between checks.
pub(super) const CHECK_SECONDS: f32 = 0.1;
/// So many checks in a row must agree. At the start of speech, the delay search can put the onset
/// a pitch period too early for up to a second.
const CHECKS: usize = 15;
/// For the error of the delay's estimate.
const TOLERANCE_MS: f32 = 1.0;
/// The reference is in time once its echo is this far behind it.
const TIMELY_MS: f32 = 1.0;

/// Whether an echo with this delay comes before its reference, but by no more than the latency.
pub fn leads_within_latency(delay_ms: f32, latency_ms: f32) -> bool {
    (-latency_ms - TOLERANCE_MS..0.0).contains(&delay_ms)
}

/// What the last checks of the reference's timing agree on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lateness {
    late_checks: usize,
    /// The latest first.
    delays_ms: [Option<f32>; CHECKS],
}

impl Lateness {
    /// `latency_ms` is given if the reference is too late for the filters, and a latency could be
    /// spent on it.
    pub(super) fn check(&mut self, delay_ms: Option<f32>, latency_ms: Option<f32>) {
        self.delays_ms.rotate_right(1);
        self.delays_ms[0] = delay_ms;
        let is_late = (delay_ms.zip(latency_ms))
            .is_some_and(|(delay, latency)| leads_within_latency(delay, latency));
        self.late_checks = if is_late {
            CHECKS.min(self.late_checks + 1)
        } else {
            0
        };
    }

    /// Whether the echo could be cancelled if the whole latency were spent on look-ahead.
    pub fn needs_the_latency(&self) -> bool {
        self.late_checks == CHECKS
    }

    /// Whether this much look-ahead would be enough.
    pub fn is_covered_by(&self, lookahead_ms: f32) -> bool {
        let is_timely = |delay: f32| delay + lookahead_ms >= TIMELY_MS;
        self.delays_ms
            .iter()
            .all(|delay| delay.is_some_and(is_timely))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(delays_ms: &[(f32, usize)]) -> Lateness {
        let mut lateness = Lateness::default();
        for &(ms, checks) in delays_ms {
            (0..checks).for_each(|_| lateness.check(Some(ms), Some(14.0)));
        }
        lateness
    }

    #[test]
    fn needs_the_latency_only_for_a_lasting_lead_within_it() {
        assert!(after(&[(3.0, 5), (-10.0, 15)]).needs_the_latency());
        assert!(!after(&[(-10.0, 14), (3.0, 1), (-10.0, 14)]).needs_the_latency());
        assert!(!after(&[(-30.0, 40)]).needs_the_latency());
    }

    #[test]
    fn is_covered_once_every_check_says_so() {
        assert!(!after(&[(-10.0, 15), (3.0, 14)]).is_covered_by(0.0));
        assert!(after(&[(-10.0, 15), (3.0, 15)]).is_covered_by(0.0));
        assert!(after(&[(-10.0, 15)]).is_covered_by(12.0));
    }
}
