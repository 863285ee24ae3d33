//! `cargo xtask screenshots`: the built plugins' real windows, while a simulated room plays.

use std::fs::{self, File};
use std::io::BufWriter;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anecho_host::{Mode, Plugin, Window};
use anecho_scenes::{
    Position, Room, convolve, delay, gain, line_array, mix, noise, samples, speech,
};
use anyhow::{Context, Result, ensure};

const RATE: u32 = 48_000;
/// Also the time from the plugin to the loudspeakers, so that a block is heard in the next one.
const BLOCK: usize = 2048;
const SCENE_SECONDS: f32 = 40.0;
/// Nearly the whole of the editor's history, so that it shows the start of the learning.
const WARM_UP_SECONDS: f32 = 26.0;
const LOUDSPEAKERS: [Position; 2] = [[1.4, 0.6, 1.3], [3.0, 0.6, 1.3]];
const TALKER: Position = [2.9, 2.8, 1.3];
/// Beyond the editor's limits, which it is held to.
const SMALLEST: [u32; 2] = [1, 1];
const LARGEST: [u32; 2] = [4000, 4000];

// Places in the editor, in points. Those in the views hold at the size that it opens with.
const MAIN: [u32; 2] = [205, 24];
const ROOM: [u32; 2] = [285, 24];
const COMPARE: [u32; 2] = [380, 24];
const LOUDSPEAKER_TOOL: [u32; 2] = [825, 120];
const START_ABX: [u32; 2] = [529, 317];

/// The pictures in the manual.
pub fn manual(clap: &Path, folder: &Path) -> Result<()> {
    let mut stage = Stage::new(clap, "Anecho 4", 4, 1.5)?;
    stage.play(WARM_UP_SECONDS)?;
    stage.shoot(folder.join("editor.png"))?;
    stage.close()?;

    let mut stage = Stage::new(clap, "Anecho Mono", 1, 1.5)?;
    for (id, value) in [
        ("compare", "On"),
        ("b_algorithm", "Exponential step"),
        ("b_tail", "150"),
    ] {
        stage.plugin.set(id, value)?;
    }
    stage.click(COMPARE)?;
    stage.play(WARM_UP_SECONDS - 1.0)?;
    stage.shoot(folder.join("editor-compare.png"))?;
    stage.click(START_ABX)?;
    stage.shoot(folder.join("editor-blind.png"))?;
    stage.close()?;

    let mut stage = Stage::new(clap, "Anecho Room 2", 2, 1.5)?;
    stage.click(ROOM)?;
    stage.plugin.set("loudspeaker", "Equalizer")?;
    stage.play(WARM_UP_SECONDS)?;
    stage.plugin.set("fit_poles", "On")?;
    stage.click(LOUDSPEAKER_TOOL)?;
    stage.play(4.0)?;
    stage.shoot(folder.join("editor-room.png"))?;
    stage.close()
}

/// Every view at both size limits.
pub fn extremes(clap: &Path, folder: &Path) -> Result<()> {
    for (name, microphones) in [("Anecho Mono", 1), ("Anecho 8", 8)] {
        let mut stage = Stage::new(clap, name, microphones, 1.0)?;
        stage.plugin.set("compare", "On")?;
        stage.plugin.set("b_tail", "60 ms")?;
        stage.play(WARM_UP_SECONDS / 2.0)?;
        stage.plugin.set("fit_poles", "On")?;
        for (size, size_name) in [(SMALLEST, "smallest"), (LARGEST, "largest")] {
            stage.window.resize(&mut stage.plugin, size)?;
            for (tab, view) in [(MAIN, "main"), (ROOM, "room"), (COMPARE, "compare")] {
                stage.click(tab)?;
                stage.shoot(folder.join(format!("{view}-{microphones}-{size_name}.png")))?;
            }
        }
        stage.close()?;
    }
    Ok(())
}

/// A plugin with its editor open, in a room where a call is going on.
struct Stage {
    plugin: Plugin,
    window: Window,

    microphones: Vec<Microphone>,
    reference: Vec<Vec<f32>>,
    position: usize,
}

impl Stage {
    fn new(clap: &Path, name: &str, microphones: usize, scale: f64) -> Result<Self> {
        let caller = speech(2, RATE, SCENE_SECONDS);
        let mut plugin = Plugin::load(clap, name)?;
        plugin.activate(RATE, Mode::RealTime)?;
        let positions = line_array([1.1, 1.9, 1.2], 0.35, microphones);
        let mut microphones: Vec<_> = positions.into_iter().zip(0..).map(microphone).collect();
        let reference = vec![caller; LOUDSPEAKERS.len()];
        if plugin.buses(false)?.len() == 1 {
            // With no Loudspeaker output, all that the loudspeakers will play is known.
            sound(&mut microphones, &reference, BLOCK);
        }
        Ok(Self {
            microphones,
            reference,
            position: 0,
            window: Window::open(&mut plugin, 0, scale)?,
            plugin,
        })
    }

    /// Plays on in real time.
    fn play(&mut self, seconds: f32) -> Result<()> {
        let start = Instant::now();
        for block in 1..=samples(RATE, seconds) / BLOCK {
            let span = self.position..self.position + BLOCK;
            ensure!(span.end <= self.reference[0].len(), "the scene is over");
            let heard: Vec<_> = self
                .microphones
                .iter()
                .map(|mic| &mic.heard[span.clone()])
                .collect();
            let reference: Vec<_> = self
                .reference
                .iter()
                .map(|all| &all[span.clone()])
                .collect();
            let output = self.plugin.audio().process(&heard, &reference)?;
            self.position = span.end;
            sound(&mut self.microphones, &output.loudspeaker, self.position);
            self.window.serve(&mut self.plugin)?;
            let due = Duration::from_secs_f64((block * BLOCK) as f64 / f64::from(RATE));
            std::thread::sleep(due.saturating_sub(start.elapsed()));
        }
        Ok(())
    }

    fn click(&mut self, at: [u32; 2]) -> Result<()> {
        self.play(0.5)?;
        self.window.click(at)?;
        self.play(0.5)?;
        // Off every control, so that no tooltip opens.
        self.window.point([2, 2])
    }

    fn shoot(&mut self, path: PathBuf) -> Result<()> {
        self.play(2.0)?;
        let picture = self.window.capture()?;
        fs::create_dir_all(path.parent().context("no folder")?)?;
        let file =
            File::create(&path).with_context(|| format!("cannot write {}", path.display()))?;
        let mut png = png::Encoder::new(BufWriter::new(file), picture.size[0], picture.size[1]);
        png.set_color(png::ColorType::Rgb);
        let mut writer = png.write_header()?;
        writer.write_image_data(picture.pixels.as_flattened())?;
        writer.finish()?;
        println!("Wrote {}", path.display());
        Ok(())
    }

    fn close(mut self) -> Result<()> {
        self.window.close(&mut self.plugin)
    }
}

struct Microphone {
    /// To each loudspeaker.
    responses: [Vec<f32>; 2],
    heard: Vec<f32>,
}

/// A microphone that so far hears only noise and a remark from the room.
fn microphone((position, seed): (Position, u64)) -> Microphone {
    let room = Room::new([4.6, 3.8, 2.7], 0.35);
    let response = |from| room.response(RATE, from, position, 0.4);
    let mut remark = speech(5, RATE, 3.0);
    remark.resize(samples(RATE, SCENE_SECONDS), 0.0);
    let remark = delay(
        &convolve(&remark, &response(TALKER)),
        samples(RATE, 14.0) as isize,
    );
    let hiss = gain(
        &noise(seed, RATE, SCENE_SECONDS),
        -48.0 + 2.0 * (seed % 4) as f32,
    );
    Microphone {
        responses: LOUDSPEAKERS.map(|from| gain(&response(from), -8.0)),
        heard: mix(&[&remark, &hiss]),
    }
}

/// Adds the echo of what the loudspeakers play from sample `start` on.
fn sound(microphones: &mut [Microphone], played: &[Vec<f32>], start: usize) {
    for Microphone { responses, heard } in microphones {
        for (signal, response) in played.iter().zip(&*responses) {
            let mut padded = signal.clone();
            padded.resize(signal.len() + response.len(), 0.0);
            for (heard, echo) in heard[start..].iter_mut().zip(convolve(&padded, response)) {
                *heard += echo;
            }
        }
    }
}
