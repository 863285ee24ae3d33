//! Saved projects.

use std::fs;

use anecho_host::{Mode, Plugin};
use anecho_scenes::{Random, level_db, resample};
use serde_json::{Value, json};
use xtask::root;

use crate::support::*;

/// Above this in the first quarter of a second, a plugin started converged. A new one is not near.
const CONVERGED_DB: f32 = 15.0;

/// The JSON in a CLAP state, which follows its length.
fn unwrap(state: &[u8]) -> Value {
    serde_json::from_slice(&state[8..]).unwrap()
}

fn first_erle_db(scene: &Scene, plugin: &mut Plugin) -> f32 {
    scene.erle_db(&scene.play(plugin), 0.0, 0.25)
}

/// A stereo plugin that has learnt the scene's room.
fn trained(parameters: &[(&str, &str)]) -> (Scene, Plugin) {
    let mut plugin = start("Anecho Stereo", &[&[LINEAR], parameters].concat());
    let scene = Scene::noise(2, RATE, 4.0);
    assert!(first_erle_db(&scene, &mut plugin) < CONVERGED_DB - 5.0);
    (Scene::noise(2, RATE, 0.5), plugin)
}

fn reopen(name: &str, state: &[u8], rate: u32) -> Plugin {
    let mut plugin = load(name);
    plugin.load_state(state).unwrap();
    plugin.activate(rate, Mode::Offline).unwrap();
    plugin
}

#[test]
fn a_reopened_project_has_its_settings_and_starts_converged() {
    let (scene, mut plugin) = trained(&[("a_tail", "250 ms"), ("b_algorithm", "NLMS")]);
    let mut reopened = reopen("Anecho Stereo", &plugin.save_state().unwrap(), RATE);
    assert_eq!(reopened.get("a_tail").unwrap(), "250 ms");
    assert_eq!(reopened.get("b_algorithm").unwrap(), "NLMS");
    let erle = first_erle_db(&scene, &mut reopened);
    assert!(erle > CONVERGED_DB, "{erle} dB");
}

#[test]
fn without_remember_the_filters_are_not_stored() {
    let (scene, mut plugin) = trained(&[("remember", "Off")]);
    let state = plugin.save_state().unwrap();
    assert!(state.len() < 10_000);
    assert!(first_erle_db(&scene, &mut reopen("Anecho Stereo", &state, RATE)) < CONVERGED_DB);
}

#[test]
fn a_project_that_is_only_opened_and_saved_stays_the_same() {
    let state = trained(&[]).1.save_state().unwrap();
    let mut plugin = reopen("Anecho Stereo", &state, 44_100);
    let silence = vec![vec![0.0; 44_100]; 2];
    plugin.audio().play(&silence, &silence, BLOCK).unwrap();
    plugin.deactivate();
    assert!(plugin.save_state().unwrap() == state);
}

#[test]
fn renders_from_one_state_are_identical() {
    let (scene, mut plugin) = trained(&[]);
    let state = plugin.save_state().unwrap();
    let render = |plugin: &mut Plugin| {
        let start = scene.play(plugin);
        plugin.set("a_tail", "500 ms").unwrap();
        [start, scene.play(plugin)]
    };
    let first = render(&mut reopen("Anecho Stereo", &state, RATE));
    assert!(render(&mut reopen("Anecho Stereo", &state, RATE)) == first);
    // Also in an instance that has a past and is not restarted.
    plugin.load_state(&state).unwrap();
    assert!(render(&mut plugin) == first);
}

#[test]
fn a_seek_a_stop_a_restart_and_a_bounce_keep_what_was_learnt() {
    let mut plugin = load("Anecho Stereo");
    plugin.set(LINEAR.0, LINEAR.1).unwrap();
    plugin.activate(RATE, Mode::RealTime).unwrap();
    Scene::noise(2, RATE, 4.0).play(&mut plugin);
    let scene = Scene::noise(2, RATE, 0.5);
    let breaks: [fn(&mut Plugin); 5] = [
        |plugin| plugin.audio().reset(),
        |plugin| plugin.audio().stop(),
        |plugin| plugin.activate(RATE, Mode::RealTime).unwrap(),
        |plugin| plugin.activate(RATE, Mode::Offline).unwrap(),
        |plugin| plugin.activate(RATE, Mode::RealTime).unwrap(),
    ];
    for (index, interrupt) in breaks.iter().enumerate() {
        interrupt(&mut plugin);
        let erle = first_erle_db(&scene, &mut plugin);
        assert!(erle > CONVERGED_DB, "{erle} dB after break {index}");
    }
}

#[test]
fn a_state_loads_into_another_width() {
    let state = trained(&[("solo", "2")]).1.save_state().unwrap();

    let mut mono = reopen("Anecho Mono", &state, RATE);
    assert_eq!(mono.get("solo").unwrap(), "Off");
    assert!(first_erle_db(&Scene::noise(1, RATE, 0.5), &mut mono) > CONVERGED_DB);

    let mut wide = start("Anecho Room 8", &[("enable_8", "Off")]);
    wide.load_state(&state).unwrap();
    assert_eq!(wide.get("enable_8").unwrap(), "On");
    wide.set("solo", "Off").unwrap();
    let scene = Scene::noise(8, RATE, 3.0);
    let output = scene.play(&mut wide);
    assert!(scene.erle_db(&output[..2], 0.1, 0.35) > CONVERGED_DB);
    assert!(scene.erle_db(&output, 2.0, 2.9) > CONVERGED_DB);
}

#[test]
fn a_state_loads_at_another_rate() {
    let state = trained(&[]).1.save_state().unwrap();
    for rate in [16_000, 44_100, 96_000] {
        // Sound within the band of every rate.
        let noises = [0, 1].map(|seed| anecho_scenes::noise(seed, 12_000, 0.5));
        let reference = noises.map(|noise| resample(&noise, 12_000, rate));
        let scene = Scene::new(reference.into(), 2, rate);
        let erle = first_erle_db(&scene, &mut reopen("Anecho Stereo", &state, rate));
        assert!(erle > CONVERGED_DB, "{erle} dB at {rate} Hz");
    }
}

#[test]
fn a_state_loads_and_saves_while_audio_runs_on_another_thread() {
    // Frozen, so only the state can make the plugin cancel.
    let (scene, mut plugin) = trained(&[]);
    plugin.set("freeze", "On").unwrap();
    scene.play(&mut plugin);
    let state = plugin.save_state().unwrap();

    let mut plugin = load("Anecho Stereo");
    plugin.set("freeze", "On").unwrap();
    plugin.activate(RATE, Mode::RealTime).unwrap();
    let latency = plugin.latency().unwrap();
    let mut loads = 0;
    let cancelled = plugin.concurrently(
        |audio| {
            (0..1000).any(|_| {
                let output = audio.play(&scene.microphones, &scene.reference, 128);
                let late = output.unwrap().microphones.swap_remove(0);
                assert!(level_db(&late) < level_db(&scene.microphones[0]) + 3.0);
                scene.erle_db(&[late[latency..].to_vec()], 0.2, 0.45) > CONVERGED_DB
            })
        },
        |plugin| {
            if loads < 5 {
                plugin.load_state(&state).unwrap();
                loads += 1;
            }
            assert!(unwrap(&plugin.save_state().unwrap())["fields"]["learnt"].is_string());
        },
    );
    assert!(cancelled);
}

#[test]
fn a_state_saved_with_calibrate_on_plays_no_test_signal() {
    let state = start("Anecho Room 2", &[("calibrate", "On")])
        .save_state()
        .unwrap();
    let silence = vec![vec![0.0; RATE as usize]; 2];
    let plays = |plugin: &mut Plugin, seconds| {
        (0..seconds).any(|_| {
            let output = plugin.audio().play(&silence, &silence, BLOCK).unwrap();
            output.loudspeaker != silence
        })
    };
    for mode in [Mode::Offline, Mode::RealTime] {
        let mut plugin = load("Anecho Room 2");
        plugin.activate(RATE, mode).unwrap();
        assert!(!plays(&mut plugin, 1));
        plugin.load_state(&state).unwrap();
        assert!(!plays(&mut plugin, 20));
        assert_eq!(plugin.get("calibrate").unwrap(), "On");
    }
    let mut switched = start("Anecho Room 2", &[]);
    switched.set("calibrate", "On").unwrap();
    assert!(plays(&mut switched, 20));
}

#[test]
fn damaged_state_is_refused_and_the_current_one_stays() {
    let good = trained(&[("a_tail", "150 ms")]).1.save_state().unwrap();
    let changed = |pointer: &str, value: Value| {
        let mut state = unwrap(&good);
        *state.pointer_mut(pointer).unwrap() = value;
        wrap(state.to_string().as_bytes())
    };
    let mut damaged = vec![
        Vec::new(),
        good[..5].to_vec(),
        good[..good.len() / 2].to_vec(),
        [&u64::MAX.to_le_bytes(), &good[8..]].concat(),
        wrap(b"{}"),
        changed("/params", json!({})),
        changed("/fields", json!({})),
        changed("/fields/format_version", json!("3")),
        changed("/fields/certainty", json!("{}")),
        changed("/fields/profile", json!("{")),
        changed("/params/a_tail", json!({"f32": 1e9})),
        changed("/params/a_tail", json!({"bool": true})),
        changed("/params/a_algorithm", json!({"i32": 99})),
        changed("/params/a_algorithm", json!({"string": "unheard-of"})),
    ];
    let mut random = Random::new(1);
    damaged.extend((0..10).map(|_| {
        let mut flipped = good.clone();
        flipped[good.len() / 2 + random.below(good.len() / 2)] ^= 1 << random.below(8);
        flipped
    }));

    let (scene, mut plugin) = trained(&[]);
    let current = plugin.save_state().unwrap();
    for (index, state) in damaged.iter().enumerate() {
        assert!(plugin.load_state(state).is_err(), "{index} was taken");
        assert!(plugin.save_state().unwrap() == current, "{index} got in");
    }
    plugin.audio().reset();
    assert!(first_erle_db(&scene, &mut plugin) > CONVERGED_DB);
}

fn fixture(name: &str) -> Vec<u8> {
    wrap(&fs::read(root().join(format!("tests/state/{name}.json"))).unwrap())
}

/// Each fixture is what Anecho Room 2 saved after a calibration, a fit of poles and some learning
/// in the scene below. None is ever made again: a new version adds a file.
#[test]
fn a_state_of_every_version_opens_whole() {
    for (name, parts) in [
        ("version-1", &["profile", "learnt"][..]),
        ("version-2", &["profile", "learnt", "certainty"]),
    ] {
        let state = fixture(name);
        let mut plugin = reopen("Anecho Room 2", &state, 8000);

        let (old, new) = (unwrap(&state), unwrap(&plugin.save_state().unwrap()));
        for (id, value) in old["params"].as_object().unwrap() {
            assert_eq!(&new["params"][id], value, "{id}");
        }
        for part in parts {
            assert!(old["fields"][part].is_string());
            assert_eq!(new["fields"][part], old["fields"][part]);
        }
        let erle = first_erle_db(&Scene::noise(2, 8000, 0.5), &mut plugin);
        assert!(erle > CONVERGED_DB, "{erle} dB with {name}");
    }
}

/// The fixture is what Anecho Mono saved once it had found this scene's reference late by its latency.
#[test]
fn a_version_1_state_with_a_late_reference_keeps_its_latency_and_cancels_at_once() {
    let mut plugin = reopen("Anecho Mono", &fixture("version-1-late-reference"), 8000);
    assert_eq!(plugin.latency().unwrap(), 120);
    let mut scene = Scene::noise(1, 8000, 0.5);
    for channel in &mut scene.reference {
        *channel = anecho_scenes::delay(channel, 120);
    }
    let erle = first_erle_db(&scene, &mut plugin);
    assert!(erle > CONVERGED_DB, "{erle} dB");
}

#[test]
fn the_version_that_is_written_has_a_fixture() {
    let state = unwrap(&load("Anecho Mono").save_state().unwrap());
    let version = state["fields"]["format_version"].as_str().unwrap();
    assert!(
        root()
            .join(format!("tests/state/version-{version}.json"))
            .exists()
    );
}
