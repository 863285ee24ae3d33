//! The main job, by every way of getting the reference in.

use std::path::{Path, PathBuf};
use std::process::Command;

use anecho_host::Mode;
use anecho_scenes::{noise, ratio_db};
use xtask::{Target, target_folder};

use crate::support::*;

fn write(path: &Path, channels: &[Vec<f32>]) {
    let spec = hound::WavSpec {
        channels: channels.len() as u16,
        sample_rate: RATE,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    let mut writer = hound::WavWriter::create(path, spec).unwrap();
    for frame in 0..channels[0].len() {
        for channel in channels {
            writer.write_sample(channel[frame]).unwrap();
        }
    }
    writer.finalize().unwrap();
}

/// What `anecho process` makes of the scene with no flags.
fn command_line(program: &Path, scene: &Scene) -> Vec<Vec<f32>> {
    let folder = tempfile::tempdir().unwrap();
    write(&folder.path().join("mic.wav"), &scene.microphones);
    write(&folder.path().join("ref.wav"), &scene.reference);
    let run = Command::new(program)
        .args("process --mic mic.wav --ref ref.wav --out out.wav".split(' '))
        .current_dir(&folder)
        .output()
        .unwrap();
    assert!(run.status.success(), "{run:?}");
    let reader = hound::WavReader::open(folder.path().join("out.wav")).unwrap();
    let samples: Vec<f32> = reader.into_samples().map(Result::unwrap).collect();
    let width = scene.microphones.len();
    let channel = |first| samples.iter().skip(first).step_by(width).copied().collect();
    (0..width).map(channel).collect()
}

/// The command line that goes with the plugins under test.
fn program() -> PathBuf {
    let file = Target::Host.program_file("anecho");
    if let Some(folder) = std::env::var_os(BUILT) {
        return Path::new(&folder).join(file);
    }
    // Asking for a test too selects the build that `cargo test --workspace` has already made.
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--workspace", "--test=cli", "--bin=anecho"]);
    assert!(cargo.status().unwrap().success());
    target_folder().unwrap().join("debug").join(file)
}

#[test]
fn every_plugin_cancels_the_echo_as_the_command_line_does() {
    let program = program();
    for (name, width) in PLUGINS {
        let scene = Scene::speech(width, RATE, 5.0);
        let output = scene.play(&mut start(name, &[]));
        let erle = scene.erle_db(&output, 3.0, 4.9);
        assert!(erle > 20.0, "{name}: {erle} dB");
        for (plugin, command_line) in output.iter().zip(command_line(&program, &scene)) {
            let difference = largest_difference(plugin, &command_line);
            assert!(difference < 1e-6, "{name} differs by {difference}");
        }
    }
}

/// Refine is off, since the test plays faster than a worker can follow.
#[test]
fn real_time_playback_equals_an_offline_render() {
    let scene = Scene::speech(2, RATE, 2.0);
    let mut plugin = load("Anecho Stereo");
    plugin.set("a_refine", "Off").unwrap();
    plugin.activate(RATE, Mode::RealTime).unwrap();
    let mut offline = start("Anecho Stereo", &[("a_refine", "Off")]);
    assert!(scene.play(&mut plugin) == scene.play(&mut offline));
}

#[test]
fn the_last_input_serves_as_reference_and_its_output_carries_the_first_microphone() {
    for (name, width) in &PLUGINS[1..] {
        let scene = Scene::new(vec![noise(0, RATE, 3.0)], width - 1, RATE);
        let inputs = [&scene.microphones[..], &scene.reference[..]].concat();
        let mut plugin = start(name, &[("reference", "Last input"), LINEAR]);
        let output = plugin.audio().play(&inputs, NO_SIDECHAIN, BLOCK).unwrap();
        let output = aligned(&mut plugin, output.microphones);
        let erle = scene.erle_db(&output, 2.0, 2.9);
        assert!(erle > 15.0, "{name}: {erle} dB");
        assert!(output[width - 1] == output[0], "{name}");
    }
}

#[test]
fn the_mono_plugin_keeps_to_its_sidechain() {
    let scene = Scene::speech(1, RATE, 1.0);
    let with_last_input = scene.play(&mut start("Anecho Mono", &[("reference", "Last input")]));
    assert!(with_last_input == scene.play(&mut start("Anecho Mono", &[])));
}

#[test]
fn the_loudspeaker_output_carries_the_programme() {
    for (name, width) in &PLUGINS[4..] {
        let scene = Scene::speech(*width, RATE, 0.5);
        let mut plugin = start(name, &[]);
        let output = plugin
            .audio()
            .play(&scene.microphones, &scene.reference, BLOCK);
        assert!(output.unwrap().loudspeaker == scene.reference, "{name}");
    }
}

#[test]
fn at_a_rate_that_the_engine_does_not_take_the_microphones_pass_untouched() {
    let scene = Scene::speech(2, RATE, 0.2);
    let mut plugin = start("Anecho Stereo", &[]);
    plugin.activate(384_000, Mode::RealTime).unwrap();
    assert!(scene.play(&mut plugin) == scene.microphones);
}

#[test]
fn reset_forgets_the_room_and_freeze_keeps_it_from_being_learnt_again() {
    let scene = Scene::noise(1, RATE, 2.0);
    let mut plugin = start("Anecho Mono", &[LINEAR]);
    scene.play(&mut plugin);
    plugin.set("freeze", "On").unwrap();
    let frozen = scene.play(&mut plugin);
    assert!(scene.erle_db(&frozen, 0.5, 1.9) > 15.0);

    plugin.set("reset", "On").unwrap();
    let forgotten = scene.play(&mut plugin);
    let late = RATE as usize..forgotten[0].len();
    assert!(ratio_db(&scene.microphones[0][late.clone()], &forgotten[0][late]).abs() < 0.01);
}
