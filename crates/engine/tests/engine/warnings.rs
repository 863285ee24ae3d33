//! Each trouble is reported when it is real, and only then, and its advice helps.

use std::f32::consts::TAU;

use anecho_engine::{LOOKAHEAD_MS, Settings, Trouble};
use anecho_scenes as scenes;

use crate::support::*;

/// Every trouble that shows at any time.
fn troubles(scene: &Scene, settings: &Settings) -> Vec<Trouble> {
    let mut seen = Vec::new();
    scene.play_with(&mut scene.engine(settings), 800, |engine, position| {
        let trouble = engine.snapshot().trouble;
        if position > at(0.5) && trouble != Trouble::default() && !seen.contains(&trouble) {
            seen.push(trouble);
        }
    });
    seen
}

#[test]
fn held_chords_are_no_late_reference() {
    let chord = |n: usize| -> f32 {
        let (time, root) = (
            n as f32 / RATE as f32,
            [131.0, 175.0, 196.0, 110.0][n / at(2.5) % 4],
        );
        let partials = [1.0, 1.26, 1.5, 2.0, 2.52, 3.0, 4.0, 4.5];
        partials
            .iter()
            .map(|ratio| 0.02 * (TAU * (root * ratio * time).fract()).sin())
            .sum()
    };
    let organ: Vec<f32> = (0..at(15.0)).map(chord).collect();
    let scene = Scene::new(&organ, delayed(&echo_of(&organ, 0), 30.0));
    let seen = troubles(
        &scene.with_talker(&song(15.0), 0.0..15.0),
        &Settings::default(),
    );
    assert!(
        seen.iter()
            .all(|trouble| trouble.reference_late_ms.is_none()),
        "{seen:?}"
    );
}

#[test]
fn a_swaying_head_is_no_drift() {
    let [feed, _] = scenes::music(2, RATE, 15.0);
    let fine = scenes::resample(&scenes::gain(&feed, -20.0), RATE, 8 * RATE);
    // One centimetre each way, about a millisecond from the microphone.
    let place = |n: usize| 8.0 * (n as f32 - 16.0 + 0.5 * (2.0 * n as f32 / RATE as f32).sin());
    let echo = (0..feed.len()).map(|n| fine[place(n).max(0.0).round() as usize]);
    let seen = troubles(&Scene::new(&feed, echo.collect()), &Settings::default());
    assert!(seen.iter().all(|trouble| !trouble.drift), "{seen:?}");
}

#[test]
fn a_slow_clock_that_uses_up_the_delay_is_reported_and_costs_no_voice() {
    let far = far_speech(60.0);
    let scene = Scene::new(
        &far,
        scenes::drift(&delayed(&echo_of(&far, 0), 4.0), -300.0),
    );
    let take = scene
        .with_talker(&near_speech(60.0), 52.0..60.0)
        .play(&Settings::default());
    assert_at_least("before", take.erle_db(8.0..12.0), 25.0);
    assert!(take.snapshot.trouble.drift);
    assert_near("voice", take.voice_gain_db(52.0..59.0), 0.0, 1.0);
}

#[test]
fn a_hall_under_a_singer_is_cancelled_with_no_warning() {
    let [feed, _] = scenes::music(1, RATE, 16.0);
    let scene = Scene::new(&feed, scenes::convolve(&feed, &response(RATE, 0, 1.5)));
    let take = (scene.with_talker(&song(16.0), 0.0..16.0)).play(&Settings::default());
    assert_at_least("voice", take.voice_db(12.0..15.8), 20.0);
    assert_eq!(take.snapshot.trouble, Trouble::default());
}

#[test]
fn a_microphone_in_the_reference_is_reported_and_left_alone() {
    let call = Scene::far_end(8.0).with_talker(&near_speech(8.0), 4.0..8.0);
    for (far_db, own_db, late_ms) in [(-200.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, -8.0, 12.0)] {
        let mut scene = call.clone();
        let own = scenes::gain(&delayed(&call.microphone(), late_ms), own_db);
        scene.references[0] = scenes::mix(&[&scenes::gain(&call.references[0], far_db), &own]);
        let take = scene.play(&Settings::default());
        let trouble = take.snapshot.trouble;
        assert!(trouble.microphone_in_reference && trouble.reference_late_ms.is_none());
        assert!(take.output[at(5.0)..at(7.9)] == scene.microphone()[at(5.0)..at(7.9)]);
    }
}

#[test]
fn cancelling_resumes_once_the_routing_is_put_right() {
    let mut scene = Scene::far_end(14.0);
    scene.references[0] = splice(&scene.microphone(), 4.0, &scene.references[0]);
    let take = scene.play(&linear());
    assert!(!take.snapshot.trouble.microphone_in_reference);
    assert_at_least("ERLE", take.erle_db(11.0..14.0), 22.0);
}

#[test]
fn live_mode_asks_for_the_look_ahead_that_it_needs() {
    let far = far_speech(9.0);
    let scene = Scene::new(&delayed(&far, 4.0), echo_of(&far, 0));
    let mut settings = linear();
    settings.live = true;
    let advice = scene.play(&settings).snapshot.trouble.reference_late_ms;
    settings.lookahead_ms = advice.expect("the echo starts with the reference");
    let take = scene.play(&settings);
    assert_at_least("ERLE", take.erle_db(6.0..9.0), 28.0);
    assert_eq!(take.snapshot.trouble, Trouble::default());
}

#[test]
fn advice_stays_within_the_range_wherever_that_helps() {
    let far = far_speech(8.0);
    let advice = |late_ms, settings: &Settings| {
        let take = Scene::new(&delayed(&far, late_ms), echo_of(&far, 0)).play(settings);
        (
            take.snapshot.trouble.reference_late_ms,
            take.erle_db(6.0..8.0),
        )
    };
    let mut settings = linear();
    settings.lookahead_ms = advice(104.5, &settings).0.unwrap();
    assert_eq!(settings.lookahead_ms, *LOOKAHEAD_MS.end());
    let (trouble, erle_db) = advice(104.5, &settings);
    assert!(
        trouble.is_none() && erle_db > 25.0,
        "{trouble:?}, {erle_db}"
    );
    assert_at_least("beyond it", advice(140.0, &linear()).0.unwrap(), 130.0);
}
