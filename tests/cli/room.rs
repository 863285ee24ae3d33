//! `anecho signal`, `calibrate` and `equalize`.

use anecho::room::Profile;
use anecho_scenes::{
    at_level, convolve, delay, difference, direct_to_reverberant_db, gain, level_db, mix, noise,
    ratio_db, span,
};

use crate::support::{Folder, PROCESS, RATE, echo};

const CALIBRATE: &str = "calibrate --mic take.wav --ref signal.wav --tail-ms 200 --out room.json";
const LATE: isize = 700;

/// With `signal.wav`, and `take.wav` from two microphones.
fn with_take(folder: Folder) -> Folder {
    folder.run(&format!(
        "signal --out signal.wav --rate {RATE} --loudspeakers 1"
    ));
    let late = delay(&folder.read("signal.wav")[0], LATE);
    folder.write("take.wav", RATE, &[&echo(&late, 0), &echo(&late, 1)]);
    folder
}

#[test]
fn exported_responses_are_on_the_recordings_time_axis_and_scale() {
    let folder = with_take(Folder::new());
    let report = folder.run(&format!(
        "{CALIBRATE} --mic-positions -0.1,0.1 --export-rirs rirs.wav"
    ));
    assert!(report.contains("Responses start at  42.9 ms"), "{report}");
    let signal = &folder.read("signal.wav")[0];
    for (take, response) in folder.read("take.wav").iter().zip(folder.read("rirs.wav")) {
        assert!(ratio_db(take, &difference(take, &convolve(signal, &response))) > 35.0);
    }
    let profile = Profile::from_bytes(&std::fs::read(folder.path("room.json")).unwrap()).unwrap();
    assert_eq!(profile.geometry, "-0.1,0.1".parse().ok());
    assert!((profile.reverb_seconds.unwrap() - 0.2).abs() < 0.04);
    assert!(profile.poles.is_some() && profile.echo_to_noise_db.unwrap() > 40.0);
}

#[test]
fn a_calibrated_profile_cleans_a_take_from_its_start() {
    let (folder, _, reference) = Folder::with_scene();
    let folder = with_take(folder);
    folder.run(CALIBRATE);
    let microphone = echo(&delay(&reference, LATE), 0);
    folder.write("mic.wav", RATE, &[&microphone]);
    folder.run(&format!("{PROCESS} --profile room.json --suppression off"));
    let output = &folder.read("out.wav")[0];
    assert!(
        ratio_db(
            span(&microphone, RATE, 0.0, 0.3),
            span(output, RATE, 0.0, 0.3)
        ) > 25.0
    );
}

#[test]
fn positions_saved_by_any_editor_give_the_same_profile() {
    let folder = with_take(Folder::new());
    let profile = |flags: &str| {
        folder.run(&format!("{CALIBRATE} --method sparse {flags}"));
        std::fs::read(folder.path("room.json")).unwrap()
    };
    let expected = profile("--mic-positions 0,0.2");
    let utf16 = "\u{FEFF}0, 0, 0\r\n0.2, 0, 0\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes);
    for bytes in [
        utf16.collect::<Vec<_>>(),
        "\u{FEFF} 0 \r\n 0.2 \r\n\r\n".into(),
    ] {
        std::fs::write(folder.path("array.txt"), bytes).unwrap();
        assert!(profile("--mic-positions-file array.txt") == expected);
    }
}

#[test]
fn a_refused_calibration_names_its_cause_and_keeps_the_profile() {
    let folder = with_take(Folder::new());
    folder.run(CALIBRATE);
    let earlier = std::fs::read(folder.path("room.json")).unwrap();
    std::fs::write(folder.path("array.txt"), "0 cm\n20 cm").unwrap();
    for (flags, words) in [
        (
            "--mic-positions 0,0.1,0.2",
            ["3 microphone positions", "2 microphones"],
        ),
        ("--mic-positions 0,20", ["20 m wide", "metres"]),
        ("--mic-positions-file array.txt", ["array.txt", "\"cm\""]),
        ("--export-rirs room.json", ["--out", "same file"]),
        ("--export-rirs ./Room.json", ["--out", "same file"]),
        ("--export-rirs take.wav", ["take.wav", "input"]),
    ] {
        folder.assert_refused(&format!("{CALIBRATE} {flags}"), &words);
    }
    let good = &folder.read("take.wav")[0];
    let loud = gain(good, 35.0);
    let echo_db = level_db(span(good, RATE, 1.1, 2.0));
    let noisy = mix(&[good, &at_level(&noise(2, RATE, 3.5), echo_db + 3.0)]);
    for (take, cause) in [
        (vec![0.0; loud.len()], "silent"),
        (noise(1, RATE, 3.5), "no echo"),
        (noisy.clone(), "echo-to-noise ratio is only -"),
        (
            loud.iter().map(|x| x.clamp(-1.0, 1.0)).collect(),
            "clipping",
        ),
    ] {
        folder.write("take.wav", RATE, &[&take]);
        folder.assert_refused(CALIBRATE, &[cause]);
    }
    assert!(std::fs::read(folder.path("room.json")).unwrap() == earlier);

    // With nothing to lose, a noisy measurement is better than none.
    folder.write("take.wav", RATE, &[&noisy]);
    let output = folder
        .command(&CALIBRATE.replace("room.json", "new.json"))
        .output()
        .unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success() && message.contains("hardly above the noise"));
}

#[test]
fn the_time_between_record_and_play_is_not_the_rooms_delay() {
    let (folder, microphone, _) = Folder::with_scene();
    folder.run(&format!(
        "signal --out signal.wav --rate {RATE} --loudspeakers 1"
    ));
    let signal = &folder.read("signal.wav")[0];
    let delay_seconds = || {
        let profile = Profile::from_bytes(&std::fs::read(folder.path("room.json")).unwrap());
        profile.unwrap().responses.unwrap().delay() as f32 / RATE as f32
    };
    for early in [-0.5, 2.0, 9.0, 0.7] {
        let padded = [&signal[..], &vec![0.0; 9 * RATE as usize]].concat();
        let late = delay(&padded, (early * RATE as f32) as isize);
        folder.write("take.wav", RATE, &[&echo(&late, 0)]);
        let output = folder.command(CALIBRATE).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            message.contains(&format!("about {:.1}", early.abs())),
            "{message}"
        );
        assert_eq!(delay_seconds(), 0.0);
        folder.run(&format!("{PROCESS} --profile room.json --suppression off"));
        // The canceller finds the responses' place, which takes a moment.
        let start = |signal| span(signal, RATE, 0.3, 0.8);
        let output = &folder.read("out.wav")[0];
        assert!(
            ratio_db(start(&microphone), start(output)) > 25.0,
            "{early}"
        );
        if early == 2.0 {
            let together = format!("{CALIBRATE} --offset-ms 0");
            folder.assert_refused(&together, &["2.00 s after its reference", "together"]);
        }
    }
    folder.run(&format!("{CALIBRATE} --offset-ms 0"));
    assert!((delay_seconds() - 0.7).abs() < 0.005);
}

#[test]
fn two_loudspeakers_get_an_equalizer_each_from_responses_or_the_profile() {
    let folder = Folder::new();
    folder.run(&format!("signal --out signal.wav --rate {RATE}"));
    let signal = folder.read("signal.wav");
    folder.write(
        "take.wav",
        RATE,
        &[&mix(&[&echo(&signal[0], 0), &echo(&signal[1], 5)])],
    );
    folder.run(&format!("{CALIBRATE} --export-rirs rirs.wav"));
    folder.run("equalize --rirs rirs.wav --loudspeakers 2 --taps 1500 --out a.wav");
    folder.run("equalize --profile room.json --taps 1500 --out b.wav");
    let filters = folder.read("a.wav");
    assert_eq!((filters.len(), &filters), (2, &folder.read("b.wav")));
    for (response, filter) in folder.read("rirs.wav").iter().zip(&filters) {
        let clarity = |response: &[f32]| direct_to_reverberant_db(response, RATE);
        assert_eq!(filter.len(), 1500);
        assert!(clarity(&convolve(response, filter)) > clarity(response) + 3.0);
    }
    for (flags, words) in [
        ("--taps 9000", ["--taps", "8000"]),
        ("--mics 3", ["microphone 3", "only 2"]),
        ("--loudspeakers 3", ["rirs.wav", "2 channels"]),
        ("--low-hz 900 --high-hz 300", ["--low-hz", "below"]),
    ] {
        folder.assert_refused(
            &format!("equalize --rirs rirs.wav --out c.wav {flags}"),
            &words,
        );
    }
}
