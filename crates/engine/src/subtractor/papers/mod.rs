//! Puts the papers' algorithms together from their rules and parts.

mod exponential_step;
mod nlms;
mod partial_adaptive;
mod step_limiter;
mod time_weighted;
mod transversal;
mod turns;

use self::exponential_step::ExponentialStep;
use self::nlms::{Nlms, Uniform};
use self::partial_adaptive::{FirTail, IirTail, PartialAdaptive};
pub(super) use self::step_limiter::StepLimiter;
use self::time_weighted::TimeWeighted;
use self::transversal::StepRule;
use crate::subtractor::filter::AdaptiveFilter;
use crate::{Algorithm, CancellerSettings, Format, PaperSettings, SharedTail};

/// The chosen algorithm's filter, or `None` if it is not one of the papers'. Allocates.
pub(crate) fn build(
    format: Format,
    settings: &CancellerSettings,
) -> Option<Box<dyn AdaptiveFilter>> {
    let (taps, papers) = (format.samples(settings.tail_ms), &settings.papers);
    Some(match settings.algorithm {
        Algorithm::Auto => return None,
        Algorithm::Nlms => Box::new(Nlms::new(format, taps, Uniform::new(taps, taps), papers)),
        Algorithm::ExponentialStep => {
            let rule = ExponentialStep::new(format, taps, papers);
            Box::new(Nlms::new(format, taps, rule, papers))
        }
        Algorithm::TimeWeighted => {
            let rule = TimeWeighted::new(format, taps, taps, papers);
            Box::new(Nlms::new(format, taps, rule, papers))
        }
        Algorithm::PartialAdaptive => {
            let head = format.samples(papers.head_ms).min(taps);
            if papers.time_weighted_heads {
                let rule = TimeWeighted::new(format, head, taps, papers);
                partial_adaptive(format, head, taps, rule, papers)
            } else {
                partial_adaptive(format, head, taps, Uniform::new(head, taps), papers)
            }
        }
    })
}

fn partial_adaptive(
    format: Format,
    head: usize,
    taps: usize,
    rule: impl StepRule + 'static,
    papers: &PaperSettings,
) -> Box<dyn AdaptiveFilter> {
    if papers.shared_tail == SharedTail::Iir && head < taps {
        let tail = IirTail::new(format, head..taps, papers.iir_order);
        Box::new(PartialAdaptive::new(format, taps, rule, tail, papers))
    } else {
        let tail = FirTail::new(format, head..taps, papers);
        Box::new(PartialAdaptive::new(format, taps, rule, tail, papers))
    }
}

/// Whether the papers' controls differ in a way that [`AdaptiveFilter::configure`] cannot take.
pub(crate) fn needs_rebuild(built: &CancellerSettings, wanted: &CancellerSettings) -> bool {
    let (a, b) = (&built.papers, &wanted.papers);
    match wanted.algorithm {
        Algorithm::ExponentialStep => a.step_profile != b.step_profile,
        Algorithm::PartialAdaptive => {
            a.head_ms != b.head_ms
                || a.time_weighted_heads != b.time_weighted_heads
                || a.shared_tail != b.shared_tail
                || (b.shared_tail == SharedTail::Fir
                    && a.time_weighted_tail != b.time_weighted_tail)
                || (b.shared_tail == SharedTail::Iir && a.iir_order != b.iir_order)
        }
        Algorithm::Auto | Algorithm::Nlms | Algorithm::TimeWeighted => false,
    }
}

#[cfg(test)]
mod tests;
