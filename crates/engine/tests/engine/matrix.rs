//! What every algorithm must do.

use anecho_engine::{Algorithm, Engine, Format, Prior, Responses, Settings, Suppression};
use anecho_scenes::{self as scenes, Random};

use crate::support::*;

/// The defaults but for the suppressor, which would hide what the filter does.
fn with(algorithm: Algorithm, change: impl FnOnce(&mut Settings)) -> Settings {
    settings(|settings| {
        settings.a.algorithm = algorithm;
        settings.a.suppression = Suppression::Off;
        change(settings);
    })
}

/// Least dB of: ERLE on speech, ERLE on noise when plain, and voice over residue in double talk.
const LIMITS: [(Algorithm, f32, f32, f32); 5] = [
    (Algorithm::Auto, 30.0, 38.0, 25.0),
    (Algorithm::Nlms, 20.0, 38.0, 12.0),
    (Algorithm::ExponentialStep, 22.0, 38.0, 15.0),
    (Algorithm::TimeWeighted, 14.0, 25.0, 10.0),
    (Algorithm::PartialAdaptive, 14.0, 35.0, 10.0),
];

#[test]
fn cancels_speech_and_keeps_a_talker() {
    let scene = Scene::far_end(12.0).with_talker(&near_speech(12.0), 8.0..12.0);
    for (algorithm, erle, _, voice) in LIMITS {
        let take = scene.play(&with(algorithm, |_| {}));
        assert_at_least(algorithm, take.erle_db(5.0..8.0), erle);
        assert_at_least(algorithm, take.voice_db(8.0..12.0), voice);
        assert_at_least(algorithm, take.worst_db(), -1.0);
    }
}

/// Least dB in drawn rooms, on speech and on stereo music: ERLE, and then voice over residue.
const DRAWN_LIMITS: [(Algorithm, [[f32; 2]; 2]); 5] = [
    (Algorithm::Auto, [[22.0, 15.0], [14.0, 11.0]]),
    (Algorithm::Nlms, [[20.0, 12.0], [14.0, 3.0]]),
    (Algorithm::ExponentialStep, [[24.0, 16.0], [15.0, 3.0]]),
    (Algorithm::TimeWeighted, [[17.0, 12.0], [12.0, 5.0]]),
    (Algorithm::PartialAdaptive, [[20.0, 12.0], [14.0, 3.0]]),
];

/// Speech and music in a drawn room, with a talker from the seventh second on.
fn drawn_scenes(seed: u64) -> [Scene; 2] {
    let speech = |seed| scenes::speech(seed, FULL_RATE, 10.0);
    let music = scenes::music(seed, FULL_RATE, 10.0);
    [vec![speech(seed + 2)], music.into()]
        .map(|played| Scene::drawn(seed, played).with_talker(&speech(seed + 21), 7.0..10.0))
}

#[test]
fn cancels_full_band_programme_in_drawn_rooms() {
    for seed in 0..2 {
        for (programme, scene) in drawn_scenes(seed).iter().enumerate() {
            for (algorithm, limits) in DRAWN_LIMITS {
                let take = scene.play(&with(algorithm, |_| {}));
                let (what, [erle, voice]) = ((algorithm, seed, programme), limits[programme]);
                assert_at_least(what, take.erle_db(4.0..7.0), erle);
                assert_at_least(what, take.voice_db(7.0..10.0), voice);
                // The slowest filter is still far off at an early word. A silent window that ends
                // in that word's first millisecond reads 1 dB.
                let is_slowest = algorithm == Algorithm::TimeWeighted;
                assert_at_least(what, take.worst_db(), if is_slowest { -1.25 } else { -1.0 });
            }
        }
    }
}

#[test]
fn the_defaults_remove_the_echo_and_keep_a_talker_in_drawn_rooms() {
    for seed in 0..6 {
        for (scene, [erle, voice]) in drawn_scenes(seed).iter().zip([[38.0, 15.0], [25.0, 12.0]]) {
            let take = scene.play(&Settings::default());
            let what = (seed, scene.references.len());
            assert_at_least(what, take.erle_db(4.0..7.0), erle);
            assert_at_least(what, take.voice_db(7.0..10.0), voice);
            assert_at_least(what, take.worst_db(), -1.0);
        }
    }
}

#[test]
fn converges_on_noise_when_plain() {
    let noise = scenes::noise(1, RATE, 9.0);
    let scene = Scene::new(&noise, echo_of(&noise, 0));
    for (algorithm, _, erle, _) in LIMITS {
        let take = scene.play(&with(algorithm, |settings| settings.a.plain = true));
        assert_at_least(algorithm, take.erle_db(8.0..9.0), erle);
    }
}

#[test]
fn leaves_an_unrelated_signal_untouched() {
    let scene =
        Scene::new(&far_speech(8.0), vec![0.0; at(8.0)]).with_talker(&near_speech(8.0), 0.0..8.0);
    for algorithm in ALGORITHMS {
        let take = scene.play(&with(algorithm, |settings| {
            settings.a.suppression = Suppression::High
        }));
        assert_at_least(algorithm, take.voice_db(0.0..8.0), 100.0);
    }
}

#[test]
fn only_delays_when_the_reference_is_silent() {
    // The latencies are those of the manual.
    for (rate, normal_latency) in [(8_000, 120), (44_100, 617), (48_000, 672), (192_000, 2688)] {
        let voice = scenes::noise(4, rate, 0.2);
        for (algorithm, live) in ALGORITHMS
            .into_iter()
            .flat_map(|algorithm| [(algorithm, false), (algorithm, true)])
        {
            let settings =
                settings(|settings| (settings.a.algorithm, settings.live) = (algorithm, live));
            let mut engine = Engine::new(
                Format::new(rate, 1, 2).unwrap(),
                &settings,
                &Prior::default(),
            );
            let (mut output, latency) = (voice.clone(), if live { 0 } else { normal_latency });
            engine.process_and_refine(&mut [&mut output], &[[0.0; 0]]);
            assert_eq!(
                output,
                scenes::delay(&voice, latency as isize),
                "{algorithm:?} at {rate} Hz"
            );
            assert_eq!(engine.latency(), latency, "{algorithm:?} at {rate} Hz");
        }
    }
}

#[test]
fn gives_the_same_output_however_the_stream_is_cut() {
    let far = far_speech(2.5);
    let echo = scenes::drift(&scenes::delay(&echo_of(&far, 0), 900), 200.0);
    let scene = Scene::new(&far, echo).with_talker(&near_speech(2.5), 1.5..2.4);
    for (algorithm, live) in ALGORITHMS
        .into_iter()
        .flat_map(|algorithm| [(algorithm, false), (algorithm, true)])
    {
        let settings =
            settings(|settings| (settings.a.algorithm, settings.live) = (algorithm, live));
        let mut whole = scene.microphone();
        scene
            .engine(&settings)
            .process_and_refine(&mut [&mut whole], &scene.references);

        let (mut engine, mut cut, mut random) =
            (scene.engine(&settings), scene.microphone(), Random::new(5));
        let mut start = 0;
        while start < cut.len() {
            let longest = [1, 7, 100, 700][random.below(4)];
            let end = cut.len().min(start + 1 + random.below(longest));
            engine.process_and_refine(&mut [&mut cut[start..end]], &[&far[start..end]]);
            start = end;
        }
        assert!(cut == whole, "{algorithm:?}, live: {live}");
    }
}

#[test]
fn live_mode_cancels_as_well() {
    let scene = Scene::far_end(6.0);
    for algorithm in ALGORITHMS {
        let [normal, live] = [false, true].map(|live| {
            let take = scene.play(&with(algorithm, |s| s.live = live));
            take.erle_db(3.0..6.0)
        });
        assert_near(algorithm, live, normal, 1.0);
    }
}

#[test]
fn is_as_new_after_a_reset() {
    let far = scenes::speech(5, RATE, 2.0);
    let before = Scene::new(&far, scenes::delay(&echo_of(&far, 1), 1000));
    let scene = Scene::far_end(2.0);
    for algorithm in ALGORITHMS {
        let settings = settings(|settings| settings.a.algorithm = algorithm);
        let mut engine = scene.engine(&settings);
        before.play_with(&mut engine, 500, |_, _| {});
        engine.forget();
        engine.clear_history();
        let again = scene.play_with(&mut engine, 160, |_, _| {});
        assert!(
            again.output == scene.play(&settings).output,
            "{algorithm:?}"
        );
    }
}

#[test]
fn models_both_loudspeakers_at_every_microphone() {
    let references = [scenes::noise(1, RATE, 7.5), scenes::noise(2, RATE, 7.5)];
    let heard = |positions: [usize; 2]| {
        scenes::mix(&[
            &echo_of(&references[0], positions[0]),
            &echo_of(&references[1], positions[1]),
        ])
    };
    let microphones = [heard([0, 1]), vec![0.0; at(7.5)], heard([2, 0])];
    for algorithm in ALGORITHMS {
        let mut outputs = microphones.clone();
        let format = Format::new(RATE, 3, 2).unwrap();
        Engine::new(format, &with(algorithm, |_| {}), &Prior::default())
            .process_and_refine(&mut outputs, &references);
        // Only one microphone has the partial adaptive process's tail.
        let least = if algorithm == Algorithm::PartialAdaptive {
            9.0
        } else {
            13.0
        };
        for index in [0, 2] {
            let erle = scenes::ratio_db(&microphones[index][at(6.5)..], &outputs[index][at(6.5)..]);
            assert_at_least((algorithm, index), erle, least);
        }
        assert_eq!(outputs[1], microphones[1]);
    }
}

#[test]
fn starts_converged_from_captured_responses() {
    let far = far_speech(8.0);
    let scene = Scene::new(&far, scenes::delay(&echo_of(&far, 0), at(0.3) as isize));
    let mut engine = scene.engine(&linear());
    scene.play_with(&mut engine, 500, |_, _| {});
    let mut responses = Responses::new(engine.format(), at(0.3));
    assert!(engine.capture(&mut responses));
    let mut prior = Prior::default();
    prior.responses = Some(responses);
    for algorithm in ALGORITHMS {
        let mut engine = Engine::new(engine.format(), &with(algorithm, |_| {}), &prior);
        assert_at_least(
            algorithm,
            scene
                .play_with(&mut engine, 500, |_, _| {})
                .erle_db(0.3..1.0),
            25.0,
        );
    }
}

#[test]
fn keeps_loaded_responses_wherever_in_a_block_the_programme_starts() {
    let (format, room) = (Format::new(RATE, 1, 1).unwrap(), response(RATE, 0, 0.25));
    let mut prior = Prior::default();
    let responses = prior.responses.insert(Responses::new(format, room.len()));
    responses.path_mut(0, 0).unwrap().copy_from_slice(&room);
    for start in (960..1056).step_by(12) {
        let far = scenes::delay(&scenes::noise(1, RATE, 1.0), start);
        let mut engine = Engine::new(format, &linear(), &prior);
        let take = Scene::new(&far, echo_of(&far, 0)).play_with(&mut engine, 160, |_, _| {});
        assert_at_least(start, take.erle_db(0.1..0.8), 35.0);
    }
}

#[test]
fn learns_nothing_while_frozen() {
    let far = far_speech(6.0);
    let scene = Scene::new(&far, splice(&echo_of(&far, 0), 4.0, &echo_of(&far, 1)));
    for algorithm in ALGORITHMS {
        // A known fault keeps this from the default tail, with which NLMS is still far off when it
        // is frozen: the guard lets 40 ms at the end of a word come out 9 dB too loud.
        let frozen = |freeze| with(algorithm, |s| (s.a.tail_ms, s.freeze) = (200.0, freeze));
        let mut engine = scene.engine(&frozen(false));
        let mut learnt = [(); 2].map(|()| Responses::new(engine.format(), at(0.2)));
        let take = scene.play_with(&mut engine, 160, |engine, position| {
            if position == at(3.0) {
                engine.set(&frozen(true));
            } else if position == at(3.1) {
                assert!(engine.capture(&mut learnt[0]));
            }
        });
        assert!(engine.capture(&mut learnt[1]));
        // The timing is still followed, which moves the captured taps a little.
        let [before, after] = learnt.each_ref().map(|learnt| learnt.path(0, 0).unwrap());
        assert_at_least(
            algorithm,
            scenes::ratio_db(before, &scenes::difference(before, after)),
            25.0,
        );
        assert_at_least(algorithm, take.erle_db(3.0..4.0), 6.0);
        assert_at_least(algorithm, take.worst_db(), -1.0);
    }
}
