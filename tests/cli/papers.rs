//! `anecho poles`, and the flags of the papers' algorithms.

use anecho::room::Profile;
use anecho_scenes::{Room, convolve, speech};

use crate::support::{Folder, PROCESS, RATE, SECONDS, echo, settled_db};

const PROFILE: &str = include_str!("../../crates/room/tests/room/profile-version-1.json");

fn profile(folder: &Folder, name: &str) -> Profile {
    Profile::from_bytes(&std::fs::read(folder.path(name)).unwrap()).unwrap()
}

#[test]
fn poles_from_a_file_deepen_a_short_filter_s_cancellation() {
    let room = Room::new([3.0, 2.6, 2.3], 0.3);
    let response = room.response(RATE, [1.0, 1.2, 1.1], [1.6, 1.5, 0.9], 0.125);
    let (folder, reference) = (Folder::new(), speech(2, RATE, SECONDS));
    let microphone = convolve(&reference, &response);
    folder.write("rirs.wav", RATE, &[&response]);
    folder.write("mic.wav", RATE, &[&microphone]);
    folder.write("ref.wav", RATE, &[&reference]);
    folder.run("poles --rirs rirs.wav --order 300 --out room.json");
    assert_eq!(profile(&folder, "room.json").responses, None);
    let [without, with] = ["off", "poles"].map(|prefilter| {
        let flags = "--plain --algorithm nlms --tail-ms 12.5 --profile room.json";
        folder.run(&format!("{PROCESS} {flags} --prefilter {prefilter}"));
        settled_db(&microphone, &folder.read("out.wav")[0])
    });
    assert!(with > without + 3.0, "{with} against {without}");
}

#[test]
fn poles_are_added_to_a_profile_and_the_rest_is_kept() {
    let folder = Folder::new();
    std::fs::write(folder.path("old.json"), PROFILE).unwrap();
    folder.run("poles --profile old.json --order 5 --warp 0.25 --out new.json");
    let (mut old, mut new) = (profile(&folder, "old.json"), profile(&folder, "new.json"));
    let poles = new.poles.take().unwrap();
    assert_eq!((poles.order(), poles.warp()), (5, 0.25));
    old.poles = None;
    assert_eq!(new, old);
}

#[test]
fn mistakes_are_named() {
    let (folder, ..) = Folder::with_scene();
    folder.write("silent.wav", RATE, &[&[0.0; 100]]);
    std::fs::write(folder.path("cut.json"), &PROFILE[..200]).unwrap();
    std::fs::write(
        folder.path("bare.json"),
        Profile::default().to_json().unwrap(),
    )
    .unwrap();
    for (flags, words) in [
        ("--rirs silent.wav", ["silent.wav", "is silent"]),
        ("--rirs mic.wav --warp=-0.5", ["--warp", "0.98"]),
        ("--rirs mic.wav --order 0", ["--order", "2000"]),
        ("--profile cut.json", ["cut.json", "damaged"]),
        ("--profile bare.json", ["bare.json", "no responses"]),
    ] {
        folder.assert_refused(&format!("poles {flags} --out room.json"), &words);
    }
    folder.assert_refused("poles --rirs mic.wav --out mic.wav", &["mic.wav", "input"]);
    for (flags, word) in [
        ("--section-weights 5:3:1", "four weights"),
        ("--section-weights 5:3:1:0", "1 to 16"),
        ("--select-mic 2", "last microphone is 1"),
    ] {
        folder.assert_refused(&format!("{PROCESS} {flags}"), &[word]);
    }
}

#[test]
fn every_flag_changes_the_output() {
    let (folder, reference) = (Folder::new(), speech(2, RATE, 1.0));
    folder.write("ref.wav", RATE, &[&reference]);
    folder.write(
        "mic.wav",
        RATE,
        &[&echo(&reference, 0), &echo(&reference, 1)],
    );
    let mut outputs = Vec::new();
    for flags in [
        "nlms",
        "nlms --step 1",
        "exponential-step",
        "exponential-step --reverb-ms 100",
        "exponential-step --step-profile stepped",
        "time-weighted",
        "time-weighted --section-weights 1:1:1:1",
        "partial-adaptive",
        "partial-adaptive --head-ms 20",
        "partial-adaptive --time-weighted-heads",
        "partial-adaptive --time-weighted-tail",
        "partial-adaptive --shared-tail iir",
        "partial-adaptive --shared-tail iir --iir-order 64",
        "partial-adaptive --select-mic 2",
        "partial-adaptive --switched-output",
    ] {
        folder.run(&format!(
            "{PROCESS} --plain --tail-ms 100 --algorithm {flags}"
        ));
        let output = folder.read("out.wav");
        assert!(!outputs.contains(&output), "{flags}");
        outputs.push(output);
    }
}
