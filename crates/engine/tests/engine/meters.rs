//! The snapshot tells the truth.

use anecho_engine::{Settings, State, Trouble};
use anecho_scenes as scenes;

use crate::support::*;

#[test]
fn the_ratios_match_the_signals() {
    let far = scenes::noise(1, RATE, 8.0);
    let mut scene = Scene::new(&far, scenes::gain(&echo_of(&far, 0), -10.0));
    scene.near = scenes::gain(&scene.near, 5.0);
    let take = scene.play(&Settings::default());
    let meters = take.snapshot.a.echo[0];
    assert_near("ERL", meters.erl_db, 10.0, 0.5);
    assert_near(
        "ERLE",
        meters.erle_db,
        scene.play(&linear()).erle_db(7.0..8.0),
        1.5,
    );
    assert_near("total", meters.total_db, take.erle_db(7.0..8.0), 1.5);
    assert_near(
        "misalignment",
        10.0 * meters.misalignment.unwrap().log10(),
        -meters.erl_db - meters.erle_db,
        2.0,
    );
    assert_near("reference", take.snapshot.reference_db, -26.0, 0.5);
    assert_near("input", take.snapshot.levels[0].input_db, -36.0, 1.0);
    assert_eq!(take.snapshot.trouble, Trouble::default());
}

#[test]
fn the_erle_is_right_under_a_voice_that_never_pauses() {
    let mut truths = Vec::new();
    for (seed, tail_ms, refine) in [(1, 80.0, false), (2, 300.0, false), (3, 300.0, true)] {
        let [feed, _] = scenes::music(seed, RATE, 12.0);
        let voice = scenes::mix(&[&near_speech(12.0), &scenes::speech(seed + 20, RATE, 12.0)]);
        let scene = Scene::new(&feed, echo_of(&feed, 0)).with_talker(&voice, 0.0..12.0);
        let mut settings = linear();
        (settings.a.tail_ms, settings.a.refine) = (tail_ms, refine);
        let take = scene.play(&settings);
        let left = scenes::difference(&take.output, &scene.near);
        let last = |signal| scenes::span(signal, RATE, 8.0, 11.9);
        let true_db = scenes::ratio_db(last(&scene.echo), last(&left));
        assert_near(seed, take.snapshot.a.echo[0].erle_db, true_db, 5.0);
        truths.push(true_db);
    }
    assert_at_least("range", truths[2] - truths[0], 12.0);
}

#[test]
fn the_state_follows_the_conversation() {
    let scene = Scene::far_end(12.0).with_talker(&near_speech(12.0), 9.0..12.0);
    let mut states = Vec::new();
    let take = scene.play_with(&mut scene.engine(&linear()), at(0.01), |engine, _| {
        states.push(engine.snapshot().a.echo[0].state);
    });
    let share = |state, from: usize, to: usize| {
        states[100 * from..100 * to]
            .iter()
            .filter(|&&seen| seen == state)
            .count() as f32
            / (100 * (to - from)) as f32
    };
    assert_eq!(states[0], State::NoEcho);
    assert_at_least("converging", share(State::Converging, 0, 1), 0.3);
    assert_at_least("converged", share(State::Converged, 6, 9), 0.85);
    assert_at_least("double talk", share(State::DoubleTalk, 9, 12), 0.5);
    assert_at_least(
        "ERLE holds in double talk",
        take.snapshot.a.echo[0].erle_db,
        25.0,
    );
}

#[test]
fn double_talk_ends_when_the_microphone_is_muted() {
    let mut scene = Scene::far_end(10.0).with_talker(&near_speech(10.0), 7.0..10.0);
    let mut muted_at = None;
    scene.play_with(&mut scene.engine(&linear()), 160, |engine, position| {
        if position > at(7.5) && engine.snapshot().a.echo[0].state == State::DoubleTalk {
            muted_at.get_or_insert(position);
        }
    });
    for signal in [&mut scene.echo, &mut scene.near] {
        signal[muted_at.unwrap()..].fill(0.0);
    }
    let state = scene.play(&linear()).snapshot.a.echo[0].state;
    assert_ne!(state, State::DoubleTalk);
}

#[test]
fn a_missing_reference_is_told_from_a_missing_echo() {
    let talker = |reference: &[f32]| {
        Scene::new(reference, vec![0.0; at(4.0)]).with_talker(&near_speech(4.0), 0.0..4.0)
    };
    for (reference, missing) in [(vec![0.0; at(4.0)], true), (far_speech(4.0), false)] {
        let snapshot = talker(&reference).play(&Settings::default()).snapshot;
        assert_eq!(snapshot.trouble.no_reference, missing);
        assert_eq!(
            (snapshot.a.echo[0].state, snapshot.a.delay_ms),
            (State::NoEcho, None)
        );
    }
}

#[test]
fn a_tail_that_is_too_short_is_reported_unless_refine_covers_the_rest() {
    let far = far_speech(10.0);
    let scene = Scene::new(&far, scenes::convolve(&far, &response(RATE, 0, 0.7)));
    for (tail_ms, refine, too_short) in [
        (40.0, false, true),
        (150.0, false, true),
        (600.0, false, false),
        (40.0, true, false),
    ] {
        let mut engine = scene.engine(&settings(|s| (s.a.tail_ms, s.a.refine) = (tail_ms, refine)));
        scene.play_with(&mut engine, at(0.1), |engine, position| {
            let is_reported = engine.snapshot().trouble.tail_too_short;
            assert!(
                position < at(4.0) || is_reported == too_short,
                "{tail_ms} ms, at sample {position}"
            );
        });
    }
}
