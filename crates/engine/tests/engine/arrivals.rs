//! Echoes that come with no delay, more than once, or at another time at each microphone.

use anecho_engine::{Engine, Format, Prior, Responses, Settings, Trouble};
use anecho_scenes as scenes;

use crate::support::*;

/// The direct sound's flight from position 0.
const FLIGHT_MS: f32 = 3.8;

fn two_loudspeakers(far: &[f32], ms: [f32; 2], second_db: f32) -> Scene {
    let second = scenes::gain(&delayed(&echo_of(far, 2), ms[1]), second_db);
    Scene::new(
        far,
        scenes::mix(&[&delayed(&echo_of(far, 0), ms[0]), &second]),
    )
}

#[test]
fn cancels_with_no_delay_and_with_a_reference_two_milliseconds_late() {
    let far = far_speech(9.0);
    for late_ms in [0.0, 2.0] {
        let scene = Scene::new(&delayed(&far, FLIGHT_MS + late_ms), echo_of(&far, 0));
        let take = scene.play(&linear());
        assert_at_least(late_ms, take.erle_db(6.0..9.0), 28.0);
        assert_near(late_ms, take.snapshot.a.delay_ms.unwrap(), -late_ms, 0.4);
        assert_eq!(take.snapshot.trouble, Trouble::default());
    }
}

#[test]
fn cancels_two_arrivals_and_reports_the_earlier() {
    let far = far_speech(16.0);
    for (ms, second_db) in [
        ([0.0, 180.0], 6.0),
        ([30.0, 600.0], -10.0),
        ([500.0, 750.0], 0.0),
    ] {
        for live in [false, true] {
            let mut settings = linear();
            settings.live = live;
            let take = two_loudspeakers(&far, ms, second_db).play(&settings);
            assert_at_least((ms, live), take.erle_db(12.0..16.0), 24.0);
            assert_near(
                (ms, live),
                take.snapshot.a.delay_ms.unwrap(),
                ms[0] + FLIGHT_MS,
                1.0,
            );
        }
    }
}

#[test]
fn later_arrivals_are_captured_after_zeros_and_load_again() {
    let scene = two_loudspeakers(&far_speech(14.0), [20.0, 450.0], 3.0);
    let mut engine = scene.engine(&linear());
    scene.play_with(&mut engine, 160, |_, _| {});
    let mut prior = Prior::default();
    let responses = prior
        .responses
        .insert(Responses::new(engine.format(), engine.response_taps()));
    assert!(engine.capture(responses));
    let path = responses.path(0, 0).unwrap();
    let least = 0.3 * anecho_dsp::simd::peak(path);
    let first = path.iter().position(|tap| tap.abs() > least);
    let onset = responses.delay() + first.unwrap() as isize;
    assert_near("onset", onset as f32 / 16.0, 20.0 + FLIGHT_MS, 1.0);

    let mut loaded = Engine::new(engine.format(), &linear(), &prior);
    let take = scene.play_with(&mut loaded, 160, |_, _| {});
    assert_at_least("ERLE", take.erle_db(0.0..1.5), 20.0);
}

#[test]
fn gives_each_microphone_its_own_delay() {
    let far = far_speech(14.0);
    for ms in [[0.0, 150.0, 40.0], [700.0, 10.0, 350.0]] {
        let heard = [0, 1, 2].map(|index| {
            let echo = delayed(&echo_of(&far, index), ms[index]);
            Scene::new(&far, scenes::gain(&echo, -4.0 * index as f32)).microphone()
        });
        let format = Format::new(RATE, 3, 1).unwrap();
        let mut engine = Engine::new(format, &linear(), &Prior::default());
        let mut outputs = heard.clone();
        engine.process_and_refine(&mut outputs, &[&far]);
        for (heard, output) in heard.iter().zip(&outputs) {
            let [heard, output] = [heard, output].map(|x| scenes::span(x, RATE, 11.0, 14.0));
            assert_at_least(ms, scenes::ratio_db(heard, output), 25.0);
        }
    }
}

#[test]
fn finds_the_delay_of_channels_in_antiphase() {
    let far = far_speech(9.0);
    let inverted: Vec<f32> = far.iter().map(|sample| -sample).collect();
    let echo = scenes::mix(&[&echo_of(&far, 0), &echo_of(&inverted, 1)]);
    let mut scene = Scene::new(&far, delayed(&echo, 500.0));
    scene.references.push(inverted);
    assert_at_least("ERLE", scene.play(&linear()).erle_db(6.0..9.0), 25.0);
}

#[test]
fn knows_the_other_side_after_a_voice_was_in_the_middle_and_on_one() {
    let far = far_speech(17.0);
    let left = gated(&far, |time| time < 14.0);
    let right = gated(&far, |time| !(6.0..14.0).contains(&time));
    let mut scene = Scene::new(
        &left,
        scenes::mix(&[&echo_of(&left, 0), &echo_of(&right, 1)]),
    );
    scene.references.push(right);
    let take = scene.play(&linear());
    assert_at_least("left", take.erle_db(9.0..14.0), 22.0);
    assert_at_least("right", take.erle_db(14.0..16.0), 18.0);
}

#[test]
fn follows_a_jitter_buffer() {
    let far = far_speech(22.0);
    let mut played = delayed(&far, 200.0);
    for (time, ms) in [
        (7.0, 220.0),
        (10.0, 190.0),
        (13.0, 250.0),
        (16.0, 240.0),
        (19.0, 200.0),
    ] {
        played = splice(&played, time, &delayed(&far, ms));
    }
    let take = Scene::new(&far, echo_of(&played, 0)).play(&linear());
    assert_at_least("ERLE", take.erle_db(7.0..22.0), 13.0);
}

#[test]
fn never_adapts_toward_a_talker_who_leaks_into_the_reference() {
    for first in [true, false] {
        let mine = |time: f32| (time % 8.0 < 4.0) == first;
        let me = gated(&near_speech(24.0), mine);
        let you = gated(&far_speech(24.0), |time| !mine(time));
        let spill = |voice: &[f32], position| scenes::gain(&echo_of(voice, position), -12.0);
        let scene = Scene::new(&scenes::mix(&[&you, &spill(&me, 2)]), spill(&you, 0));
        let scene = scene.with_talker(&me, 0.0..24.0);
        for settings in [linear(), Settings::default()] {
            let take = scene.play(&settings);
            let (my_turn, your_turn) = if first { (16.0, 20.0) } else { (20.0, 16.0) };
            assert_at_least(first, take.voice_db(my_turn + 0.3..my_turn + 4.0), 25.0);
            assert_at_least(first, take.erle_db(your_turn + 0.5..your_turn + 3.9), 20.0);
            assert_eq!(take.snapshot.trouble, Trouble::default());
        }
    }
}
