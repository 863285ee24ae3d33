//! A scratch folder to run the program in, and a room to record.

use std::path::PathBuf;
use std::process::{Command, Output};

use anecho_files::{self as files, Audio};
use anecho_scenes::{Room, convolve, gain, mix, noise, ratio_db, resample, span, speech};

pub const RATE: u32 = 16_000;
pub const SECONDS: f32 = 8.0;
/// The usual files, as [`Folder::with_scene`] names them.
pub const PROCESS: &str = "process --mic mic.wav --ref ref.wav --out out.wav";

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder with `mic.wav` and `ref.wav`, and those two signals.
    pub fn with_scene() -> (Self, Vec<f32>, Vec<f32>) {
        let (folder, reference) = (Self::new(), programme());
        let microphone = echo(&reference, 0);
        folder.write("mic.wav", RATE, &[&microphone]);
        folder.write("ref.wav", RATE, &[&reference]);
        (folder, microphone, reference)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The files in the folder, sorted.
    pub fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(&self.0).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    pub fn write(&self, name: &str, sample_rate: u32, channels: &[&[f32]]) {
        let channels = channels.iter().map(|channel| channel.to_vec()).collect();
        files::write(
            &self.path(name),
            &Audio {
                sample_rate,
                channels,
            },
        )
        .unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<Vec<f32>> {
        files::read(&self.path(name), 200.0).unwrap().channels
    }

    /// The program, with `arguments` split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_anecho"));
        command
            .current_dir(&self.0)
            .args(arguments.split_whitespace());
        command
    }

    /// Standard output, from a run that must succeed.
    pub fn run(&self, arguments: &str) -> String {
        let Output {
            status,
            stdout,
            stderr,
        } = self.command(arguments).output().unwrap();
        assert!(
            status.success(),
            "{arguments}: {}",
            String::from_utf8_lossy(&stderr)
        );
        String::from_utf8(stdout).unwrap()
    }

    /// The summary of a run that must succeed.
    pub fn json(&self, arguments: &str) -> serde_json::Value {
        serde_json::from_str(&self.run(&format!("{arguments} --json"))).unwrap()
    }

    /// Checks that a run fails with a first line that has every one of `words`, and adds no file.
    pub fn assert_refused(&self, arguments: &str, words: &[&str]) {
        let before = self.names();
        let output = self.command(arguments).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        // Status 2 is for usage, which is followed by a hint.
        let one_line = output.status.code() == Some(1) && message.lines().count() == 1;
        assert!(
            one_line || output.status.code() == Some(2),
            "{arguments}: {message}"
        );
        let line = message.lines().next().unwrap();
        assert!(
            words.iter().all(|word| line.contains(word)),
            "{arguments}: {message}"
        );
        assert_eq!(self.names(), before, "{arguments}");
    }
}

/// Speech over steady noise up to 6 kHz, on which any algorithm converges quickly.
pub fn programme() -> Vec<f32> {
    let steady = resample(&noise(99, 12_000, SECONDS), 12_000, RATE);
    mix(&[&speech(2, RATE, SECONDS), &gain(&steady, -6.0)])
}

/// What one of a row of microphones hears of a loudspeaker in a small room.
pub fn echo(reference: &[f32], microphone: usize) -> Vec<f32> {
    let position = [2.0 + 0.2 * microphone as f32, 1.6, 1.2];
    let response = Room::new([4.5, 3.6, 2.6], 0.2).response(RATE, [1.1, 1.0, 1.4], position, 0.2);
    let seconds = reference.len() as f32 / RATE as f32;
    let hiss = gain(&noise(microphone as u64, RATE, seconds), -55.0);
    mix(&[&gain(&convolve(reference, &response), -6.0), &hiss])
}

/// The reduction over the last three seconds of a scene.
pub fn settled_db(microphone: &[f32], output: &[f32]) -> f32 {
    let end = |signal| span(signal, RATE, SECONDS - 3.0, SECONDS);
    ratio_db(end(microphone), end(output))
}

/// The `cause` of each trouble in a summary.
pub fn causes(summary: &serde_json::Value) -> Vec<&str> {
    let troubles = summary["troubles"].as_array().unwrap();
    let causes = troubles
        .iter()
        .map(|trouble| trouble["cause"].as_str().unwrap());
    // That one depends on the machine.
    causes.filter(|cause| *cause != "too_slow").collect()
}
