//! Each paper's claim, and what a bare filter must survive.

use anecho_engine::{Algorithm, Prior, Settings, SharedTail, StepProfile};
use anecho_scenes::{convolve, decaying_noise, gain, mix, noise, ratio_db, samples, span, speech};

use super::support::{cancel, engine, plain};

const RATE: u32 = 8_000;

fn erle_db(settings: &Settings, heard: &[f32], reference: &[f32], from: f32, to: f32) -> f32 {
    let mut engine = engine(RATE, 1, settings, &Prior::default());
    let left = cancel(&mut engine, &[heard.to_vec()], reference).concat();
    ratio_db(span(heard, RATE, from, to), span(&left, RATE, from, to))
}

/// Every algorithm in each of its forms.
fn forms(tail_ms: f32) -> [Settings; 8] {
    let mut forms = [
        Algorithm::Nlms,
        Algorithm::ExponentialStep,
        Algorithm::ExponentialStep,
        Algorithm::TimeWeighted,
        Algorithm::PartialAdaptive,
        Algorithm::PartialAdaptive,
        Algorithm::PartialAdaptive,
        Algorithm::PartialAdaptive,
    ]
    .map(|algorithm| plain(algorithm, tail_ms));
    forms[2].a.papers.step_profile = StepProfile::Stepped;
    forms[5].a.papers.time_weighted_heads = true;
    forms[6].a.papers.shared_tail = SharedTail::Iir;
    forms[7].a.papers.time_weighted_tail = true;
    forms
}

#[test]
fn the_exponential_step_converges_well_ahead_of_nlms() {
    let reference = noise(1, RATE, 1.0);
    let mut heard = convolve(&reference, &decaying_noise(2, RATE, 3840, 0.3));
    // While the reference first fills a filter, only the early taps adapt under any rule.
    heard[..samples(RATE, 0.5)].fill(0.0);
    let nlms = erle_db(&plain(Algorithm::Nlms, 480.0), &heard, &reference, 0.9, 1.0);
    for profile in [StepProfile::Smooth, StepProfile::Stepped] {
        let mut settings = plain(Algorithm::ExponentialStep, 480.0);
        (settings.a.papers.step_profile, settings.a.papers.reverb_ms) = (profile, Some(300.0));
        let erle = erle_db(&settings, &heard, &reference, 0.9, 1.0);
        assert!(erle > nlms + 8.0, "{profile:?}: {erle} against {nlms}");
    }
}

#[test]
fn an_estimated_reverberation_time_serves_as_well_as_the_true_one() {
    let (reference, moved) = (noise(1, RATE, 8.0), samples(RATE, 7.0));
    for (reverb_ms, from, to) in [(80.0, 7.1, 7.2), (900.0, 7.9, 8.0)] {
        let echo = |seed| {
            convolve(
                &reference,
                &decaying_noise(seed, RATE, 4000, reverb_ms / 1e3),
            )
        };
        let heard = [&echo(2)[..moved], &echo(3)[moved..]].concat();
        let [estimated, given, wrong] = [None, Some(reverb_ms), Some(300.0)].map(|ms| {
            let mut settings = plain(Algorithm::ExponentialStep, 500.0);
            settings.a.papers.reverb_ms = ms;
            erle_db(&settings, &heard, &reference, from, to)
        });
        let figures = format!("{reverb_ms} ms: {estimated}, {given}, {wrong}");
        assert!((estimated - given).abs() < 1.0, "{figures}");
        assert!(estimated > wrong + 1.0, "{figures}");
    }
}

#[test]
fn weighted_turns_converge_faster_than_equal_ones() {
    let reference = noise(1, RATE, 0.6);
    let heard = convolve(&reference, &decaying_noise(2, RATE, 1000, 0.3));
    let [weighted, equal] = [[5, 3, 1, 1], [1; 4]].map(|weights| {
        let mut settings = plain(Algorithm::TimeWeighted, 125.0);
        settings.a.papers.section_weights = weights;
        erle_db(&settings, &heard, &reference, 0.4, 0.6)
    });
    assert!(weighted > equal + 2.0, "{weighted} against {equal}");
}

#[test]
fn a_running_tail_takes_up_time_weighting_and_new_weights() {
    // The head is 500 taps, and the echo lies in the first quarter of the tail.
    let reference = noise(1, RATE, 1.0);
    let path = [vec![0.0; 500], decaying_noise(2, RATE, 250, 0.1)].concat();
    let heard = [convolve(&reference, &path)];
    let erle_after = |changes: &[[u8; 4]]| {
        let (mut settings, prior) = (plain(Algorithm::PartialAdaptive, 187.5), Prior::default());
        let mut engine = engine(RATE, 1, &settings, &prior);
        for &weights in changes {
            (
                settings.a.papers.time_weighted_tail,
                settings.a.papers.section_weights,
            ) = (true, weights);
            engine.apply_now(&settings, &prior);
        }
        let left = cancel(&mut engine, &heard, &reference).concat();
        ratio_db(span(&heard[0], RATE, 0.8, 1.0), span(&left, RATE, 0.8, 1.0))
    };
    let [whole, weighted, reversed] =
        [&[][..], &[[5, 3, 1, 1]], &[[5, 3, 1, 1], [1, 1, 3, 5]]].map(erle_after);
    let figures = format!("{whole}, {weighted}, {reversed}");
    assert!(
        whole > weighted + 3.0 && weighted > reversed + 6.0,
        "{figures}"
    );
}

#[test]
fn an_iir_tail_cancels_speech_that_the_head_cannot_reach() {
    let reference = speech(0, RATE, 12.0);
    let heard = convolve(&reference, &decaying_noise(2, RATE, 2400, 0.7));
    let mut iir = plain(Algorithm::PartialAdaptive, 300.0);
    (iir.a.papers.shared_tail, iir.a.papers.iir_order) = (SharedTail::Iir, 512);
    let head_alone = plain(Algorithm::PartialAdaptive, 62.5);
    let [iir, head] = [iir, head_alone].map(|s| erle_db(&s, &heard, &reference, 8.0, 12.0));
    assert!(iir > head + 3.0, "{iir} against {head}");
}

#[test]
fn a_bare_filter_is_independent_of_level() {
    let reference = speech(0, RATE, 3.0);
    let heard = convolve(&reference, &decaying_noise(2, RATE, 800, 0.2));
    for settings in forms(100.0) {
        let expected = erle_db(&settings, &heard, &reference, 2.0, 3.0);
        assert!(expected > 6.0, "{:?}: {expected}", settings.a);
        for (heard_db, reference_db) in [(-50.0, 0.0), (0.0, -50.0), (30.0, 30.0)] {
            let (heard, reference) = (gain(&heard, heard_db), gain(&reference, reference_db));
            let erle = erle_db(&settings, &heard, &reference, 2.0, 3.0);
            assert!((erle - expected).abs() < 0.1, "{:?}: {erle}", settings.a);
        }
    }
}

#[test]
fn a_bare_filter_stays_bounded_and_recovers_after_a_talker_over_dither() {
    let programme = speech(0, RATE, 6.0);
    let reference = [gain(&noise(1, RATE, 3.0), -70.0), programme].concat();
    let talker = [speech(3, RATE, 3.0), vec![0.0; samples(RATE, 6.0)]].concat();
    let heard = mix(&[
        &convolve(&reference, &decaying_noise(2, RATE, 800, 0.2)),
        &talker,
    ]);
    let peak = heard.iter().fold(0.0, |peak, x| x.abs().max(peak));
    for mut settings in forms(100.0) {
        let erle = erle_db(&settings, &heard, &reference, 7.0, 9.0);
        assert!(erle > 10.0, "{:?}: {erle}", settings.a);
        settings.a.papers.step = 1.9;
        let mut engine = engine(RATE, 1, &settings, &Prior::default());
        let left = cancel(&mut engine, std::slice::from_ref(&heard), &reference).concat();
        assert!(left.iter().all(|x| x.abs() <= 3.01 * peak));
    }
}

#[test]
fn a_microphone_in_an_array_is_cleaned_exactly_as_it_is_alone() {
    let reference = speech(0, RATE, 1.0);
    let echo = |seed| convolve(&reference, &decaying_noise(seed, RATE, 300, 0.1));
    let array: Vec<_> = (0..10).map(echo).collect();
    for mut settings in forms(25.4).into_iter().take(4) {
        settings.a.papers.reverb_ms = Some(100.0);
        let run = |microphones: &[Vec<f32>]| {
            let mut engine = engine(RATE, microphones.len(), &settings, &Prior::default());
            cancel(&mut engine, microphones, &reference)
        };
        let alone = array.chunks(1).flat_map(run);
        assert!(alone.eq(run(&array)), "{:?}", settings.a);
    }
}
