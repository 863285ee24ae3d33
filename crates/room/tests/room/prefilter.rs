//! Fitted poles as the prefilter of each algorithm.

use anecho_engine::{
    Algorithm, Engine, Format, PaperSettings, Prior, Settings, SharedTail, StepProfile,
};
use anecho_room::Poles;
use anecho_scenes::{Room, convolve, ratio_db, span, speech};

use crate::studio::responses;

const RATE: u32 = 8_000;

type Form = (Algorithm, fn(&mut PaperSettings));

const FORMS: [Form; 9] = [
    (Algorithm::Auto, |_| {}),
    (Algorithm::Nlms, |_| {}),
    (Algorithm::ExponentialStep, |_| {}),
    (Algorithm::ExponentialStep, |p| {
        p.step_profile = StepProfile::Stepped
    }),
    (Algorithm::TimeWeighted, |_| {}),
    (Algorithm::PartialAdaptive, |_| {}),
    (Algorithm::PartialAdaptive, |p| p.time_weighted_heads = true),
    (Algorithm::PartialAdaptive, |p| {
        p.shared_tail = SharedTail::Iir
    }),
    (Algorithm::PartialAdaptive, |p| p.time_weighted_tail = true),
];

#[test]
fn common_poles_lengthen_every_algorithm_s_reach() {
    let room = Room {
        exact_seconds: 0.2,
        ..Room::new([3.0, 2.6, 2.3], 0.3)
    };
    let path = room.response(RATE, [1.0, 1.2, 1.1], [1.6, 1.5, 0.9], 0.2);
    let reference = speech(0, RATE, 10.0);
    let heard = convolve(&reference, &path);
    let mut prior = Prior::default();
    let poles = Poles::fit(&responses(RATE, &[path]), 300, Some(0.7)).unwrap();
    prior.prefilter = Some(poles.prefilter(RATE));
    for (algorithm, change) in FORMS {
        let mut settings = Settings::default();
        let slot = &mut settings.a;
        (slot.algorithm, slot.tail_ms, slot.plain, slot.papers.step) = (algorithm, 25.0, true, 1.0);
        change(&mut slot.papers);
        let [without, with] = [false, true].map(|prefilter| {
            settings.a.prefilter = prefilter;
            let mut engine = Engine::new(Format::new(RATE, 1, 1).unwrap(), &settings, &prior);
            let mut left = [heard.clone(), vec![0.0; engine.latency()]].concat();
            engine.process_and_refine(&mut [&mut left], &[&reference]);
            let left = &left[engine.latency()..];
            ratio_db(span(&heard, RATE, 5.0, 10.0), span(left, RATE, 5.0, 10.0))
        });
        assert!(with > without + 1.0, "{:?}: {with}, {without}", settings.a);
    }
}
