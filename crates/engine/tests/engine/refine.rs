//! Refine: least squares on a worker.

use anecho_engine::{Algorithm, Engine, Format, Prior, Responses, Settings};
use anecho_scenes as scenes;

use crate::support::*;

fn karaoke(seconds: f32) -> Scene {
    Scene::music(1, seconds).with_talker(&song(seconds), 0.0..seconds)
}

fn captured(engine: &mut Engine) -> Prior {
    let mut prior = Prior::default();
    let responses = Responses::new(engine.format(), engine.response_taps());
    let responses = prior.responses.insert(responses);
    while !engine.capture(responses) {}
    prior
}

#[test]
fn frees_a_singer_from_the_music_in_both_modes_and_says_so() {
    let scene = karaoke(14.0);
    for live in [false, true] {
        let [without, with] = [unrefined(), linear()].map(|mut settings| {
            settings.live = live;
            scene.play(&settings)
        });
        assert_at_least(
            live,
            with.voice_db(8.0..14.0),
            25.0_f32.max(without.voice_db(8.0..14.0) + 10.0),
        );
        assert_at_least(live, with.snapshot.a.echo[0].refine_gain_db.unwrap(), 3.0);
        assert_eq!(without.snapshot.a.echo[0].refine_gain_db, None);
    }
}

#[test]
fn removes_a_click_that_leaks_from_headphones() {
    let tick = |n: usize| {
        let time = (n % at(0.5)) as f32 / RATE as f32;
        0.3 * (7000.0 * time).sin() * (-time / 0.005).exp() * f32::from(time < 0.03)
    };
    let click: Vec<f32> = (0..at(14.0)).map(tick).collect();
    let scene = Scene::new(&click, scenes::at_level(&echo_of(&click, 0), -43.0));
    let take = scene
        .with_talker(&near_speech(14.0), 0.0..14.0)
        .play(&linear());
    assert_at_least("voice", take.voice_db(8.0..14.0), 30.0);
}

#[test]
fn leaves_a_singer_with_headphones_untouched() {
    for seed in 1..4 {
        let mut scene = Scene::music(seed, 12.0).with_talker(&song(12.0), 0.0..12.0);
        scene.echo.fill(0.0);
        let take = scene.play(&Settings::default());
        assert!(take.output[..at(11.9)] == scene.near[..at(11.9)], "{seed}");
    }
}

#[test]
fn costs_nothing_where_the_room_moves_or_the_volume_changes() {
    let far = far_speech(13.0);
    let [here, there] = [0, 1].map(|position| echo_of(&far, position));
    let swaying = (here.iter().zip(&there).enumerate())
        .map(|(n, (here, there))| here + 0.2 * there * (2.0 * n as f32 / RATE as f32).sin());
    let louder = scenes::gain(&here, 9.0);
    for (index, echo) in [
        splice(&here, 8.0, &there),
        splice(&here, 8.0, &louder),
        swaying.collect(),
    ]
    .into_iter()
    .enumerate()
    {
        let scene = Scene::new(&far, echo);
        let [without, with] = [unrefined(), linear()].map(|settings| scene.play(&settings));
        for span in [8.0..9.0, 9.0..13.0] {
            assert_at_least(
                (index, &span),
                with.erle_db(span.clone()),
                without.erle_db(span.clone()) - 0.5,
            );
        }
    }
}

#[test]
fn repeats_exactly_however_the_stream_is_cut_and_whenever_the_work_is_done() {
    let scene = karaoke(5.0);
    let expected = scene.play(&linear()).output;
    assert!(expected != scene.play(&unrefined()).output);

    let (mut engine, mut whole) = (scene.engine(&linear()), [scene.microphone()]);
    engine.process_and_refine(&mut whole, &scene.references);
    assert!(whole[0][engine.latency()..] == expected[..at(5.0) - engine.latency()]);
    let longest = engine.longest_exact_call();
    for piece in [7, longest] {
        let take = scene.play_unserved(&mut scene.engine(&linear()), piece, |engine, _| {
            serve_refine(engine)
        });
        assert!(take.output == expected, "{piece}");
    }
}

#[test]
fn a_worker_that_falls_behind_costs_only_the_improvement() {
    let scene = karaoke(14.0);
    let without = scene.play(&unrefined()).voice_db(6.0..14.0);
    for seconds in [0.8, 3.0] {
        let take = scene.play_unserved(&mut scene.engine(&linear()), 160, |engine, position| {
            assert!(engine.is_settled());
            if position % at(seconds) == 0 {
                serve_refine(engine);
            }
        });
        assert_at_least(seconds, take.voice_db(6.0..14.0), without - 0.5);
    }
}

#[test]
fn an_engine_that_is_never_served_cancels_as_with_refine_off() {
    let scene = karaoke(3.0);
    let unserved = scene.play_unserved(&mut scene.engine(&linear()), 160, |_, _| {});
    assert!(unserved.output == scene.play(&unrefined()).output);
}

#[test]
fn has_no_work_while_off_frozen_or_with_a_papers_algorithm() {
    let scene = Scene::far_end(1.0);
    let changes: [fn(&mut Settings); 3] = [
        |s| s.a.refine = false,
        |s| s.freeze = true,
        |s| (s.a.algorithm, s.a.tail_ms) = (Algorithm::Nlms, 20.0),
    ];
    for change in changes {
        scene.play_unserved(&mut scene.engine(&settings(change)), 160, |engine, _| {
            assert!(!engine.is_refining() && engine.refinement().is_none());
        });
    }
}

#[test]
fn refuses_another_engines_work() {
    let scene = Scene::far_end(0.1);
    let mut engine = scene.engine(&linear());
    scene.play_unserved(&mut engine, 160, |_, _| {});
    let mut other = Engine::new(
        Format::new(RATE, 2, 1).unwrap(),
        &linear(),
        &Prior::default(),
    );
    let refused = other.return_refinement(engine.refinement().unwrap());
    assert!(refused.is_some() && engine.is_refining());
}

#[test]
fn what_it_learns_is_captured() {
    let scene = karaoke(12.0);
    let erle_after = |settings: Settings| {
        let mut engine = scene.engine(&settings);
        scene.play_with(&mut engine, 160, |_, _| {});
        let prior = captured(&mut engine);
        let mut frozen = linear();
        frozen.freeze = true;
        let mut loaded = Engine::new(engine.format(), &frozen, &prior);
        Scene::music(1, 4.0)
            .play_with(&mut loaded, 160, |_, _| {})
            .erle_db(0.0..4.0)
    };
    assert_at_least("ERLE", erle_after(linear()), erle_after(unrefined()) + 8.0);
}

#[test]
fn a_take_that_was_played_once_is_clean_from_its_start_and_stays_so_with_each_pass() {
    let scene = karaoke(12.0);
    for live in [false, true] {
        let (settings, mut prior) = (settings(|s| s.live = live), Prior::default());
        let [first, second, third] = [(); 3].map(|()| {
            let mut engine = Engine::new(scene.engine(&settings).format(), &settings, &prior);
            let take = scene.play_with(&mut engine, 160, |_, _| {});
            prior = captured(&mut engine);
            [0.0..1.0, 0.0..11.9, 8.0..11.9].map(|seconds| take.voice_db(seconds))
        });
        assert_at_least((live, "start"), second[0], first[2] - 5.0);
        assert_at_least((live, "whole"), second[1], first[2] - 1.0);
        assert_at_least((live, "again"), third[1], second[1] - 0.5);
    }
}

#[test]
fn a_saved_room_gives_way_to_a_gain_that_has_changed_a_little() {
    let (mut scene, settings, mut prior) = (karaoke(12.0), linear(), Prior::default());
    let [first, .., last] = [0.0, 0.8, 0.0, 0.0].map(|step_db| {
        scene.echo = scenes::gain(&scene.echo, step_db);
        let mut engine = Engine::new(scene.engine(&settings).format(), &settings, &prior);
        let take = scene.play_with(&mut engine, 160, |_, _| {});
        prior = captured(&mut engine);
        [0.0..11.9, 8.0..11.9].map(|seconds| take.voice_db(seconds))
    });
    assert_at_least("voice", last[0], first[1] - 1.0);
}

#[test]
fn nothing_is_captured_of_a_microphone_without_echo() {
    let scene =
        Scene::new(&far_speech(4.0), vec![0.0; at(4.0)]).with_talker(&near_speech(4.0), 0.0..4.0);
    let mut engine = scene.engine(&linear());
    scene.play_with(&mut engine, 160, |_, _| {});
    let responses = captured(&mut engine).responses.unwrap();
    assert!(responses.path(0, 0).unwrap().iter().all(|&tap| tap == 0.0));
}

#[test]
fn a_reference_that_holds_only_dither_leaves_a_saved_room_whole() {
    let learnt = Scene::far_end(8.0);
    let mut engine = learnt.engine(&linear());
    learnt.play_with(&mut engine, 160, |_, _| {});
    let mut prior = captured(&mut engine);
    let erle = |prior: &Prior| {
        let mut engine = Engine::new(engine.format(), &linear(), prior);
        let take = Scene::far_end(1.5).play_with(&mut engine, 160, |_, _| {});
        take.erle_db(0.0..1.5)
    };
    let before = erle(&prior);
    assert_at_least("as saved", before, 30.0);
    for dither_db in [-96.0, -140.0] {
        let dither = scenes::at_level(&scenes::noise(6, RATE, 10.0), dither_db);
        let idle =
            Scene::new(&dither, echo_of(&dither, 0)).with_talker(&near_speech(10.0), 2.0..7.0);
        let mut engine = Engine::new(engine.format(), &linear(), &prior);
        idle.play_with(&mut engine, 160, |_, _| {});
        prior = captured(&mut engine);
        assert_at_least(dither_db, erle(&prior), before - 2.0);
    }
}

#[test]
fn cancels_a_faint_direct_sound_that_comes_long_before_the_reflections() {
    let far = far_speech(10.0);
    let direct = scenes::gain(&delayed(&far, 50.0), -34.0);
    let echo = scenes::mix(&[&direct, &delayed(&echo_of(&far, 0), 80.0)]);
    let faint_db = scenes::ratio_db(&echo, &direct);
    let take = Scene::new(&far, echo).play(&linear());
    assert_at_least("ERLE", take.erle_db(6.0..10.0), faint_db + 6.0);
}

#[test]
fn follows_a_room_that_rings_far_beyond_the_tail() {
    let far = far_speech(14.0);
    let scene = Scene::new(&far, scenes::convolve(&far, &response(RATE, 0, 1.5)));
    let [without, with] = [unrefined(), linear()].map(|s| scene.play(&s).erle_db(11.0..14.0));
    assert_at_least("ERLE", with, 28.0_f32.max(without + 12.0));
}

#[test]
fn stays_converged_under_a_singer_when_the_echo_follows_the_reference_closely() {
    for seed in 1..4 {
        let [feed, _] = scenes::music(seed, RATE, 16.0);
        let scene = Scene::new(&feed, echo_of(&feed, 0)).with_talker(&song(16.0), 0.0..16.0);
        let take = scene.play(&linear());
        for second in [8.0, 10.0, 12.0, 14.0] {
            assert_at_least((seed, second), take.voice_db(second..second + 1.9), 22.0);
        }
        assert_near(seed, take.snapshot.a.delay_ms.unwrap(), 0.0, 10.0);
    }
}

#[test]
fn keeps_a_loud_steady_tone_through_a_change_of_path() {
    let noise = scenes::noise(1, RATE, 8.0);
    let echo = splice(&echo_of(&noise, 0), 3.0, &echo_of(&noise, 1));
    let tone = (0..at(8.0)).map(|n| (std::f32::consts::TAU * 96.0 * n as f32 / RATE as f32).sin());
    let tone = scenes::at_level(&Vec::from_iter(tone), scenes::level_db(&echo) + 14.0);
    let take = Scene::new(&noise, echo)
        .with_talker(&tone, 0.0..8.0)
        .play(&linear());
    for from in (10..780).map(|step| step as f32 / 100.0) {
        assert_at_least(from, take.voice_db(from..from + 0.01), 6.0);
    }
    assert_at_least("in the end", take.voice_db(6.0..7.8), 30.0);
}
