//! Bad input gets one line that names the cause, and changes nothing.

use std::fs;

use crate::support::{Folder, PROCESS, RATE};

const SOUND: &[f32] = &[0.1; 64];

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("mic.wav", RATE, &[SOUND]);
    folder.write("ref.wav", RATE, &[SOUND]);
    folder
}

#[test]
fn an_unreadable_file_is_named() {
    let folder = folder();
    fs::write(folder.path("empty.wav"), "").unwrap();
    fs::write(folder.path("notes.wav"), "Take 3 was the best.").unwrap();
    fs::write(folder.path("cut.wav"), b"RIFF\0\0\0\0WAVEfmt ").unwrap();
    fs::write(folder.path("cut.flac"), b"fLaC\0\0\0\x22\x10\0").unwrap();
    fs::create_dir(folder.path("takes")).unwrap();
    for (file, cause) in [
        ("gone.wav", "no such file"),
        ("empty.wav", "no audio"),
        ("notes.wav", "not a WAV"),
        ("cut.wav", "damaged"),
        ("cut.flac", "damaged"),
        ("takes", "folder"),
    ] {
        for replaced in ["mic.wav", "ref.wav"] {
            folder.assert_refused(&PROCESS.replace(replaced, file), &[file, cause]);
        }
    }
}

#[test]
fn limits_are_stated() {
    let folder = folder();
    folder.write("33.wav", RATE, &[SOUND; 33]);
    folder.write("9.wav", RATE, &[SOUND; 9]);
    folder.write("384k.wav", 384_000, &[SOUND]);
    let huge = fs::File::create(folder.path("huge.json")).unwrap();
    huge.set_len(anecho::room::Profile::MAX_BYTES as u64 + 1)
        .unwrap();
    for (inputs, words) in [
        ("--mic 33.wav --ref ref.wav", ["33.wav", "1 to 32"]),
        ("--mic mic.wav --ref 9.wav", ["9.wav", "1 to 8"]),
        ("--mic 384k.wav --ref ref.wav", ["384k.wav", "192000"]),
        (
            "--mic 9.wav --ref-channel 10",
            ["9.wav", "last channel is 9"],
        ),
        (
            "--mic 9.wav --mic-channel 10 --ref ref.wav",
            ["9.wav", "--mic-channel is 10"],
        ),
        (
            "--mic 9.wav --mic-channel 1,2 --ref-channel 2",
            ["9.wav", "same channel"],
        ),
        (
            "--mic mic.wav --ref-track 2",
            ["mic.wav", "no audio track 2"],
        ),
        (
            "--mic mic.wav --mic-track 1 --ref-track 1",
            ["mic.wav", "cannot be both"],
        ),
        ("--mic 9.wav --ref-channel 2,2", ["channel 2", "twice"]),
        ("--mic 9.wav --ref-channel 0", ["--ref-channel", "from 1"]),
        (
            "--mic mic.wav --ref-channel 1",
            ["mic.wav", "0 microphones"],
        ),
    ] {
        folder.assert_refused(&format!("process {inputs} --out out.wav"), &words);
    }
    let flac = "process --mic 9.wav --ref ref.wav --out out.flac";
    folder.assert_refused(flac, &["out.flac", "more than 8 channels", ".wav"]);
    for (flags, words) in [
        ("--tail-ms 2001", ["--tail-ms", "10 to 2000"]),
        ("--tail-ms NaN", ["--tail-ms", "10 to 2000"]),
        ("--lookahead-ms -1", ["--lookahead-ms", "0 to 100"]),
        ("--prefilter poles", ["--profile", "anecho poles"]),
        (
            "--profile huge.json",
            ["huge.json", "larger than the limit"],
        ),
        ("--profile mic.wav", ["mic.wav", "profile"]),
    ] {
        folder.assert_refused(&format!("{PROCESS} {flags}"), &words);
    }
}

#[test]
fn an_output_that_would_harm_or_mislead_is_refused() {
    let folder = folder();
    fs::create_dir(folder.path("takes")).unwrap();
    #[cfg(unix)]
    std::os::unix::fs::symlink("mic.wav", folder.path("link.wav")).unwrap();
    let cases = [
        ("./mic.wav", "never overwritten"),
        ("takes/../ref.wav", "never overwritten"),
        ("takes", "folder"),
        ("gone/out.wav", "does not exist"),
        ("out.MP3", "ends in .wav"),
        #[cfg(unix)]
        ("link.wav", "never overwritten"),
    ];
    for (output, cause) in cases {
        folder.assert_refused(&PROCESS.replace("out.wav", output), &[output, cause]);
    }
    folder.write("nlms.wav", RATE, &[SOUND]);
    let compare = "compare --mic nlms.wav --ref ref.wav --out .";
    folder.assert_refused(compare, &["nlms.wav", "never overwritten"]);
    for input in ["mic.wav", "ref.wav", "nlms.wav"] {
        assert_eq!(folder.read(input), [SOUND]);
    }
}

#[test]
#[cfg(windows)]
fn an_output_that_windows_cannot_replace_is_refused() {
    use std::os::windows::fs::OpenOptionsExt;
    const SHARE_READ_AND_WRITE: u32 = 3;

    let folder = folder();
    folder.write("out.wav", RATE, &[SOUND]);
    let mut as_a_player = fs::File::options();
    as_a_player.read(true).share_mode(SHARE_READ_AND_WRITE);
    let open = as_a_player.open(folder.path("out.wav")).unwrap();
    folder.assert_refused(PROCESS, &["out.wav", "open in another program"]);
    drop(open);
    assert_eq!(folder.read("out.wav"), [SOUND]);
    let odd = PROCESS.replace("out.wav", "why?.wav");
    folder.assert_refused(&odd, &["why?.wav", "does not allow the name"]);
}
