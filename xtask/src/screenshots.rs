//! `cargo xtask screenshots`: the built plugins' real windows, while a simulated room plays.

use std::fs::{self, File};
use std::io::BufWriter;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anecho_host::{Bundles, Mode, Plugin, Window, root, target_folder};
use anecho_scenes::{
    Position, Room, convolve, delay, gain, line_array, mix, noise, samples, speech,
};
use anyhow::{Context, Result};

const RATE: u32 = 48_000;
const BLOCK: usize = 1024;
/// The scene repeats after this long.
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
const LOUDSPEAKER_TOOL: [u32; 2] = [965, 120];
const START_ABX: [u32; 2] = [635, 288];

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    #[command(flatten)]
    bundle: crate::bundle::Args,
    /// Instead of the manual's pictures, write every view at the smallest and the largest size,
    /// with 1 and 8 microphones, to target/screenshots
    #[arg(long)]
    extremes: bool,
    /// Use this CLAP bundle instead of building one
    #[arg(long, value_name = "BUNDLE")]
    clap: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let clap = match &args.clap {
        Some(clap) => clap.clone(),
        None => Bundles::build(args.bundle.build())?.clap,
    };
    if args.extremes {
        extremes(&clap, &target_folder()?.join("screenshots"))
    } else {
        manual(&clap, &root().join("docs/images"))
    }
}

fn manual(clap: &Path, folder: &Path) -> Result<()> {
    let mut stage = Stage::new(clap, "Anecho 4", 4, 1.5)?;
    stage.play(WARM_UP_SECONDS)?;
    stage.shoot(folder.join("editor.png"))?;
    stage.close()?;

    let mut stage = Stage::new(clap, "Anecho Stereo", 2, 1.5)?;
    stage.compare()?;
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

fn extremes(clap: &Path, folder: &Path) -> Result<()> {
    for (name, microphones) in [("Anecho Mono", 1), ("Anecho Room 8", 8)] {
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
    microphones: Vec<Vec<f32>>,
    reference: Vec<Vec<f32>>,
    position: usize,
}

impl Stage {
    fn new(clap: &Path, name: &str, microphones: usize, scale: f64) -> Result<Self> {
        let caller = speech(2, RATE, SCENE_SECONDS);
        let mut plugin = Plugin::load(clap, name)?;
        plugin.activate(RATE, Mode::RealTime)?;
        Ok(Self {
            microphones: record(&caller, microphones),
            reference: vec![caller; LOUDSPEAKERS.len()],
            position: 0,
            window: Window::open(&mut plugin, 0, scale)?,
            plugin,
        })
    }

    fn compare(&mut self) -> Result<()> {
        self.plugin.set("compare", "On")?;
        self.plugin.set("b_algorithm", "Exponential step")?;
        self.plugin.set("b_tail", "150 ms")
    }

    /// Plays on in real time.
    fn play(&mut self, seconds: f32) -> Result<()> {
        let start = Instant::now();
        for block in 1..=samples(RATE, seconds) / BLOCK {
            if self.position + BLOCK > self.reference[0].len() {
                self.position = 0;
            }
            let [microphones, reference] = [&self.microphones, &self.reference].map(|bus| {
                let blocks = bus.iter().map(|channel| &channel[self.position..][..BLOCK]);
                blocks.collect::<Vec<_>>()
            });
            self.plugin.audio().process(&microphones, &reference)?;
            self.position += BLOCK;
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

/// What a row of microphones hears: the caller's echo, a remark from the room, and noise.
fn record(caller: &[f32], microphones: usize) -> Vec<Vec<f32>> {
    let room = Room::new([4.6, 3.8, 2.7], 0.35);
    let played = delay(caller, samples(RATE, 0.024) as isize);
    let mut remark = speech(5, RATE, 3.0);
    remark.resize(caller.len(), 0.0);
    let remark = delay(&remark, samples(RATE, 14.0) as isize);
    let record = |(microphone, seed)| {
        let hear = |signal, from| convolve(signal, &room.response(RATE, from, microphone, 0.4));
        let [left, right] = LOUDSPEAKERS.map(|from| gain(&hear(&played, from), -8.0));
        let hiss = gain(
            &noise(seed, RATE, SCENE_SECONDS),
            -48.0 + 2.0 * (seed % 4) as f32,
        );
        mix(&[&left, &right, &hear(&remark, TALKER), &hiss])
    };
    let positions = line_array([1.1, 1.9, 1.2], 0.35, microphones);
    positions.into_iter().zip(0..).map(record).collect()
}
