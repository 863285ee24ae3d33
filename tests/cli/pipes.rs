//! Standard input and standard output, under the name `-`.

use std::fs::{self, File};
use std::io::Write;
use std::process::Stdio;

use crate::support::{Folder, PROCESS, RATE};

#[test]
fn a_stream_is_cleaned_as_its_file_is() {
    let (folder, ..) = Folder::with_scene();
    for command in ["process", "clean"] {
        folder.run(&PROCESS.replace("process", command));
        let mut child = (folder
            .command(&format!("{command} --mic - --ref ref.wav --out - --json")))
        .stdin(Stdio::piped())
        .stdout(File::create(folder.path("piped.wav")).unwrap())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
        // Pieces that end within a sample.
        for piece in fs::read(folder.path("mic.wav")).unwrap().chunks(1001) {
            child.stdin.as_ref().unwrap().write_all(piece).unwrap();
        }
        drop(child.stdin.take());
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success());
        let summary: serde_json::Value = serde_json::from_slice(&output.stderr).unwrap();
        assert_eq!(summary["frames"], folder.read("out.wav")[0].len());
        assert!(folder.read("piped.wav") == folder.read("out.wav"));
    }
    assert_eq!(
        folder.names(),
        ["mic.wav", "out.wav", "piped.wav", "ref.wav"]
    );
}

#[test]
fn the_other_commands_write_to_standard_output_too() {
    let folder = Folder::new();
    folder.write("rirs.wav", RATE, &[&anecho_scenes::noise(1, RATE, 0.1)]);
    for (command, is_audio) in [
        ("signal --rate 8000", true),
        ("equalize --rirs rirs.wav", true),
        ("poles --rirs rirs.wav --order 4", false),
    ] {
        let _ = fs::remove_file(folder.path("file"));
        folder.run(&format!("{command} --out file"));
        let output = folder
            .command(&format!("{command} --out -"))
            .output()
            .unwrap();
        assert!(output.stderr.starts_with(b"Wrote"), "{command}");
        fs::write(folder.path("piped"), &output.stdout).unwrap();
        match is_audio {
            true => assert!(folder.read("piped") == folder.read("file")),
            false => assert_eq!(output.stdout, fs::read(folder.path("file")).unwrap()),
        }
    }
    assert_eq!(folder.names(), ["file", "piped", "rirs.wav"]);
}

#[test]
fn what_a_pipe_cannot_serve_is_refused() {
    let (folder, ..) = Folder::with_scene();
    for (arguments, cause) in [
        ("process --mic - --ref ref.wav --out out.wav", "no audio"),
        ("process --mic - --ref - --out out.wav", "only once"),
        (
            "process --mic - --ref ref.wav --out out.wav --two-pass",
            "--two-pass",
        ),
        ("compare --mic - --ref ref.wav --out page", "only once"),
        ("compare --mic mic.wav --ref ref.wav --out -", "folder"),
    ] {
        folder.assert_refused(arguments, &["standard", cause]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn messages_that_cannot_be_written_change_no_status() {
    let folder = Folder::new();
    folder.write("mic.wav", RATE, &[&[0.25]]);
    folder.write("ref.wav", RATE, &[&[0.0]]);
    for (arguments, status) in [
        (PROCESS, 0),
        ("clean --takes mic.wav --ref ref.wav --out done", 0),
        ("process --mic gone.wav --ref ref.wav --out out.wav", 1),
        ("process", 2),
    ] {
        let full = File::create("/dev/full").unwrap();
        let output = folder.command(arguments).stderr(full).output().unwrap();
        assert_eq!(output.status.code(), Some(status), "{arguments}");
    }
}

#[test]
#[cfg(unix)]
fn a_signal_ends_a_run_whose_pipe_has_stalled() {
    use std::io::Read;
    use std::process::{Child, Command};
    use std::time::Duration;

    let (folder, ..) = Folder::with_scene();
    let nap = || std::thread::sleep(Duration::from_millis(20));
    let assert_ends = |mut child: Child| {
        Command::new("kill")
            .arg(child.id().to_string())
            .status()
            .unwrap();
        // This only keeps a failure from hanging.
        let status = (0..3000).find_map(|_| child.try_wait().unwrap().or_else(|| (nap(), None).1));
        child.kill().unwrap();
        assert_eq!(status.and_then(|status| status.code()), Some(130));
        assert_eq!(folder.names(), ["mic.wav", "ref.wav"]);
    };
    for command in ["process", "clean"] {
        let mut command = folder.command(&format!("{command} --mic - --ref ref.wav --out out.wav"));
        let child = command
            .stdin(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let start = &fs::read(folder.path("mic.wav")).unwrap()[..1000];
        child.stdin.as_ref().unwrap().write_all(start).unwrap();
        while folder.names().len() == 2 {
            nap();
        }
        assert_ends(child);
    }
    let mut command = folder.command("process --mic mic.wav --ref ref.wav --out -");
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    child
        .stdout
        .as_mut()
        .unwrap()
        .read_exact(&mut [0; 1000])
        .unwrap();
    std::thread::sleep(Duration::from_millis(500));
    assert_ends(child);
}
