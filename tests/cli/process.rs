//! What `anecho process` does to audio, and what it says of it.

use anecho::engine::{Algorithm, Engine, Format, Prior, Settings, Suppression};
use anecho_scenes::{delay, difference, gain, level_db, mix, ratio_db, span, speech};

use crate::support::{Folder, PROCESS, RATE, SECONDS, causes, settled_db};

#[test]
fn it_removes_the_echo_and_reports_what_it_measured() {
    let (folder, microphone, reference) = Folder::with_scene();
    let summary = folder.json(&format!("{PROCESS} --suppression off"));
    let output = &folder.read("out.wav")[0];
    let erle_db = settled_db(&microphone, output);
    assert!(erle_db > 20.0, "{erle_db}");

    let near = |name: &str, expected: f32, tolerance: f64| {
        let reported = summary["microphones"][0][name].as_f64().unwrap();
        assert!(
            (reported - f64::from(expected)).abs() < tolerance,
            "{name}: {expected} {summary}"
        );
    };
    near("input_db", level_db(&microphone), 0.02);
    near("output_db", level_db(output), 0.02);
    near("erl_db", ratio_db(&reference, &microphone), 3.0);
    // The files are cut in mid-word, and the last milliseconds of echo lack their reference.
    let settled = |signal| span(signal, RATE, SECONDS - 3.0, SECONDS - 0.01);
    near(
        "erle_db",
        ratio_db(settled(&microphone), settled(output)),
        3.0,
    );
    assert_eq!(summary["microphones"][0]["state"], "converged");
    assert_eq!(summary["frames"], microphone.len());
    assert_eq!(causes(&summary), [""; 0]);
    assert!(folder.run(PROCESS).contains("converged"));
}

#[test]
fn flags_give_what_the_library_gives() {
    type Change = fn(&mut Settings);
    let (folder, microphone, reference) = Folder::with_scene();
    let [microphone, reference] = [&microphone, &reference].map(|x| span(x, RATE, 0.0, 2.0));
    folder.write("mic.wav", RATE, &[microphone]);
    folder.write("ref.wav", RATE, &[reference]);
    let cases: [(&str, Change); 6] = [
        ("", |_| {}),
        ("--live", |s| s.live = true),
        ("--output-gain-db -6", |s| s.output_gain_db = -6.0),
        ("--tail-ms 80 --suppression high", |s| {
            (s.a.tail_ms, s.a.suppression) = (80.0, Suppression::High);
        }),
        ("--lookahead-ms 20 --delay-ms 2", |s| {
            (s.lookahead_ms, s.delay_ms) = (20.0, Some(2.0));
        }),
        ("--algorithm nlms --plain --step 1", |s| {
            (s.a.algorithm, s.a.plain, s.a.papers.step) = (Algorithm::Nlms, true, 1.0);
        }),
    ];
    for (flags, change) in cases {
        let mut settings = Settings::default();
        change(&mut settings);
        let mut engine = Engine::new(
            Format::new(RATE, 1, 1).unwrap(),
            &settings,
            &Prior::default(),
        );
        let mut padded = [[microphone, &vec![0.0; engine.latency()]].concat()];
        engine.process_and_refine(&mut padded, &[reference]);
        folder.run(&format!("{PROCESS} {flags}"));
        assert!(
            folder.read("out.wav")[0] == padded[0][engine.latency()..],
            "{flags}"
        );
    }
}

#[test]
fn with_a_silent_reference_the_output_is_the_input_at_any_length() {
    let folder = Folder::new();
    // At 96 kHz the look-ahead is longer than a chunk.
    folder.write("ref.wav", 96_000, &[&[0.0; 100]]);
    let voice = speech(1, 96_000, 0.2);
    for length in [1, 4095, 4096, 8193] {
        let voice = &voice[2000..][..length];
        folder.write("mic.wav", 96_000, &[voice]);
        for flags in ["", "--live", "--lookahead-ms 100"] {
            folder.run(&format!("{PROCESS} {flags}"));
            assert!(folder.read("out.wav") == [voice], "{length} {flags}");
        }
    }
}

#[test]
fn what_was_removed_and_what_was_kept_add_up_to_the_microphone() {
    let (folder, microphone, _) = Folder::with_scene();
    folder.run(PROCESS);
    let kept = folder.read("out.wav");
    folder.run(&format!("{PROCESS} --monitor removed"));
    let sum = mix(&[&kept[0], &folder.read("out.wav")[0]]);
    assert!(ratio_db(&microphone, &difference(&microphone, &sum)) > 100.0);
}

#[test]
fn two_passes_clean_a_take_from_its_start() {
    let (folder, microphone, _) = Folder::with_scene();
    let microphone = delay(&microphone, 4000);
    folder.write("mic.wav", RATE, &[&microphone]);
    let first_second_db = |flags: &str| {
        folder.run(&format!("{PROCESS} --suppression off {flags}"));
        ratio_db(&microphone[..16_000], &folder.read("out.wav")[0][..16_000])
    };
    let (once, twice) = (first_second_db(""), first_second_db("--two-pass"));
    assert!(twice > 20.0 && twice > once + 10.0, "{once} {twice}");
}

#[test]
fn troubles_are_named() {
    let (folder, microphone, reference) = Folder::with_scene();
    let clipped: Vec<f32> = gain(&microphone, 30.0)
        .iter()
        .map(|x| x.clamp(-1.0, 1.0))
        .collect();
    let mut broken = microphone.clone();
    broken[5000..5003].copy_from_slice(&[f32::NAN, f32::INFINITY, f32::NEG_INFINITY]);
    for (cause, microphone, reference, flags) in [
        ("no_reference", &microphone, &vec![0.0; reference.len()], ""),
        ("reference_late", &microphone, &delay(&reference, 400), ""),
        ("clipping", &clipped, &reference, ""),
        ("not_finite", &broken, &reference, ""),
        ("too_loud", &microphone, &gain(&reference, 90.0), ""),
        (
            "tail_too_short",
            &microphone,
            &reference,
            "--tail-ms 30 --refine off",
        ),
    ] {
        folder.write("mic.wav", RATE, &[microphone]);
        folder.write("ref.wav", RATE, &[reference]);
        let summary = folder.json(&format!("{PROCESS} {flags}"));
        assert!(causes(&summary).contains(&cause), "{cause}: {summary}");
        assert_eq!(folder.read("out.wav")[0].len(), microphone.len());
    }
}

#[cfg(unix)]
#[test]
fn an_interrupted_run_leaves_the_folder_as_it_was() {
    use crate::support::echo;

    let (folder, _, reference) = Folder::with_scene();
    // Minutes of work, so that the signal always arrives first.
    let long = reference.repeat(20);
    folder.write("mic.wav", 192_000, &[&echo(&long, 0)]);
    folder.write("ref.wav", 192_000, &[&long]);
    folder.write("out.wav", RATE, &[&[0.5]]);
    let before = folder.names();
    let mut command = folder.command(&format!("{PROCESS} --algorithm nlms --tail-ms 1000"));
    let mut child = command.stderr(std::process::Stdio::null()).spawn().unwrap();
    while folder.names() == before {
        assert_eq!(child.try_wait().unwrap(), None);
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    let kill = format!("kill -TERM {}", child.id());
    std::process::Command::new("sh")
        .args(["-c", &kill])
        .status()
        .unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(folder.names(), before);
    assert_eq!(folder.read("out.wav"), [[0.5]]);
}
