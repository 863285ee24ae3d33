//! A host that plays the microphone early by the reported latency and not the sidechain, as Ardour
//! does on a recorded track.

use anecho_host::{Mode, Plugin};
use anecho_scenes::{at_level, delay, level_db, mix, power, ratio_db, span, speech};

use crate::support::*;

/// The scene with its reference so many samples late.
fn late(mut scene: Scene, samples: usize) -> Scene {
    for channel in &mut scene.reference {
        *channel = delay(channel, samples as isize);
    }
    scene
}

fn waits(plugin: &mut Plugin) -> bool {
    String::from_utf8_lossy(&plugin.save_state().unwrap()).contains("late_reference")
}

#[test]
fn it_is_cancelled_with_no_setting_touched_and_no_new_latency() {
    for lookahead in ["0 ms", "30 ms"] {
        let mut plugin = start("Anecho Stereo", &[LINEAR, ("lookahead", lookahead)]);
        let latency = plugin.latency().unwrap();
        let scene = late(Scene::noise(2, RATE, 6.0), latency);
        let erle = scene.erle_db(&scene.play(&mut plugin), 5.0, 5.9);
        assert!(erle > 20.0, "{erle} dB with {lookahead}");
        assert_eq!(plugin.latency().unwrap(), latency);
        assert!(!plugin.wants_restart());

        let mut reopened = load("Anecho Stereo");
        reopened.load_state(&plugin.save_state().unwrap()).unwrap();
        reopened.activate(RATE, Mode::Offline).unwrap();
        let erle = scene.erle_db(&scene.play(&mut reopened), 0.0, 0.25);
        assert!(erle > 15.0, "{erle} dB when reopened with {lookahead}");
    }
}

/// The talker is a low tone, so a mute or a jump in time would show in it.
#[test]
fn the_talker_is_not_interrupted_when_the_plugin_starts_or_stops_waiting() {
    let mut plugin = start("Anecho Mono", &[LINEAR]);
    for (lateness, waiting) in [(plugin.latency().unwrap(), true), (0, false)] {
        let mut scene = late(Scene::noise(1, RATE, 6.0), lateness);
        let tone = |n: usize| 0.5 * (std::f32::consts::TAU * (n % 500) as f32 / 500.0).sin();
        let talker = Vec::from_iter((0..scene.microphones[0].len()).map(tone));
        let echo_db = level_db(&scene.microphones[0]);
        assert!(echo_db < level_db(&talker) - 12.0);
        scene.microphones[0] = mix(&[&scene.microphones[0], &talker]);
        let output = scene.play(&mut plugin).remove(0);
        assert_eq!(waits(&mut plugin), waiting);
        for from in (10..590).map(|step| step as f32 / 100.0) {
            let [talker, output] = [&talker, &output].map(|x| span(x, RATE, from, from + 0.01));
            let clarity = ratio_db(talker, &anecho_scenes::difference(output, talker));
            assert!(clarity > 6.0, "{clarity} dB at {from} s");
        }
    }
}

/// The talker is in the echo's band, is as loud, and never leaves the filter alone for long.
#[test]
fn a_voice_over_the_echo_neither_hides_the_lateness_nor_suffers_from_the_switch() {
    for seed in [7, 8] {
        let mut plugin = start("Anecho Mono", &[LINEAR]);
        for (lateness, waiting) in [(plugin.latency().unwrap(), true), (0, false)] {
            let mut scene = late(Scene::noise(1, RATE, 8.0), lateness);
            let talker = at_level(&speech(seed, RATE, 8.0), level_db(&scene.microphones[0]));
            scene.microphones[0] = mix(&[&scene.microphones[0], &talker]);
            let output = scene.play(&mut plugin).remove(0);
            assert_eq!(waits(&mut plugin), waiting, "seed {seed}");
            for from in (10..780).map(|step| step as f32 / 100.0) {
                let [spoken, kept] = [&talker, &output].map(|x| span(x, RATE, from, from + 0.02));
                let product =
                    |other: &[f32]| spoken.iter().zip(other).map(|(a, b)| a * b).sum::<f32>();
                let gain = product(kept) / product(spoken);
                let is_loud = power(spoken) > 0.5 * power(&talker);
                assert!(
                    !is_loud || (0.7..1.3).contains(&gain),
                    "seed {seed}: {gain} at {from} s"
                );
            }
        }
    }
}

#[test]
fn a_reference_in_time_or_later_than_the_latency_is_never_waited_for() {
    for (seed, latencies) in [(0, 0), (2, 0), (4, 0), (0, 3)] {
        let mut plugin = start("Anecho Mono", &[]);
        let voices = [seed, seed + 1].map(|seed| speech(seed, RATE, 5.0));
        let lateness = latencies * plugin.latency().unwrap();
        let scene = late(Scene::new(voices.into(), 1, RATE), lateness);
        let step = RATE as usize / 4;
        for start in (0..scene.reference[0].len()).step_by(step) {
            let [microphones, reference] = [&scene.microphones, &scene.reference]
                .map(|bus| Vec::from_iter(bus.iter().map(|all| all[start..][..step].to_vec())));
            let played = plugin.audio().play(&microphones, &reference, BLOCK);
            played.unwrap();
            assert!(
                !waits(&mut plugin),
                "seed {seed}, late by {lateness}, at {start}"
            );
        }
    }
}

#[test]
fn under_speech_it_is_found_too() {
    let mut plugin = start("Anecho Mono", &[LINEAR]);
    let scene = late(Scene::speech(1, RATE, 7.0), plugin.latency().unwrap());
    let erle = scene.erle_db(&scene.play(&mut plugin), 5.0, 6.9);
    assert!(erle > 15.0, "{erle} dB");
}
