//! `cargo xtask demo`: a call on studio monitors and a singer over music, through the built CLAP
//! plugin.

use std::fs;
use std::path::Path;

use anecho_host::{Mode, Plugin};
use anecho_scenes::{
    Position, Room, Voice, convolve, delay, difference, gain, mix, music, noise, ratio_db, samples,
    span, spoken, sung_note,
};
use anyhow::{Context, Result, ensure};

const RATE: u32 = 48_000;
const SECONDS: f32 = 16.0;
/// The presenter talks over the caller from here to the end.
const DOUBLE_TALK_FROM: f32 = 12.0;
/// ERLE is measured from here until the presenter talks.
const CONVERGED_FROM: f32 = 8.0;
/// What a sound card adds between its output and its input.
const ROUND_TRIP_SECONDS: f32 = 0.012;
const BLOCK: usize = 256;
/// Notes of the backing track's key, which is the hardest case.
const TUNE_HZ: [f32; 8] = [220.0, 261.6, 329.6, 293.7, 261.6, 392.0, 329.6, 246.9];
const NOTE_SECONDS: f32 = 1.0;

const MONITORS: [Position; 2] = [[1.4, 0.6, 1.3], [3.0, 0.6, 1.3]];
const MICROPHONES: [Position; 2] = [[2.0, 1.9, 1.2], [2.6, 2.0, 1.2]];
const PRESENTER: Position = [2.2, 2.6, 1.3];

type Channels = Vec<Vec<f32>>;

pub fn run(bundle: &Path, folder: &Path) -> Result<()> {
    fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
    call(bundle, folder)?;
    song(bundle, folder)
}

fn call(bundle: &Path, folder: &Path) -> Result<()> {
    let caller = spoken(Voice::Caller, RATE, SECONDS);
    let presenter = delay(
        &spoken(Voice::Presenter, RATE, SECONDS),
        samples(RATE, DOUBLE_TALK_FROM) as isize,
    );
    let before = record([&caller, &caller], &presenter);
    let reference = vec![caller; MONITORS.len()];
    let linear = clean(bundle, "Off", &before, &reference)?;
    let after = clean(bundle, "Medium", &before, &reference)?;

    println!(
        "A caller plays on two monitors for {SECONDS} s, and the presenter joins in at \
         {DOUBLE_TALK_FROM} s.\nEcho removed by Anecho Stereo, {CONVERGED_FROM} to \
         {DOUBLE_TALK_FROM} s:\n\nMicrophone     ERLE   With suppression"
    );
    for (index, before) in before.iter().enumerate() {
        let [erle, total] = [&linear, &after].map(|output| reduction_db(before, &output[index]));
        println!("{:>10}  {erle:4.1} dB  {total:14.1} dB", index + 1);
        ensure!(erle > 10.0, "the plugin has not cancelled the echo");
    }
    write_pair(folder, "", [&before, &after])
}

/// A singer who never stops, over a backing track on the monitors.
fn song(bundle: &Path, folder: &Path) -> Result<()> {
    let backing = music(1, RATE, SECONDS).to_vec();
    let notes = (0..).zip(
        TUNE_HZ
            .iter()
            .cycle()
            .take((SECONDS / NOTE_SECONDS) as usize),
    );
    let tune: Vec<f32> =
        (notes.flat_map(|(seed, &hz)| sung_note(seed, RATE, NOTE_SECONDS, hz))).collect();
    let silence = vec![0.0; tune.len()];
    let before = record([&backing[0], &backing[1]], &tune);
    let voice = record([&silence, &silence], &tune);
    let after = clean(bundle, "Medium", &before, &backing)?;
    let [before_db, after_db] = [&before, &after].map(|take| {
        let [voice, take] = [&voice[0], &take[0]].map(|x| span(x, RATE, CONVERGED_FROM, SECONDS));
        ratio_db(voice, &difference(take, voice))
    });
    println!(
        "\nSomeone sings over music for {SECONDS} s. From {CONVERGED_FROM} s on, the voice is \
         {before_db:.1} dB above the music\nat the first microphone, and {after_db:.1} dB above what \
         Anecho leaves of it."
    );
    ensure!(
        after_db > before_db + 10.0,
        "the plugin has not helped the singer"
    );
    write_pair(folder, "singer-", [&before, &after])
}

fn write_pair(folder: &Path, prefix: &str, takes: [&Channels; 2]) -> Result<()> {
    println!();
    for (name, channels) in ["before", "after"].into_iter().zip(takes) {
        let path = folder.join(format!("{prefix}{name}.wav"));
        write(&path, channels).with_context(|| format!("cannot write {}", path.display()))?;
        println!("Wrote {}", path.display());
    }
    Ok(())
}

/// What the microphones pick up: the monitors, the presenter and a little noise.
fn record(feeds: [&[f32]; 2], presenter: &[f32]) -> Channels {
    let room = Room::new([4.6, 3.8, 2.7], 0.3);
    let played = feeds.map(|feed| delay(feed, samples(RATE, ROUND_TRIP_SECONDS) as isize));
    let record = |(microphone, seed)| {
        let hear =
            |signal: &[f32], from| convolve(signal, &room.response(RATE, from, microphone, 0.35));
        let [left, right] = [0, 1].map(|side| gain(&hear(&played[side], MONITORS[side]), -6.0));
        let hiss = gain(&noise(seed, RATE, SECONDS), -50.0);
        mix(&[&left, &right, &hear(presenter, PRESENTER), &hiss])
    };
    MICROPHONES.into_iter().zip(0..).map(record).collect()
}

/// The plugin's output with its latency made up for, as a host does.
fn clean(
    bundle: &Path,
    suppression: &str,
    microphones: &Channels,
    reference: &Channels,
) -> Result<Channels> {
    let mut plugin = Plugin::load(bundle, "Anecho Stereo")?;
    plugin.set("a_suppression", suppression)?;
    plugin.activate(RATE, Mode::Offline)?;
    let latency = plugin.latency()?;
    let mut output = plugin.audio().play(microphones, reference, BLOCK)?;
    let silence = vec![vec![0.0; latency]; 2];
    output.append(plugin.audio().play(&silence, &silence, BLOCK)?);
    let late = output.microphones.iter();
    Ok(late.map(|channel| channel[latency..].to_vec()).collect())
}

fn reduction_db(before: &[f32], after: &[f32]) -> f32 {
    let [before, after] = [before, after].map(|x| span(x, RATE, CONVERGED_FROM, DOUBLE_TALK_FROM));
    ratio_db(before, after)
}

fn write(path: &Path, channels: &Channels) -> hound::Result<()> {
    let spec = hound::WavSpec {
        channels: channels.len() as u16,
        sample_rate: RATE,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    let mut writer = hound::WavWriter::create(path, spec)?;
    for frame in 0..channels[0].len() {
        for channel in channels {
            writer.write_sample(channel[frame])?;
        }
    }
    writer.finalize()
}
