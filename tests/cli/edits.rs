//! `anecho clean` follows what editors, recorders and mixers do to a take.

use std::f32::consts::TAU;

use anecho_scenes::{
    Voice, delay, difference, drift, mix, ratio_db, resample, samples, speech, spoken,
};
use serde_json::json;

use crate::support::{Folder, RATE, causes};
use crate::takes::*;

/// Down by 12 dB for two seconds in every five.
fn ducking(time: f32) -> f32 {
    let depth = (3.0 * (1.2 - (time % 5.0 - 3.0).abs())).clamp(0.0, 1.0);
    0.25_f32.powf(depth)
}

#[test]
fn follows_a_gain_that_changes_in_the_loudspeakers_or_in_the_reference() {
    let played = backing(1, 12.0);
    let ducked = faded(&played, ducking);
    for (reference, played) in [(&played, &ducked), (&ducked, &played)] {
        Take::new(&[reference], &heard(played, 0.2, 0)).clean("", 24.0);
    }
}

#[test]
fn finds_a_wrong_speed_and_no_jumps() {
    let played = spoken(Voice::Caller, RATE, 12.0);
    for ppm in [-1000.0, 41_667.0, -81_250.0] {
        let echo = drift(&delay(&heard(&played, 0.2, 0), 500), ppm);
        let summary = Take::new(&[&played], &echo).clean("", 28.0);
        assert_near(&summary["drift_ppm"], ppm.into(), 1.0);
        assert_eq!(summary["jumps"], json!([]));
    }
}

#[test]
fn follows_a_speed_that_wavers_in_either_recording() {
    // By 0.15% each way, once a second.
    let wavering = |signal: &[f32]| {
        let fine = resample(&delay(signal, 20), RATE, 64 * RATE);
        let place =
            |n: usize| 64.0 * (n as f64 + f64::from(3.8 * (TAU * n as f32 / RATE as f32).sin()));
        Vec::from_iter(
            (0..signal.len()).map(|n| fine[(place(n).round() as usize).min(fine.len() - 1)]),
        )
    };
    let played = spoken(Voice::Caller, RATE, 10.0);
    for echo in [
        wavering(&heard(&played, 0.2, 0)),
        heard(&wavering(&played), 0.2, 0),
    ] {
        assert_eq!(
            Take::new(&[&played], &echo).clean("", 20.0)["jumps"],
            json!([])
        );
    }
}

#[test]
fn finds_a_sting_late_in_the_take() {
    let sting = backing(2, 5.0);
    let echo = [
        silence(70.0),
        heard(&[sting.clone(), silence(1.0)].concat(), 0.2, 0),
    ]
    .concat();
    let summary = Take::with_voice(&[&sting], &echo, &speech(1, RATE, 76.0)).clean("", 30.0);
    assert_near(&summary["offset_ms"], 70_000.0 + FLIGHT_MS, 1.0);
}

#[test]
fn lines_up_each_microphone_file_and_names_one_without_an_echo() {
    let (played, folder) = ([backing(3, 9.0), silence(3.0)].concat(), Folder::new());
    let voice = speech(1, RATE, 12.0);
    let early = delay(&heard(&played, 0.2, 2), samples(RATE, 3.0) as isize);
    for (name, echo) in [
        ("a.wav", heard(&played, 0.2, 0)),
        ("b.wav", early),
        ("c.wav", Vec::new()),
    ] {
        folder.write(name, RATE, &[&mix(&[&voice, &echo])]);
    }
    folder.write("ref.wav", RATE, &[&played]);
    let summary =
        folder.json("clean --mic a.wav --mic b.wav --mic c.wav --ref ref.wav --out out.wav");
    for output in folder.read("out.wav") {
        let voice_db = ratio_db(&voice, &difference(&output, &voice));
        assert!(voice_db > 25.0, "{voice_db} dB");
    }
    assert_near(&summary["offsets_ms"][1], 3007.0, 5.0);
    assert_eq!(
        passages(&summary, "reference_not_found"),
        [[3.0, 0.0, 12.0]]
    );
}

#[test]
fn follows_two_paths_that_take_turns() {
    let played = backing(4, 16.0);
    let is_first = |time: f32| time % 3.0 < 1.5;
    let first = faded(&heard(&played, 0.2, 0), |time| is_first(time).into());
    let second = faded(&heard(&played, 0.2, 2), |time| (!is_first(time)).into());
    Take::new(&[&played], &mix(&[&first, &second])).clean("", 20.0);
}

#[test]
fn names_the_time_in_which_only_the_reference_was_muted() {
    let played = backing(5, 14.0);
    let muted = faded(&played, |time| f32::from(!(6.0..9.0).contains(&time)));
    let summary = Take::new(&[&muted], &heard(&played, 0.2, 0))
        .folder
        .json(CLEAN);
    assert_eq!(causes(&summary), ["reference_missing"]);
    let [[_, from, to]] = passages(&summary, "reference_missing")[..] else {
        panic!("{summary}");
    };
    assert!(
        (from - 6.0).abs() < 0.2 && (to - 9.0).abs() < 0.2,
        "{summary}"
    );
    Take::new(&[&muted], &heard(&muted, 0.2, 0)).clean("", 25.0);
}
