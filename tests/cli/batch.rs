//! Work on all cores: several takes in one command, and several microphones in one take.

use std::fs;

use anecho_scenes::speech;

use crate::support::{Folder, RATE, echo};

/// Two takes, each with its reference under the same name in `played`.
fn folder() -> Folder {
    let folder = Folder::new();
    fs::create_dir(folder.path("played")).unwrap();
    for (seed, name) in [(1, "a.wav"), (2, "b.1.wav")] {
        let reference = speech(seed, RATE, 2.0);
        folder.write(name, RATE, &[&echo(&reference, 0)]);
        folder.write(&format!("played/{name}"), RATE, &[&reference]);
    }
    folder
}

#[test]
fn each_take_comes_out_as_it_would_alone() {
    let folder = folder();
    for command in ["process", "clean"] {
        let text = folder.run(&format!(
            "{command} --takes a.wav b.1.wav --ref played --out done"
        ));
        for name in ["a.wav", "b.1.wav"] {
            assert!(text.contains(&format!("{name} -> done")), "{text}");
            folder.run(&format!(
                "{command} --mic {name} --ref played/{name} --out alone.wav"
            ));
            assert!(folder.read(&format!("done/{name}")) == folder.read("alone.wav"));
        }
    }
}

#[test]
fn wildcards_that_no_shell_has_expanded_name_the_takes() {
    let folder = folder();
    for name in ["a[1].wav", "a1.wav", "._a.wav"] {
        fs::copy(folder.path("a.wav"), folder.path(name)).unwrap();
    }
    for (pattern, takes) in [
        ("*.wav", &["a.wav", "a1.wav", "a[1].wav", "b.1.wav"][..]),
        ("a[1].*", &["a[1].wav"]),
        ("a[1].wav", &["a[1].wav"]),
        ("played/?.wav", &["played/a.wav"]),
    ] {
        let _ = fs::remove_dir_all(folder.path("done"));
        let rows = folder.json(&format!(
            "process --takes {pattern} --ref played/b.1.wav --out done"
        ));
        let rows = rows.as_array().unwrap().iter();
        let found = rows.map(|row| row["take"].as_str().unwrap().replace('\\', "/"));
        assert_eq!(Vec::from_iter(found), takes, "{pattern}");
    }
    let mut nothing = folder.command("process --takes *.mp3 --ref a.wav --out done");
    let message = String::from_utf8(nothing.output().unwrap().stderr).unwrap();
    assert!(
        message.contains("*.mp3: there is no such file"),
        "{message}"
    );
}

#[test]
fn an_array_is_cleaned_alike_on_any_number_of_cores() {
    let (folder, reference) = (Folder::new(), speech(1, RATE, 2.0));
    let microphones = [0, 1, 2].map(|index| echo(&reference, index));
    folder.write("mic.wav", RATE, &microphones.each_ref().map(Vec::as_slice));
    folder.write("ref.wav", RATE, &[&reference]);
    for verb in ["clean", "process"] {
        let [one, two] = ["1", "2"].map(|threads| {
            let arguments = format!("{verb} --mic mic.wav --ref ref.wav --out out.wav");
            let mut command = folder.command(&arguments);
            let output = command.env("RAYON_NUM_THREADS", threads).output().unwrap();
            assert!(output.status.success());
            folder.read("out.wav")
        });
        assert!(one == two && one != microphones, "{verb}");
    }
}

#[test]
fn a_bad_take_stops_no_other_and_shows_in_the_status() {
    let folder = folder();
    fs::write(folder.path("bad.wav"), "Take 3 was the best.").unwrap();
    let arguments = "process --takes bad.wav a.wav gone.wav b.1.wav --ref played/a.wav --out done \
        --out-format flac --json";
    let output = folder.command(arguments).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(message.contains("error: bad.wav: this is not"), "{message}");
    assert!(
        message.ends_with("2 of 4 takes were not cleaned\n"),
        "{message}"
    );
    let rows: Vec<serde_json::Value> = serde_json::from_slice(&output.stdout).unwrap();
    let failed: Vec<_> = rows.iter().map(|row| row["error"].is_string()).collect();
    assert_eq!(failed, [true, false, true, false]);
    assert_eq!(
        rows[3]["summary"]["frames"],
        folder.read("done/b.1.flac")[0].len()
    );
    assert_eq!(fs::read_dir(folder.path("done")).unwrap().count(), 2);
}

#[test]
fn nothing_starts_if_a_file_would_be_lost() {
    let folder = folder();
    for (flags, words) in [
        (
            "a.wav played/a.wav --ref b.1.wav --out done",
            ["played/a.wav", "both"],
        ),
        (
            "b.1.wav a.wav --ref played --out .",
            ["b.1.wav", "never overwritten"],
        ),
        ("a.wav --ref played --out played", ["played", "references"]),
        ("a.wav --ref played --out b.1.wav", ["b.1.wav", "folder"]),
        ("a.wav --ref - --out done", ["--takes", "standard input"]),
        (
            "a.wav --mic a.wav --ref played --out done",
            ["--takes", "--mic"],
        ),
    ] {
        folder.assert_refused(&format!("process --takes {flags}"), &words);
    }
    folder.assert_refused("process --ref played --out done", &["required"]);
}
