//! The engine tells whose sound the signals share, whatever the sign of the lag.

use std::f32::consts::TAU;

use anecho_engine::{Engine, Prior, Responses, Settings, Trouble};
use anecho_scenes::{self as scenes, Routing};

use crate::support::*;

/// The first seconds are left out, since the fits need that much sound to tell its way.
#[test]
fn no_routing_leaves_the_voice_worse_than_in_the_microphone() {
    for seed in 0..24 {
        let routing = Routing::new(seed, RATE, 10.0, 0.25);
        if routing.is_early_copy {
            continue;
        }
        let scene = Scene {
            rate: RATE,
            references: vec![routing.reference.clone()],
            echo: routing.echo.clone(),
            near: routing.voice.clone(),
        };
        let output = scene.play(&Settings::default()).output;
        let harm_db = routing.harm_db(&output[..at(9.9)], at(2.0));
        assert!(harm_db <= 1.0, "{}: {harm_db} dB", routing.description);
    }
}

#[test]
fn notes_that_are_held_in_the_key_of_music_on_headphones_pass_untouched() {
    for seed in 1..4 {
        let [feed, _] = scenes::music(seed, RATE, 12.0);
        let pitch =
            |n: usize| [220.0, 261.6, 329.6, 293.7, 392.0][(n / at(1.5) + seed as usize) % 5];
        let partial =
            |n: usize, k: f32| (TAU * (k * pitch(n) * n as f32 / RATE as f32).fract()).sin() / k;
        let keys = Vec::from_iter(
            (0..feed.len()).map(|n| (1..7).map(|k| 0.05 * partial(n, k as f32)).sum::<f32>()),
        );
        let scene = Scene::new(&feed, vec![0.0; feed.len()]).with_talker(&keys, 0.0..12.0);
        let take = scene.play(&Settings::default());
        assert!(
            take.output[..at(11.9)] == scene.microphone()[..at(11.9)],
            "{seed}"
        );
    }
}

#[test]
fn a_late_backing_track_under_a_talker_is_cancelled_with_look_ahead() {
    let mut scene = Scene::music(1, 14.0).with_talker(&near_speech(14.0), 0.0..14.0);
    for channel in &mut scene.references {
        *channel = delayed(channel, 25.0);
    }
    let take = scene.play(&settings(|settings| settings.lookahead_ms = 30.0));
    assert_at_least("voice", take.voice_db(8.0..13.8), 22.0);
    assert_eq!(take.snapshot.trouble, Trouble::default());
}

#[test]
fn talkback_is_kept_and_cancelling_resumes_after_it() {
    let mut scene = Scene::far_end(18.0).with_talker(&near_speech(18.0), 6.0..11.0);
    let talkback = gated(&scene.microphone(), |time| (6.0..11.0).contains(&time));
    scene.references[0] = scenes::mix(&[&scene.references[0], &talkback]);
    let take = scene.play(&Settings::default());
    assert_near("voice", take.voice_gain_db(7.0..11.0), 0.0, 1.0);
    assert_at_least("afterwards", take.erle_db(15.0..17.9), 25.0);
    assert_eq!(take.snapshot.trouble, Trouble::default());
}

/// Until then the reference was loud while the microphone was quiet, as in a spill.
#[test]
fn a_loudspeaker_that_is_turned_up_late_is_no_spill() {
    for played in [
        scenes::noise(1, RATE, 10.0),
        scenes::music(1, RATE, 10.0)[0].clone(),
    ] {
        let echo = scenes::convolve(&played, &response(RATE, 1, 0.5));
        let scene = Scene::new(&played, gated(&echo, |time| time > 5.0));
        let take = scene.play_with(&mut scene.engine(&Settings::default()), 160, |engine, _| {
            assert!(!engine.snapshot().trouble.microphone_in_reference);
        });
        assert_at_least("ERLE", take.erle_db(7.5..9.9), 20.0);
    }
}

#[test]
fn a_saved_room_outlasts_a_talker_who_is_in_the_reference_first() {
    let learnt = Scene::far_end(6.0);
    let mut engine = learnt.engine(&linear());
    learnt.play_with(&mut engine, 160, |_, _| {});
    let (format, mut prior) = (engine.format(), Prior::default());
    let responses = prior
        .responses
        .insert(Responses::new(format, engine.response_taps()));
    while !engine.capture(responses) {}

    let (me, you) = (near_speech(8.0), gated(&far_speech(8.0), |time| time > 4.0));
    let spill = scenes::gain(&echo_of(&gated(&me, |time| time < 3.5), 2), -24.0);
    let scene =
        Scene::new(&scenes::mix(&[&you, &spill]), echo_of(&you, 0)).with_talker(&me, 0.0..3.5);
    let take = scene.play_with(&mut Engine::new(format, &linear(), &prior), 160, |_, _| {});
    assert_at_least("ERLE", take.erle_db(4.0..5.0), 22.0);
}
