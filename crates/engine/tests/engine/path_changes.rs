//! The echo path changes, or was never an ordinary one.

use anecho_engine::Settings;
use anecho_scenes as scenes;

use crate::support::*;

#[test]
fn follows_a_moved_loudspeaker() {
    let far = far_speech(11.0);
    let scene = Scene::new(&far, splice(&echo_of(&far, 0), 7.0, &echo_of(&far, 1)));
    for (settings, least) in [(linear(), 14.0), (Settings::default(), 30.0)] {
        let take = scene.play(&settings);
        assert_at_least("ERLE", take.erle_db(8.0..10.0), least);
        assert_at_least("worst", take.worst_db(), -1.0);
    }
}

#[test]
fn follows_a_volume_step() {
    let far = far_speech(10.0);
    let echo = echo_of(&far, 0);
    for db in [-12.0, 12.0] {
        let take = Scene::new(&far, splice(&echo, 7.0, &scenes::gain(&echo, db))).play(&linear());
        assert_at_least(db, take.erle_db(7.7..9.0), 23.0);
        assert_at_least(db, take.worst_db(), -1.0);
    }
}

#[test]
fn is_converged_after_the_microphone_was_muted() {
    // A mute switch leaves digital silence, or the preamplifier's noise.
    for digital in [true, false] {
        let mut scene = Scene::far_end(12.0);
        scene.echo[at(6.0)..at(9.0)].fill(0.0);
        if digital {
            scene.near[at(6.0)..at(9.0)].fill(0.0);
        }
        let take = scene.play(&linear());
        assert_at_least(digital, take.erle_db(9.7..10.7), 27.0);
        let leaked = scenes::level_db(scenes::span(&take.output, RATE, 6.1, 9.0));
        assert_at_least(digital, NOISE_DB + 1.0, leaked);
    }
}

#[test]
fn a_microphone_that_falls_silent_gives_silence_at_once() {
    // Neither end of the mute is at the end of a block.
    let muted = at(4.0) + 37..at(5.0) + 11;
    let mut scene = Scene::far_end(6.0);
    scene.echo[muted.clone()].fill(0.0);
    scene.near[muted.clone()].fill(0.0);
    for mut settings in [linear(), Settings::default()] {
        // Live mode needs a few samples to tell silence from a zero crossing.
        for (live, late) in [(false, 0), (true, 3)] {
            settings.live = live;
            let output = &scene.play(&settings).output[muted.start + late..muted.end];
            assert!(output.iter().all(|&sample| sample == 0.0), "live: {live}");
        }
    }
}

#[test]
fn an_echo_that_vanishes_at_once_leaves_no_click() {
    for (seconds, live) in [(5.1, false), (5.1, true), (6.2013, false), (6.2013, true)] {
        let mut scene = Scene::far_end(7.0);
        let before = scenes::level_db(&scene.echo[at(seconds - 0.02)..at(seconds)]);
        assert_at_least("the echo that is cut", before, NOISE_DB + 25.0);
        scene.echo[at(seconds)..].fill(0.0);
        let take = scene.play(&settings(|settings| settings.live = live));
        assert_at_least((seconds, live), take.erle_db(seconds..seconds + 0.25), -3.0);
    }
}

#[test]
fn a_gate_before_it_causes_no_burst() {
    let mut scene = Scene::far_end(9.0);
    for second in [5.0, 6.25, 7.5] {
        // It closes by 40 dB within 2 ms.
        for (n, sample) in scene.echo[at(second - 0.002)..at(second + 0.25)]
            .iter_mut()
            .enumerate()
        {
            *sample *= (1.0 - n as f32 / at(0.002) as f32).max(0.01);
        }
    }
    for settings in [linear(), Settings::default()] {
        assert_at_least("worst", scene.play(&settings).worst_db(), -3.0);
    }
}

#[test]
fn learns_a_new_path_after_a_long_mute() {
    let far = far_speech(40.0);
    let silence = vec![0.0; at(40.0)];
    let echo = splice(
        &splice(&echo_of(&far, 0), 4.0, &silence),
        35.0,
        &echo_of(&far, 1),
    );
    assert_at_least(
        "ERLE",
        Scene::new(&far, echo).play(&linear()).erle_db(37.0..40.0),
        18.0,
    );
}

#[test]
fn follows_a_pan_change_in_correlated_stereo() {
    let voice = far_speech(12.0);
    let pan = |before, after| {
        splice(
            &scenes::gain(&voice, before),
            7.0,
            &scenes::gain(&voice, after),
        )
    };
    let (left, right) = (pan(-1.0, -12.0), pan(-12.0, -1.0));
    let mut scene = Scene::new(
        &left,
        scenes::mix(&[&echo_of(&left, 0), &echo_of(&right, 1)]),
    );
    scene.references.push(right);
    let take = scene.play(&linear());
    assert_at_least("before", take.erle_db(5.0..7.0), 25.0);
    assert_at_least("after", take.erle_db(9.0..12.0), 17.0);
    assert_at_least("worst", take.worst_db(), -1.0);
}

#[test]
fn treats_a_duplicated_reference_as_one_and_remembers_stereo_across_it() {
    let mono = Scene::far_end(3.0);
    let mut doubled = mono.clone();
    doubled.references.push(mono.references[0].clone());
    assert!(doubled.play(&linear()).output == mono.play(&linear()).output);

    let (left, other) = (scenes::noise(1, RATE, 9.0), scenes::noise(2, RATE, 9.0));
    let right = splice(&splice(&other, 4.0, &left), 7.0, &other);
    let mut scene = Scene::new(
        &left,
        scenes::mix(&[&echo_of(&left, 0), &echo_of(&right, 1)]),
    );
    scene.references.push(right);
    let take = scene.play(&linear());
    assert_at_least("mono", take.erle_db(4.0..7.0), 33.0);
    assert_at_least("stereo again", take.erle_db(7.0..7.5), 33.0);
}

#[test]
fn learns_a_new_path_after_the_reference_was_gone() {
    let speech = far_speech(6.0);
    let far = [speech.clone(), vec![0.0; at(30.0)], speech].concat();
    let scene = Scene::new(&far, splice(&echo_of(&far, 0), 20.0, &echo_of(&far, 1)));
    let take = scene
        .with_talker(&near_speech(42.0), 10.0..30.0)
        .play(&linear());
    assert_at_least("meanwhile", take.voice_db(10.0..30.0), 100.0);
    assert_at_least("afterwards", take.erle_db(39.0..42.0), 22.0);
    assert_at_least("worst", take.worst_db(), -1.0);
}

#[test]
fn converges_on_a_high_voice_whose_harmonics_leave_gaps() {
    let far = near_speech(20.0);
    let take = Scene::new(&far, echo_of(&far, 0)).play(&linear());
    assert_at_least("ERLE", take.erle_db(15.0..20.0), 20.0);
}

#[test]
fn does_not_overshoot_on_a_held_chord() {
    // Every block then repeats the last, so updates that wait for their batch would add up.
    let tone =
        |hertz: f32, n: usize| (std::f32::consts::TAU * hertz * (n as f32 / RATE as f32)).sin();
    let chord: Vec<f32> = (0..at(3.0))
        .map(|n| {
            [220.0, 277.2, 329.6, 1108.7]
                .map(|hertz| 0.03 * tone(hertz, n))
                .iter()
                .sum()
        })
        .collect();
    for tail in [300.0, 2000.0] {
        let mut settings = linear();
        settings.a.tail_ms = tail;
        let take = Scene::new(&chord, echo_of(&chord, 0)).play(&settings);
        assert_at_least(tail, take.erle_db(2.0..2.9), 35.0);
    }
}

#[test]
fn cancels_a_digital_copy_of_the_reference() {
    let far = far_speech(5.0);
    let mut scene = Scene::new(&far, scenes::delay(&far, 16));
    scene.near.fill(0.0);
    assert_at_least("ERLE", scene.play(&linear()).erle_db(3.0..5.0), 30.0);
}

#[test]
fn models_an_overdriven_loudspeaker() {
    let far = far_speech(12.0);
    let played: Vec<f32> = far
        .iter()
        .map(|sample| 0.15 * (sample / 0.15).tanh())
        .collect();
    let scene = Scene::new(&far, echo_of(&played, 0));
    let mut plain = linear();
    plain.a.plain = true;
    let (modelled, unmodelled) = (scene.play(&linear()), scene.play(&plain));
    assert_at_least("ERLE", modelled.erle_db(8.0..12.0), 28.0);
    assert_at_least(
        "gain",
        modelled.erle_db(8.0..12.0) - unmodelled.erle_db(8.0..12.0),
        8.0,
    );
}
