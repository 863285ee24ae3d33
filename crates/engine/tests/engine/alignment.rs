//! Delay, its jumps, a late reference and clock drift.

use anecho_engine::{Engine, Format, Prior, Responses};
use anecho_scenes as scenes;

use crate::support::*;

/// The direct sound's flight from position 0.
const FLIGHT_MS: f32 = 3.8;

fn delay_ms(take: &Take) -> f32 {
    take.snapshot.a.delay_ms.expect("a delay was found")
}

#[test]
fn finds_any_delay_on_speech() {
    let far = far_speech(9.0);
    for ms in [0.0, 300.0, 600.0, 950.0, 1190.0] {
        let take = Scene::new(&far, delayed(&echo_of(&far, 0), ms)).play(&linear());
        assert_near(ms, delay_ms(&take), ms + FLIGHT_MS, 0.5);
        assert_at_least(ms, take.erle_db(6.0..9.0), 28.0);
        assert_at_least(ms, take.worst_db(), -1.0);
    }
}

#[test]
fn finds_the_delay_on_stereo_music() {
    let [left, right] = scenes::music(1, RATE, 8.0);
    let mut scene = Scene::new(
        &left,
        delayed(
            &scenes::mix(&[&echo_of(&left, 0), &echo_of(&right, 2)]),
            700.0,
        ),
    );
    scene.references.push(right);
    let take = scene.play(&linear());
    assert_near("delay", delay_ms(&take), 700.0 + FLIGHT_MS, 1.0);
    assert_at_least("ERLE", take.erle_db(6.0..8.0), 14.0);
}

#[test]
fn finds_the_delay_with_distant_microphones_in_a_live_room() {
    let (far, room) = (far_speech(3.0), scenes::Room::new([5.0, 4.0, 2.7], 0.5));
    let positions = [
        [2.6, 2.2, 1.2],
        [2.9, 2.2, 1.2],
        [4.2, 3.1, 1.6],
        [3.5, 0.9, 0.7],
    ];
    for ms in [42.0, 50.0, 58.0] {
        let mut microphones = positions.map(|position| {
            delayed(
                &scenes::convolve(&far, &room.response(RATE, [1.2, 1.0, 1.3], position, 0.3)),
                ms,
            )
        });
        let mut engine = Engine::new(
            Format::new(RATE, 4, 1).unwrap(),
            &linear(),
            &Prior::default(),
        );
        engine.process_and_refine(&mut microphones, &[&far]);
        assert_near(
            ms,
            engine.snapshot().a.delay_ms.expect("a delay was found"),
            ms + 5.4,
            1.5,
        );
    }
}

#[test]
fn cancels_a_direct_sound_at_sample_zero() {
    let far = far_speech(8.0);
    let mut room = response(RATE, 0, 0.25);
    room[0] = 1.0;
    let take = Scene::new(&far, scenes::convolve(&far, &room)).play(&linear());
    assert_at_least("ERLE", take.erle_db(5.0..8.0), 30.0);
    assert_eq!(take.snapshot.trouble.reference_late_ms, None);
}

#[test]
fn keeps_the_filter_when_the_delay_jumps_and_returns() {
    let far = far_speech(16.0);
    let [short, long] = [220.0, 260.0].map(|ms| delayed(&echo_of(&far, 0), ms));
    let take = Scene::new(&far, splice(&splice(&short, 7.0, &long), 11.5, &short)).play(&linear());
    // Learning afresh reaches about 20 dB in this time.
    assert_at_least("after the jump", take.erle_db(8.2..9.2), 28.0);
    assert_at_least("after the return", take.erle_db(12.7..13.7), 28.0);
    assert_near("delay", delay_ms(&take), 220.0 + FLIGHT_MS, 0.5);
    assert_at_least("worst", take.worst_db(), -1.0);
}

#[test]
fn survives_a_dropped_and_a_repeated_reference_block() {
    let far = far_speech(16.0);
    let (dropped, repeated, block) = (at(7.0), at(11.5), 128);
    let reference = [
        &far[..dropped],
        &far[dropped + block..repeated],
        &far[repeated - block..],
    ]
    .concat();
    let take = Scene::new(&reference, delayed(&echo_of(&far, 0), 50.0)).play(&linear());
    assert_at_least("after the drop", take.erle_db(8.2..9.2), 28.0);
    assert_at_least("after the repeat", take.erle_db(12.7..13.7), 28.0);
    assert_at_least("worst", take.worst_db(), -1.0);
}

#[test]
fn obeys_a_manual_delay() {
    let far = far_speech(6.0);
    let scene = Scene::new(&far, delayed(&echo_of(&far, 0), 500.0));
    let play = |ms| {
        let mut settings = linear();
        settings.delay_ms = Some(ms);
        scene.play(&settings)
    };
    let (right, wrong) = (play(502.0), play(100.0));
    assert_at_least("right", right.erle_db(4.0..6.0), 25.0);
    assert_near("wrong", wrong.erle_db(4.0..6.0), 0.0, 1.0);
    assert_near("readout", delay_ms(&wrong), 100.0, 0.01);
}

#[test]
fn reports_a_late_reference_and_cancels_with_the_look_ahead_that_it_asks_for() {
    let far = far_speech(7.0);
    let scene = Scene::new(&delayed(&far, 30.0), echo_of(&far, 0));
    let late = scene.play(&linear());
    assert_near("delay", delay_ms(&late), FLIGHT_MS - 30.0, 0.5);
    assert_at_least("worst", late.worst_db(), -1.0);

    let mut settings = linear();
    settings.lookahead_ms = late
        .snapshot
        .trouble
        .reference_late_ms
        .expect("the trouble is reported");
    assert_near("look-ahead", settings.lookahead_ms, 30.0, 3.0);
    let take = scene.play(&settings);
    assert_at_least("ERLE", take.erle_db(5.0..7.0), 28.0);
    assert_eq!(take.snapshot.trouble.reference_late_ms, None);
}

#[test]
fn measures_and_corrects_drift() {
    let far = far_speech(12.0);
    for ppm in [-300.0, -20.0, 0.0, 100.0, 300.0] {
        let take =
            Scene::new(&far, scenes::drift(&delayed(&echo_of(&far, 0), 40.0), ppm)).play(&linear());
        assert_near(ppm, take.snapshot.a.drift_ppm, ppm, 2.0);
        assert_at_least(ppm, take.erle_db(8.0..12.0), 28.0);
        assert!(!take.snapshot.trouble.drift);
        // A tick would stand far above the residue around it.
        let residue = scenes::span(&take.output, RATE, 8.0, 11.8);
        assert!(
            residue.iter().all(|sample| sample.abs() < 0.03),
            "{ppm} ppm"
        );
    }
}

#[test]
fn keeps_reporting_the_delay_while_it_drifts() {
    let far = far_speech(40.0);
    let echo = scenes::drift(&delayed(&echo_of(&far, 0), 50.0), 100.0);
    let scene = Scene::new(&far, echo);
    let mut starts = Vec::new();
    scene.play_with(&mut scene.engine(&linear()), at(0.5), |engine, position| {
        if position >= at(5.0) {
            let drifted_ms = 0.1 * position as f32 / RATE as f32;
            starts.push(engine.snapshot().a.delay_ms.unwrap() - drifted_ms);
        }
    });
    for &start in &starts {
        assert_near("delay", start, starts[0], 1.0);
    }
}

#[test]
fn a_frozen_or_captured_filter_stays_in_step_with_a_drifting_clock() {
    let far = scenes::resample(&scenes::noise(1, 13_000, 8.0), 13_000, RATE);
    let scene = Scene::new(&far, scenes::drift(&delayed(&echo_of(&far, 0), 40.0), 10.0));
    let mut prior = Prior::default();
    let take = scene.play_with(&mut scene.engine(&linear()), 160, |engine, position| {
        if position == at(3.0) {
            let mut frozen = linear();
            frozen.freeze = true;
            engine.set(&frozen);
            let responses = prior
                .responses
                .insert(Responses::new(engine.format(), at(0.3)));
            assert!(engine.capture(responses));
        }
    });
    assert_at_least(
        "frozen",
        take.erle_db(6.0..8.0),
        take.erle_db(2.8..3.0) - 3.0,
    );

    // By then the clocks are half a sample apart, which whole samples of delay cannot express.
    let rest = Scene::new(&far[at(3.0)..], scene.echo[at(3.0)..].to_vec());
    let mut engine = Engine::new(Format::new(RATE, 1, 1).unwrap(), &linear(), &prior);
    assert_at_least(
        "captured",
        rest.play_with(&mut engine, 160, |_, _| {})
            .erle_db(0.3..0.5),
        20.0,
    );
}

#[test]
fn reports_drift_that_it_cannot_correct() {
    let far = far_speech(12.0);
    let take = Scene::new(
        &far,
        scenes::drift(&delayed(&echo_of(&far, 0), 40.0), 600.0),
    )
    .play(&linear());
    assert!(take.snapshot.trouble.drift);
}
