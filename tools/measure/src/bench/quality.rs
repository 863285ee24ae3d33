//! The tables of attenuation.

use std::f32::consts::PI;
use std::fs;
use std::path::{Path, PathBuf};

use anecho_files as files;
use anecho_scenes::{
    delay, difference, drift, mix, music, ratio_db, resample, samples, span, speech,
};
use anyhow::{Context, Result, ensure};
use realfft::RealFftPlanner;

use super::contender::{Contender, Setup};
use super::scene::{LOUDSPEAKER, Scene};
use super::timing;
use crate::table::{self, figure};

const RATE: u32 = 48_000;
const SECONDS: f32 = 16.0;
const HALF_WAY: f32 = SECONDS / 2.0;
const LONGEST_RECORDING_SECONDS: f32 = 600.0;

pub fn generated(contenders: &[Contender]) -> Result<()> {
    let half = samples(RATE, HALF_WAY);
    let spoken = Scene::in_room(RATE, 1, vec![speech(2, RATE, SECONDS)], LOUDSPEAKER);
    let heard = &spoken.microphones[0];
    let with_microphone = |microphone| Scene {
        microphones: vec![microphone],
        ..spoken.clone()
    };
    let elsewhere = Scene::in_room(RATE, 1, spoken.reference.clone(), [2.0, 0.6, 1.1]);
    let moved = with_microphone([&heard[..half], &elsewhere.microphones[0][half..]].concat());
    let late = with_microphone(drift(&delay(heard, samples(RATE, 0.4) as isize), 100.0));
    let stereo = Scene::in_room(RATE, 1, music(1, RATE, SECONDS).into(), LOUDSPEAKER);
    let talker = [vec![0.0; half], speech(3, RATE, HALF_WAY)].concat();
    let both = with_microphone(mix(&[heard, &talker]));

    table::start(
        "Quality",
        "Synthetic speech and music in a simulated room with a reverberation time of 0.35 s, and \
         noise about 45 dB under the echo. Each figure is the microphone over the output in dB, \
         for the last 8 s of 16 unless it says otherwise. In double talk it is the talker over \
         the output's error, on magnitude spectra so that a phase shift costs nothing.",
        &[
            "Canceller",
            "First 2 s",
            "Speech",
            "Stereo music",
            "2 s after a move",
            "400 ms delay, 100 ppm",
            "Double talk",
        ],
    );
    for contender in contenders {
        let clean =
            |scene| timing::clean(contender, scene, Setup::USUAL).map(|(mut o, _)| o.remove(0));
        let reduction = |scene: &Scene, output: &[f32], from, to| {
            ratio_db(
                span(&scene.microphones[0], RATE, from, to),
                span(output, RATE, from, to),
            )
        };
        let output = clean(&spoken)?;
        let voice = magnitudes(&talker[half..]);
        let figures = [
            reduction(&spoken, &output, 0.0, 2.0),
            reduction(&spoken, &output, HALF_WAY, SECONDS),
            reduction(&stereo, &clean(&stereo)?, HALF_WAY, SECONDS),
            reduction(&moved, &clean(&moved)?, HALF_WAY, HALF_WAY + 2.0),
            reduction(&late, &clean(&late)?, HALF_WAY, SECONDS),
            ratio_db(
                &voice,
                &difference(&voice, &magnitudes(&clean(&both)?[half..])),
            ),
        ];
        let mut row = vec![contender.name()];
        row.extend(figures.map(|db| format!("{db:.1}")));
        table::row(&row);
    }
    Ok(())
}

/// The magnitude spectra of half-overlapping Hann windows of 21 ms, one after another.
fn magnitudes(signal: &[f32]) -> Vec<f32> {
    const SIZE: usize = 1024;
    let transform = RealFftPlanner::new().plan_fft_forward(SIZE);
    let mut spectrum = transform.make_output_vec();
    let mut magnitudes = Vec::new();
    for frame in signal.windows(SIZE).step_by(SIZE / 2) {
        let mut windowed: [f32; SIZE] =
            std::array::from_fn(|n| frame[n] * (PI * n as f32 / SIZE as f32).sin().powi(2));
        (transform.process(&mut windowed, &mut spectrum)).expect("the sizes are the plan's");
        magnitudes.extend(spectrum.iter().map(|bin| bin.norm()));
    }
    magnitudes
}

pub fn recordings(folder: &Path, contenders: &[Contender]) -> Result<()> {
    let mut takes = entries(folder)?;
    takes.retain(|path| path.is_dir());
    ensure!(
        !takes.is_empty(),
        "{}: it must hold a folder for each recording, with a mic.* and a ref.* file",
        folder.display()
    );
    let mut columns = vec!["Recording".to_owned()];
    columns.extend(contenders.iter().map(Contender::name));
    table::start(
        "Recordings",
        "The microphone over the output in dB, for the whole recording. That is attenuation only \
         where nobody talks at the near end: elsewhere, more can mean a damaged voice. The speed \
         is from one run.",
        &columns,
    );
    let (mut seconds, mut spent) = (0.0, vec![0.0; contenders.len()]);
    for take in &takes {
        let scene = read_scene(take)?;
        let length = scene.frames() as f64 / f64::from(scene.rate);
        let mut row = vec![take.file_name().unwrap_or_default().display().to_string()];
        for (contender, spent) in contenders.iter().zip(&mut spent) {
            let (output, cost) = timing::clean(contender, &scene, Setup::USUAL)?;
            row.push(format!(
                "{:.1}",
                ratio_db(&scene.microphones.concat(), &output.concat())
            ));
            *spent += length / cost.speed();
        }
        seconds += length;
        table::row(&row);
    }
    let mut row = vec!["Speed".to_owned()];
    row.extend(spent.iter().map(|spent| figure(seconds / spent)));
    table::row(&row);
    Ok(())
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let listing = fs::read_dir(folder).with_context(|| folder.display().to_string())?;
    let mut paths = listing
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

fn read_scene(take: &Path) -> Result<Scene> {
    let paths = entries(take)?;
    let read = |stem: &str| -> Result<files::Audio> {
        let named = |path: &&PathBuf| {
            path.file_stem()
                .is_some_and(|s| s.eq_ignore_ascii_case(stem))
        };
        let path = paths.iter().find(named);
        let path =
            path.with_context(|| format!("{}: there is no {stem}.* file", take.display()))?;
        Ok(files::read(path, LONGEST_RECORDING_SECONDS)?)
    };
    let (heard, played) = (read("mic")?, read("ref")?);
    let matched = played.channels.iter().map(|channel| {
        let mut channel = resample(channel, played.sample_rate, heard.sample_rate);
        channel.resize(heard.channels[0].len(), 0.0);
        channel
    });
    let scene = Scene {
        rate: heard.sample_rate,
        reference: matched.collect(),
        microphones: heard.channels,
    };
    scene.format().with_context(|| take.display().to_string())?;
    Ok(scene)
}
