//! Nothing is replaced but a file of the output's own kind that the user named, or an earlier result.

use std::fs::{self, File};

use anecho_scenes::noise;

use crate::support::{Folder, PROCESS, RATE};

const PROFILE: &str = include_str!("../../crates/room/tests/room/profile-version-1.json");

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("mic.wav", RATE, &[&noise(1, RATE, 0.1)]);
    folder.write("ref.wav", RATE, &[&noise(2, RATE, 0.1)]);
    folder
}

/// Checks that a run is refused with these `words`, and leaves the file `kept` as it was.
fn assert_kept(folder: &Folder, arguments: &str, kept: &str, words: &str) {
    let before = fs::read(folder.path(kept)).unwrap();
    folder.assert_refused(arguments, &[kept.rsplit('/').next().unwrap(), words]);
    assert!(
        fs::read(folder.path(kept)).unwrap() == before,
        "{arguments}"
    );
}

#[test]
fn an_output_replaces_only_its_own_kind() {
    let folder = folder();
    folder.write("take.wav", RATE, &[&[0.5]]);
    fs::write(folder.path("room.json"), PROFILE).unwrap();
    fs::write(folder.path("notes"), "Take 3 was the best.").unwrap();
    fs::write(folder.path("film"), b"\x1a\x45\xdf\xa3 and so on").unwrap();
    let inputs = "--mic mic.wav --ref ref.wav";
    for command in [
        &format!("process {inputs}"),
        &format!("clean {inputs}"),
        "signal",
        "equalize --rirs ref.wav",
    ] {
        for kept in ["room.json", "notes", "film"] {
            assert_kept(
                &folder,
                &format!("{command} --out {kept}"),
                kept,
                "another kind",
            );
        }
        folder.run(&format!("{command} --out take.wav"));
        assert!(folder.read("take.wav")[0].len() > 1);
        folder.write("take.wav", RATE, &[&[0.5]]);
    }
    for command in [
        "poles --rirs ref.wav",
        "poles --profile room.json",
        &format!("calibrate {inputs}"),
    ] {
        for kept in ["take.wav", "notes"] {
            assert_kept(
                &folder,
                &format!("{command} --out {kept}"),
                kept,
                "cannot be updated",
            );
        }
    }
    // As `mktemp` leaves it.
    File::create(folder.path("out.wav")).unwrap();
    folder.run(PROCESS);
}

#[test]
fn a_file_that_the_shell_redirects_is_an_input_too() {
    let folder = folder();
    let before = fs::read(folder.path("mic.wav")).unwrap();
    let open = || {
        File::options()
            .read(true)
            .append(true)
            .open(folder.path("mic.wav"))
            .unwrap()
    };
    for arguments in [
        "process --mic - --ref ref.wav --out mic.wav",
        "clean --mic ref.wav --ref - --out mic.wav",
        "equalize --rirs - --out mic.wav",
        "process --mic mic.wav --ref ref.wav --out -",
    ] {
        let output = folder
            .command(arguments)
            .stdin(open())
            .stdout(open())
            .output()
            .unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            message.contains("never overwritten"),
            "{arguments}: {message}"
        );
        assert!(fs::read(folder.path("mic.wav")).unwrap() == before);
    }
}

#[test]
fn a_comparison_replaces_only_an_earlier_one() {
    let folder = folder();
    let compare = "compare --mic mic.wav --ref ref.wav --tail-ms 10 --out page";
    folder.run(compare);
    folder.run(compare);
    // What is made from a result is the user's own.
    folder.run("process --mic page/auto.wav --ref ref.wav --out page/clean.wav");
    assert_kept(&folder, compare, "page/clean.wav", "not an earlier result");
    fs::remove_file(folder.path("page/clean.wav")).unwrap();
    fs::write(folder.path("page/index.html"), "<h1>My band</h1>").unwrap();
    assert_kept(&folder, compare, "page/index.html", "not an earlier result");
}

#[test]
fn a_take_replaces_only_its_own_result() {
    for format in ["wav", "flac"] {
        let folder = folder();
        let takes =
            format!("process --takes mic.wav --ref ref.wav --out done --out-format {format}");
        folder.run(&takes);
        folder.run(&format!("{takes} --output-gain-db -6"));
        // The next day's card has the same names.
        folder.write("mic.wav", RATE, &[&noise(3, RATE, 0.1)]);
        assert_kept(
            &folder,
            &takes,
            &format!("done/mic.{format}"),
            "not an earlier result",
        );
    }
}

#[test]
fn exported_responses_and_man_pages_replace_only_earlier_ones() {
    let folder = folder();
    folder.write("signal.wav", RATE, &[&noise(4, RATE, 1.0)]);
    let calibrate = "calibrate --mic signal.wav --ref signal.wav --tail-ms 10 --out room.json";
    for _ in 0..2 {
        folder.run(&format!("{calibrate} --export-rirs rirs.wav"));
        folder.run("man --out .");
    }
    let export = format!("{calibrate} --export-rirs mic.wav");
    assert_kept(&folder, &export, "mic.wav", "not an earlier result");
    fs::write(folder.path("anecho-clean.1"), "My notes").unwrap();
    assert_kept(
        &folder,
        "man --out .",
        "anecho-clean.1",
        "not an earlier result",
    );
}

#[test]
fn a_profile_with_any_damage_is_not_updated() {
    let folder = folder();
    let middle = PROFILE.len() / 2;
    for (place, byte) in [(0, b'x'), (0, 0), (middle, 0), (middle, 0xe9), (20, b'x')] {
        let mut bytes = PROFILE.as_bytes().to_vec();
        bytes[place] = byte;
        fs::write(folder.path("room.json"), bytes).unwrap();
        let poles = "poles --rirs ref.wav --out room.json";
        assert_kept(&folder, poles, "room.json", "cannot be updated");
    }
}
