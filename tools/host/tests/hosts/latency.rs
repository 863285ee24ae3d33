//! The latency that the plugins report is the one that they have.

use anecho_host::{Mode, Plugin};

use crate::support::*;

/// How much later an impulse at each input comes out. The reference plays, so that the canceller
/// is at work. Suppression must be off, or it may take the impulse out with the echo.
fn measured_latency(plugin: &mut Plugin, width: usize) -> Vec<isize> {
    let mut scene = Scene::noise(width, RATE, 1.5);
    let place = |channel: usize| 60_000 + 101 * channel;
    for (channel, microphone) in scene.microphones.iter_mut().enumerate() {
        microphone[place(channel)] += 4.0;
    }
    let output = (plugin.audio()).play(&scene.microphones, &scene.reference, 64);
    let delay = |(channel, output): (usize, &Vec<f32>)| {
        let loudest = |&a: &usize, &b: &usize| output[a].abs().total_cmp(&output[b].abs());
        // Before this the echo is still being learnt, and may be the louder.
        let converged = RATE as usize..output.len();
        converged.max_by(loudest).unwrap() as isize - place(channel) as isize
    };
    let outputs = output.unwrap().microphones;
    outputs.iter().enumerate().map(delay).collect()
}

#[test]
fn an_impulse_comes_out_after_the_reported_latency() {
    for (name, width) in PLUGINS {
        let mut plugin = start(name, &[LINEAR]);
        let reported = plugin.latency().unwrap();
        assert!(reported <= 672, "{name} is later than 14 ms");
        assert_eq!(
            measured_latency(&mut plugin, width),
            vec![reported as isize; width]
        );
    }
}

#[test]
fn in_live_mode_an_impulse_comes_out_at_once() {
    for (name, width) in PLUGINS {
        let mut plugin = start(name, &[("live", "On"), LINEAR]);
        assert_eq!(plugin.latency().unwrap(), 0, "{name}");
        assert_eq!(measured_latency(&mut plugin, width), vec![0; width]);
    }
}

/// A causal suppressor cannot see an impulse coming, and turns it down with the echo. So it is
/// found by the difference that it makes.
#[test]
fn in_live_mode_the_suppressor_adds_no_latency() {
    let (mut scene, place) = (Scene::noise(2, RATE, 1.0), 40_100);
    let render = |scene: &Scene| scene.play(&mut start("Anecho Stereo", &[("live", "On")]));
    let without = render(&scene);
    scene.microphones[1][place] += 0.5;
    let with = render(&scene);
    let first_change = (0..with[1].len()).find(|&n| with[1][n] != without[1][n]);
    assert_eq!(first_change, Some(place));
}

#[test]
fn without_a_sidechain_the_output_is_the_input_delayed() {
    for (name, width) in PLUGINS {
        let scene = Scene::speech(width, RATE, 0.5);
        let mut plugin = start(name, &[]);
        let output = plugin.audio().play(&scene.microphones, NO_SIDECHAIN, BLOCK);
        let output = aligned(&mut plugin, output.unwrap().microphones);
        for (output, input) in output.iter().zip(&scene.microphones) {
            assert_eq!(largest_difference(output, input), 0.0, "{name}");
        }
    }
}

#[test]
fn bypass_gives_the_input_at_the_same_latency() {
    let scene = Scene::speech(2, RATE, 1.0);
    let mut plugin = start("Anecho Stereo", &[("output_gain", "6 dB")]);
    let latency = plugin.latency().unwrap();
    scene.play(&mut plugin);
    plugin.set("bypass", "On").unwrap();
    let output = scene.play(&mut plugin);
    assert_eq!(plugin.latency().unwrap(), latency);
    let faded = RATE as usize / 5;
    for (output, input) in output.iter().zip(&scene.microphones) {
        assert_eq!(largest_difference(&output[faded..], &input[faded..]), 0.0);
    }
}

#[test]
fn a_new_look_ahead_asks_for_one_restart_and_no_more() {
    let mut plugin = start("Anecho Mono", &[LINEAR]);
    plugin.activate(RATE, Mode::RealTime).unwrap();
    let before = plugin.latency().unwrap();
    let scene = Scene::noise(1, RATE, 0.5);
    scene.play(&mut plugin);
    assert!(!plugin.wants_restart());

    plugin.set("lookahead", "20 ms").unwrap();
    scene.play(&mut plugin);
    assert!(plugin.wants_restart());
    plugin.activate(RATE, Mode::RealTime).unwrap();
    assert_eq!(plugin.latency().unwrap(), before + 960);
    assert_eq!(measured_latency(&mut plugin, 1), [before as isize + 960]);
    assert!(!plugin.wants_restart());
}
