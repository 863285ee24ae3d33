//! Corrects a stretch's course for as long as that helps a pilot's fit.

use anyhow::Result;

use super::pilot::Pilot;
use super::stretch::{Course, Stretch};
use super::timing;
use super::variation::{self, Pace, Search};
use crate::timeline::Timeline;

/// Each correction of the timeline leaves a small part of the error before it.
const MOST_CORRECTIONS: usize = 5;
/// A varying gain or speed is found in at most so many steps.
const MOST_VARIATIONS: usize = 16;
/// The speed is at first followed below this, where a late echo is not yet a whole period late. Each
/// step widens that band by the next factor.
const FIRST_HZ: f32 = 450.0;
const WIDENING: f32 = 1.3;
/// The first step must lower the [cost](Pilot::cost) by this much, which its many unknowns would not
/// by chance. Each further one must lower it by the next.
const FALLS: [f64; 2] = [0.02, 0.003];

/// The alignment follows a speed that wavers by jumps of up to this.
const WAVERING_SECONDS: f64 = 0.004;

/// Returns the last pilot. Unless the echo `may_vary`, only the timeline is corrected.
pub(super) fn settle(stretch: &mut Stretch, may_vary: bool) -> Result<Pilot> {
    let first = stretch.course().clone();
    let pilot = correct(stretch, may_vary)?;
    let timeline = first
        .timeline
        .without_jumps_under(WAVERING_SECONDS * stretch.take.rate());
    let jumps = |timeline: &Timeline| {
        timeline.index_at(stretch.span.end) - timeline.index_at(stretch.span.start)
    };
    if !stretch.course().wavers() || jumps(&timeline) == jumps(&first.timeline) {
        return Ok(pilot);
    }
    let with_jumps = stretch.course().clone();
    stretch.follow(Course { timeline, ..first })?;
    let smooth = correct(stretch, may_vary)?;
    if smooth.cost() < pilot.cost() {
        return Ok(smooth);
    }
    stretch.follow(with_jumps)?;
    Ok(pilot)
}

fn correct(stretch: &mut Stretch, may_vary: bool) -> Result<Pilot> {
    let mut pilot = Pilot::new(stretch, &Pilot::first_shape(stretch));
    // A path that moves, or a change of chord, can pass for a small drift.
    if stretch.course().timeline.segments[0].slope != 0.0 {
        let timeline = stretch.course().timeline.without_drift(&stretch.span);
        let level = Course {
            timeline,
            ..stretch.course().clone()
        };
        adopt_best(stretch, vec![level], 0.0, &mut pilot)?;
    }
    for _ in 0..MOST_CORRECTIONS {
        let timeline = timing::corrected(&stretch.course().timeline, &pilot, stretch.take.rate());
        let corrected = timeline.map(|timeline| Course {
            timeline,
            ..stretch.course().clone()
        });
        if !adopt_best(stretch, Vec::from_iter(corrected), 0.0, &mut pilot)? {
            break;
        }
    }
    // A fader moves smoothly. Only where that leaves much is it taken for a limiter, which does not.
    if may_vary && vary(stretch, Pace::Slow, &mut pilot)? {
        pilot = pilot.widened(stretch);
        vary(stretch, Pace::Quick, &mut pilot)?;
        // The first shape was chosen on a fit that the variation blurred.
        pilot = Pilot::new(stretch, &Pilot::first_shape(stretch));
    }
    Ok(pilot)
}

/// Follows a gain or a speed that varies, and says whether there is one.
fn vary(stretch: &mut Stretch, pace: Pace, pilot: &mut Pilot) -> Result<bool> {
    for step in 0..MOST_VARIATIONS {
        let fall = FALLS[usize::from(step > 0 || pace == Pace::Quick)];
        let top_hz = match pace {
            Pace::Slow => FIRST_HZ * WIDENING.powi(step as i32),
            Pace::Quick => f32::MAX,
        };
        let proposed = variation::proposals(stretch.course(), pilot, Search { pace, top_hz }, fall);
        if !adopt_best(stretch, proposed, fall, pilot)? {
            return Ok(step > 0);
        }
    }
    Ok(true)
}

/// Follows the `proposed` course that fits best, if its cost is `fall` under the `pilot`'s, and
/// says whether it did.
fn adopt_best(
    stretch: &mut Stretch,
    proposed: Vec<Course>,
    fall: f64,
    pilot: &mut Pilot,
) -> Result<bool> {
    let (mut best, most) = (stretch.course().clone(), pilot.cost() - fall);
    let (mut is_stale, mut is_better) = (false, false);
    for course in proposed {
        stretch.follow(course.clone())?;
        let next = pilot.refitted(stretch);
        is_stale = next.cost() >= most.min(pilot.cost());
        if !is_stale {
            (best, *pilot, is_better) = (course, next, true);
        }
    }
    if is_stale {
        stretch.follow(best)?;
    }
    Ok(is_better)
}
