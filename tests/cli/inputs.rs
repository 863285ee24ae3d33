//! The ways in which microphones and reference can be spread over files.

use anecho_scenes::{delay, gain, resample, speech};

use crate::support::{Folder, PROCESS, RATE, causes, echo, settled_db};

#[test]
fn every_arrangement_of_the_channels_gives_the_same_output() {
    let folder = Folder::new();
    let left = speech(2, RATE, 2.0);
    let right = gain(&speech(3, RATE, 2.0), -20.0);
    let [one, two] = [0, 1].map(|microphone| echo(&left, microphone));
    folder.write("mic.wav", RATE, &[&one, &two]);
    folder.write("ref.wav", RATE, &[&left, &right]);
    folder.write("all.wav", RATE, &[&right, &one, &left, &two]);
    for (name, channel) in [("1", &one), ("2", &two), ("l", &left), ("r", &right)] {
        folder.write(name, RATE, &[channel]);
    }
    folder.run(PROCESS);
    let expected = folder.read("out.wav");
    assert_eq!(expected.len(), 2);
    for inputs in [
        "--mic 1 --mic 2 --ref l --ref r",
        "--mic 1 2 --ref ref.wav",
        "--mic all.wav --ref-channel 3,1",
        "--mic all.wav --ref ./all.wav --ref-channel 3 --ref-channel 1",
        "--mic mic.wav --ref all.wav --ref-channel 3,1",
        "--mic l mic.wav r --ref-channel 1,4",
        "--mic all.wav --mic-channel 2,4 --ref ref.wav",
        "--mic 2 all.wav --mic-channel 3,1 --ref-channel 4,2",
        "--mic mic.wav --mic-track 1 --ref ref.wav --ref-track 1 --offset-ms 0",
    ] {
        folder.run(&format!("process {inputs} --out other.wav"));
        assert!(folder.read("other.wav") == expected, "{inputs}");
    }
}

#[test]
fn an_offset_moves_the_reference_either_way() {
    let folder = Folder::new();
    let half_second = RATE as usize / 2;
    let reference = delay(&speech(2, RATE, 3.0), half_second as isize);
    let microphone = echo(&reference, 0);
    let early = [&vec![0.3; half_second], &reference[..]].concat();
    folder.write("mic.wav", RATE, &[&microphone]);
    folder.write("ref.wav", RATE, &[&reference]);
    folder.write("early.wav", RATE, &[&early]);
    folder.write("late.wav", RATE, &[&reference[half_second..]]);
    folder.write("both.wav", RATE, &[&microphone, &reference[half_second..]]);
    folder.run(PROCESS);
    for inputs in [
        "--mic mic.wav --ref early.wav --offset-ms -500",
        "--mic mic.wav --ref late.wav --offset-ms 500",
        "--mic both.wav --ref-channel 2 --offset-ms 500",
    ] {
        let summary = folder.json(&format!("process {inputs} --out other.wav"));
        assert!(!causes(&summary).contains(&"file"), "{summary}");
        assert!(
            folder.read("other.wav") == folder.read("out.wav"),
            "{inputs}"
        );
    }
}

#[test]
fn a_name_that_does_not_say_wav_is_warned_of() {
    let folder = Folder::new();
    folder.write("mic.wav", RATE, &[&[0.25]]);
    folder.write("ref.wav", RATE, &[&[0.25]]);
    for (name, warned) in [("out.avi", true), ("out.WAV", false), ("out", false)] {
        let summary = folder.json(&PROCESS.replace("out.wav", name));
        assert_eq!(
            summary.to_string().contains("written as WAV"),
            warned,
            "{name}"
        );
    }
}

#[test]
fn the_reference_may_have_another_rate_and_length() {
    let (folder, microphone, reference) = Folder::with_scene();
    folder.write(
        "ref.wav",
        44_100,
        &[&resample(&reference, RATE, 44_100).repeat(2)],
    );
    folder.run(&format!("{PROCESS} --suppression off"));
    let output = &folder.read("out.wav")[0];
    assert_eq!(output.len(), microphone.len());
    assert!(settled_db(&microphone, output) > 20.0);

    folder.write("ref.wav", RATE, &[&reference[..RATE as usize]]);
    let summary = folder.json(PROCESS);
    assert_eq!(folder.read("out.wav")[0].len(), microphone.len());
    let message = summary["troubles"][0]["message"].as_str().unwrap();
    assert!(
        message.starts_with("ref.wav: it ends 7.0 s early"),
        "{message}"
    );
}

#[test]
fn an_array_is_as_long_as_its_longest_file() {
    let folder = Folder::new();
    folder.write("short.wav", RATE, &[&[0.5]]);
    folder.write("long.wav", RATE, &[&[0.1, 0.2, 0.3]]);
    folder.write("ref.wav", RATE, &[&[0.0]]);
    folder.run("process --mic short.wav long.wav --ref ref.wav --out out.wav");
    assert_eq!(folder.read("out.wav"), [[0.5, 0.0, 0.0], [0.1, 0.2, 0.3]]);
}

#[test]
fn a_file_cut_short_is_cleaned_with_a_warning() {
    let (folder, microphone, _) = Folder::with_scene();
    let bytes = std::fs::read(folder.path("mic.wav")).unwrap();
    std::fs::write(folder.path("mic.wav"), &bytes[..bytes.len() - 4001]).unwrap();
    assert_eq!(causes(&folder.json(PROCESS)), ["file"]);
    assert_eq!(folder.read("out.wav")[0].len(), microphone.len() - 1001);
}

#[test]
fn names_may_have_spaces_accents_and_capitals() {
    let folder = Folder::new();
    let [microphone, reference, output] = ["Prise 1 é.WAV", "ré f.Wav", "出力 (net).WAV"];
    folder.write(microphone, RATE, &[&[0.25]]);
    folder.write(reference, RATE, &[&[0.0]]);
    let arguments = ["--mic", microphone, "--ref", reference, "--out", output];
    assert!(
        folder
            .command("process")
            .args(arguments)
            .output()
            .unwrap()
            .status
            .success()
    );
    assert_eq!(folder.read(output), [[0.25]]);
}

#[test]
fn equal_channels_are_cleaned_as_one_and_all_reported() {
    let (folder, reference) = (Folder::new(), speech(2, RATE, 2.0));
    let one = echo(&reference, 0);
    let loud = Vec::from_iter(
        echo(&reference, 1)
            .iter()
            .map(|x| (99.0 * x).clamp(-1.0, 1.0)),
    );
    let mut nearly = one.clone();
    *nearly.last_mut().unwrap() += 0.5;
    folder.write("ref.wav", RATE, &[&reference]);
    for command in ["process", "process --two-pass", "clean"] {
        let cleaned = |microphones: &[&[f32]]| {
            folder.write("mic.wav", RATE, microphones);
            (
                folder.json(&PROCESS.replace("process", command)),
                folder.read("out.wav"),
            )
        };
        let (_, distinct) = cleaned(&[&one, &loud]);
        let (summary, output) = cleaned(&[&one, &one, &loud]);
        assert!(
            output == [0, 0, 1].map(|index| distinct[index].clone()),
            "{command}"
        );
        assert_eq!(summary["microphones"][1], summary["microphones"][0]);
        assert!(
            summary
                .to_string()
                .contains("\"microphone 3 from 0.0 to 2.0 s: the recording clips"),
            "{summary}"
        );
        let (_, output) = cleaned(&[&one, &nearly]);
        assert!(output[0] != output[1], "{command}");
    }
}

#[test]
fn huge_samples_at_another_rate_are_clipped_and_reported() {
    let folder = Folder::new();
    let mut reference = speech(2, 44_100, 0.5);
    reference[1000..1002].fill(3e38);
    folder.write("ref.wav", 44_100, &[&reference]);
    folder.write("mic.wav", RATE, &[&speech(3, RATE, 0.5)]);
    for command in ["process", "clean"] {
        let summary = folder.json(&PROCESS.replace("process", command));
        assert!(causes(&summary).contains(&"too_loud"), "{summary}");
        assert!(folder.read("out.wav")[0].iter().all(|x| x.abs() < 1.0));
    }
}
