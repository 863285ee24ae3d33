//! Changing settings while audio runs, and listening to two slots.

use anecho_engine::{Algorithm, Engine, Format, Monitor, Prior, Settings, Slot, Suppression};
use anecho_scenes as scenes;

use crate::support::*;

type Change = fn(&mut Settings);

/// The largest step between samples of a signal's second difference. Smooth bass has almost none.
fn sharpest(signal: &[f32]) -> f32 {
    signal
        .windows(3)
        .map(|s| (s[0] - 2.0 * s[1] + s[2]).abs())
        .fold(0.0, f32::max)
}

/// Learns a room from noise, then plays only low tones, in which any click stands out. The tests
/// freeze the filter for the tones, which are too close for it to tell apart.
fn smooth_scene() -> Scene {
    let tone = |hertz: f32| -> Vec<f32> {
        let phase =
            |n: usize| std::f64::consts::TAU * f64::from(hertz) * n as f64 / f64::from(RATE);
        (0..at(5.0)).map(|n| 0.1 * phase(n).sin() as f32).collect()
    };
    let far = splice(&scenes::noise(1, RATE, 5.0), 2.0, &tone(93.0));
    let mut scene = Scene::new(&far, echo_of(&far, 0));
    scene.near = splice(&scene.near, 2.0, &tone(61.0));
    scene
}

#[test]
fn no_change_of_setting_clicks() {
    let changes: [(&str, Change); 14] = [
        ("bypass", |s| s.bypass = true),
        ("gain", |s| s.output_gain_db = 6.0),
        ("short tail", |s| s.a.tail_ms = 20.0),
        ("long tail", |s| s.a.tail_ms = 900.0),
        ("algorithm", |s| s.a.algorithm = Algorithm::Nlms),
        ("plain", |s| s.a.plain = true),
        ("suppression", |s| s.a.suppression = Suppression::High),
        ("slot", |s| s.heard = Slot::B),
        ("monitor", |s| s.monitor = Monitor::Removed),
        ("reference", |s| s.monitor = Monitor::Reference),
        ("disable", |s| s.enabled[0] = false),
        ("look-ahead", |s| s.lookahead_ms = 7.0),
        ("live", |s| s.live = !s.live),
        ("delay", |s| s.delay_ms = Some(30.0)),
    ];
    let scene = smooth_scene();
    for live in [false, true] {
        let mut before = linear();
        (before.live, before.b.suppression) = (live, Suppression::Off);
        for (name, change) in changes {
            let mut after = before;
            after.freeze = true;
            let frozen = after;
            change(&mut after);
            let take = scene.play_with(&mut scene.engine(&before), 50, |engine, position| {
                if position >= at(2.0) {
                    let changed = (at(3.0)..at(4.0)).contains(&position);
                    engine.apply_now(if changed { &after } else { &frozen }, &Prior::default());
                }
            });
            // A switch with no fade steps by up to 0.1.
            let sharpest = sharpest(scenes::span(&take.output, RATE, 2.8, 4.8));
            assert!(sharpest < 0.008, "{name}, live: {live}: {sharpest}");
        }
    }
}

#[test]
fn a_reset_does_not_click_and_forgets_the_room() {
    let scene = smooth_scene();
    let take = scene.play_with(&mut scene.engine(&linear()), 50, |engine, position| {
        if position == at(2.0) {
            let mut frozen = linear();
            frozen.freeze = true;
            engine.set(&frozen);
        } else if position == at(3.0) {
            engine.forget();
        }
    });
    assert!(sharpest(scenes::span(&take.output, RATE, 2.8, 4.8)) < 0.005);
    assert_near("just after", take.erle_db(3.03..3.05), 0.0, 0.1);
}

#[test]
fn the_tail_can_change_at_every_position_of_the_partition_ring() {
    // 20 partitions of 96 samples, and a change every 21 blocks.
    let scene = Scene::far_end(10.0);
    let with_tail = |ms| {
        let mut settings = linear();
        settings.a.tail_ms = ms;
        settings
    };
    let take = scene.play_with(
        &mut scene.engine(&with_tail(120.0)),
        96,
        |engine, position| {
            let block = position / 96;
            if position > at(4.0) {
                let longer = block % 43 >= 21 + (block / 43) % 20;
                engine.apply_now(
                    &with_tail(if longer { 126.0 } else { 120.0 }),
                    &Prior::default(),
                );
            }
        },
    );
    let steady = [120.0, 126.0].map(|ms| scene.play(&with_tail(ms)));
    for second in [4.0, 6.0, 8.0] {
        let [changing, short, long] =
            [&take, &steady[0], &steady[1]].map(|take| take.erle_db(second..second + 2.0));
        // It has the longer tail for part of the time, and may gain as much as that does.
        assert_near(
            second,
            changing,
            changing.clamp(short, long.max(short)),
            1.5,
        );
    }
}

#[test]
fn a_slot_gives_the_same_output_whether_or_not_it_was_heard() {
    let scene = Scene::far_end(4.0).with_talker(&near_speech(4.0), 2.0..4.0);
    let hearing = |slot| {
        settings(|settings| {
            (settings.compare, settings.heard, settings.b.algorithm) =
                (true, slot, Algorithm::ExponentialStep);
        })
    };
    let [a, b] = [Slot::A, Slot::B].map(|slot| scene.play(&hearing(slot)).output);
    let switched = scene.play_with(
        &mut scene.engine(&hearing(Slot::A)),
        160,
        |engine, position| {
            engine.set(&hearing(if (at(2.0)..at(3.0)).contains(&position) {
                Slot::B
            } else {
                Slot::A
            }));
        },
    );
    for (expected, from, to) in [(&a, 0.0, 1.95), (&b, 2.05, 2.95), (&a, 3.05, 4.0)] {
        assert!(
            switched.output[at(from)..at(to)] == expected[at(from)..at(to)],
            "from {from} s"
        );
    }
    assert!(a != b);
    for ((mixed, a), b) in switched.output.iter().zip(&a).zip(&b) {
        assert!((a.min(*b) - 1e-6..=a.max(*b) + 1e-6).contains(mixed));
    }
}

#[test]
fn a_new_algorithm_or_slot_goes_on_from_what_was_learnt() {
    let scene = Scene::far_end(7.0);
    let changes: [Change; 3] = [
        |s| s.a.algorithm = Algorithm::Nlms,
        |s| (s.heard, s.b.suppression) = (Slot::B, Suppression::Off),
        |s| s.lookahead_ms = 50.0,
    ];
    for (index, change) in changes.into_iter().enumerate() {
        let mut after = linear();
        change(&mut after);
        let take = scene.play_with(&mut scene.engine(&linear()), 160, |engine, position| {
            if position >= at(5.0) {
                engine.apply_now(&after, &Prior::default());
            }
        });
        assert_at_least(index, take.erle_db(5.0..6.0), 25.0);
    }
}

#[test]
fn a_filter_that_turns_plain_keeps_an_echo_far_into_its_tail() {
    // A plain filter is not aligned, so the echo moves from its start to 100 ms.
    let far = far_speech(7.0);
    let scene = Scene::new(&far, scenes::delay(&echo_of(&far, 0), 1600));
    let mut plain = linear();
    (plain.a.plain, plain.freeze) = (true, true);
    let take = scene.play_with(&mut scene.engine(&linear()), 160, |engine, position| {
        if position >= at(6.0) {
            engine.apply_now(&plain, &Prior::default());
        }
    });
    assert_at_least("ERLE", take.erle_db(6.1..6.9), 20.0);
}

#[test]
fn a_seek_keeps_what_was_learnt() {
    let scene = Scene::far_end(6.0);
    let mut engine = scene.engine(&linear());
    scene.play_with(&mut engine, 160, |_, _| {});
    engine.clear_history();
    assert_at_least(
        "ERLE",
        scene
            .play_with(&mut engine, 160, |_, _| {})
            .erle_db(0.0..1.0),
        28.0,
    );
}

#[test]
fn the_monitor_solo_and_bypass_carry_what_they_name() {
    let far = far_speech(2.0);
    let microphones = [echo_of(&far, 0), echo_of(&far, 1)];
    let play = |change: Change| {
        let mut engine = Engine::new(
            Format::new(RATE, 2, 1).unwrap(),
            &settings(change),
            &Prior::default(),
        );
        let mut outputs = microphones.clone();
        engine.process_and_refine(&mut outputs, &[&far]);
        outputs.map(|output| output[engine.latency()..].to_vec())
    };
    let assert_same = |output: &[f32], expected: &[f32]| {
        assert!(
            output
                .iter()
                .zip(expected)
                .all(|(a, b)| (a - b).abs() < 1e-6)
        );
    };
    let cleaned = play(|_| {});
    assert_at_least("ERLE", scenes::ratio_db(&microphones[1], &cleaned[1]), 6.0);
    assert_same(
        &play(|s| s.monitor = Monitor::Microphone)[1],
        &microphones[1],
    );
    assert_same(&play(|s| s.monitor = Monitor::Reference)[1], &far);
    assert_same(
        &scenes::mix(&[&play(|s| s.monitor = Monitor::Removed)[1], &cleaned[1]]),
        &microphones[1],
    );
    assert_same(&play(|s| s.solo = Some(1))[0], &cleaned[1]);
    assert_same(
        &play(|s| s.output_gain_db = -6.0)[0],
        &scenes::gain(&cleaned[0], -6.0),
    );
    assert_same(&play(|s| s.enabled[1] = false)[1], &microphones[1]);
    assert_same(
        &play(|s| (s.bypass, s.solo, s.output_gain_db) = (true, Some(1), 6.0))[0],
        &microphones[0],
    );
}
