//! Noise reduction, from the suppressor's network.

use anecho_scenes as scenes;

use crate::support::*;

const ROOM_DB: f32 = -48.0;

/// A talker in a noisy room from the fifth second on, with `far` in the loudspeaker.
fn noisy(far: &[f32]) -> (Scene, Vec<f32>) {
    let voice = gated(&near_speech(9.0), |time| time > 5.0);
    let mut scene = Scene::new(far, echo_of(far, 0));
    let noise = scenes::at_level(&scenes::noise(5, RATE, 9.0), ROOM_DB);
    scene.near = scenes::mix(&[&voice, &noise]);
    (scene, voice)
}

#[test]
fn lowers_the_noise_by_its_setting_and_keeps_the_voice_with_or_without_a_reference() {
    for far in [vec![0.0; at(9.0)], far_speech(9.0)] {
        let (scene, voice) = noisy(&far);
        for (db, live) in [(10.0, false), (20.0, false), (10.0, true)] {
            let take = scene.play(&settings(|s| (s.a.noise_reduction_db, s.live) = (db, live)));
            let level =
                |signal: &[f32], from, to| scenes::level_db(scenes::span(signal, RATE, from, to));
            assert_near((db, live), level(&take.output, 3.0, 4.9), ROOM_DB - db, 3.0);
            assert_near(
                (db, live),
                level(&take.output, 5.0, 8.9),
                level(&voice, 5.0, 8.9),
                1.0,
            );
        }
    }
}

#[test]
fn works_with_suppression_off_and_changes_nothing_at_zero() {
    let (scene, _) = noisy(&vec![0.0; at(9.0)]);
    let mut settings = linear();
    assert!(scene.play(&settings).output[..at(8.9)] == scene.near[..at(8.9)]);
    settings.a.noise_reduction_db = 20.0;
    assert_at_least("noise", scene.play(&settings).erle_db(3.0..4.9), 17.0);
}
