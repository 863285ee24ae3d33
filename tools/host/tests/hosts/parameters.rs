//! Parameters that change while audio runs.

use std::f32::consts::TAU;

use anecho_host::Mode;

use crate::support::*;

/// Each parameter takes both its ends, or each of a few steps, and then its default again.
fn change_every_parameter(name: &str, width: usize, mode: Mode) {
    // A low rate keeps the sample-by-sample algorithms quick.
    let scene = Scene::noise(width, 8000, 0.06);
    let mut plugin = load(name);
    // With both slots running, those of slot B have something to change too.
    plugin.set("compare", "On").unwrap();
    plugin.activate(scene.rate, mode).unwrap();
    let parameters = plugin.parameters().unwrap();
    assert!(parameters.len() > 50);
    for parameter in parameters {
        let steps = parameter.max.min(4.0) as usize;
        let values = (0..=steps).map(|step| (parameter.max * step as f64 / steps as f64).round());
        let last = if parameter.name == "Compare" {
            1.0
        } else {
            parameter.default
        };
        for value in values.chain([last]) {
            plugin.set_value(parameter.id, value);
            let output = plugin
                .audio()
                .play(&scene.microphones, &scene.reference, 100);
            let output = output.unwrap();
            let samples = output
                .microphones
                .iter()
                .chain(&output.loudspeaker)
                .flatten();
            let wild = samples.copied().find(|x| x.is_nan() || x.abs() >= 16.0);
            assert_eq!(wild, None, "{name} with {} at {value}", parameter.name);
        }
    }
}

/// Offline, each change is sure to be built, installed and retired before the next.
#[test]
fn no_parameter_allocates_on_the_audio_thread_offline() {
    for (name, width) in PLUGINS {
        change_every_parameter(name, width, Mode::Offline);
    }
}

/// In real time, changes pile up while the worker is busy.
#[test]
fn no_parameter_allocates_on_the_audio_thread_in_real_time() {
    for (name, width) in PLUGINS {
        change_every_parameter(name, width, Mode::RealTime);
    }
}

/// All the signals are low tones, so a click shows as a large second difference.
#[test]
fn no_everyday_change_clicks() {
    let tone = |hz: f32| -> Vec<f32> {
        let phase = |n: u32| TAU * (hz * n as f32 / RATE as f32).fract() + 1.0;
        (0..RATE / 2).map(|n| 0.1 * phase(n).sin()).collect()
    };
    // Whole numbers of cycles, so that the half second can be repeated.
    let reference = [tone(120.0), tone(120.0)];
    let microphones = [60.0, 90.0].map(|hz| anecho_scenes::mix(&[&tone(hz), &reference[0]]));
    let mut plugin = start("Anecho Stereo", &[LINEAR]);
    let mut heard = vec![Vec::new(); 2];
    let mut play = |plugin: &mut anecho_host::Plugin| {
        let output = plugin.audio().play(&microphones, &reference, 200).unwrap();
        let mut sharpest = 0.0f32;
        for (heard, output) in heard.iter_mut().zip(output.microphones) {
            heard.drain(..heard.len().saturating_sub(2));
            heard.extend(output);
            let bends = heard.windows(3).map(|x| (x[0] - 2.0 * x[1] + x[2]).abs());
            sharpest = bends.fold(sharpest, f32::max);
        }
        sharpest
    };
    let mut before = 0.0;
    for _ in 0..4 {
        before = play(&mut plugin);
    }
    for (id, text) in [
        ("freeze", "On"),
        ("a_tail", "800 ms"),
        ("a_tail", "40 ms"),
        ("output_gain", "-18 dB"),
        ("output_gain", "0 dB"),
        ("bypass", "On"),
        ("bypass", "Off"),
        ("monitor", "Microphone"),
        ("monitor", "Output"),
        ("solo", "2"),
        ("solo", "Off"),
        ("reference", "Last input"),
        ("reference", "Sidechain"),
        ("reset", "On"),
        ("freeze", "Off"),
    ] {
        plugin.set(id, text).unwrap();
        let (during, after) = (play(&mut plugin), play(&mut plugin));
        // A filter that has learnt only tones bends a little by itself. A bare switch would step
        // by about 0.1.
        let limit = 1.5 * f32::max(before, after) + 0.005;
        assert!(during < limit.min(0.04), "{id} to {text} bends by {during}");
        before = after;
    }
}
