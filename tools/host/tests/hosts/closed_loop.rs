//! A Room plugin in a loop: its Loudspeaker output, a simulated room, and its microphones.

use anecho_host::{Mode, Plugin};
use anecho_scenes::{
    Position, Room, convolve, direct_to_reverberant_db, gain, level_db, line_array, mix, noise,
    ratio_db, samples, span, speech,
};

use crate::support::{LINEAR, load};

const RATE: u32 = 16_000;
/// Also the time from the output to the room, as in a host.
const BLOCK: usize = 400;
const REVERB_SECONDS: f32 = 0.3;
const BEFORE: Position = [1.2, 0.8, 1.3];
const MOVED: Position = [1.7, 0.6, 1.2];
const NOISE_DB: f32 = -45.0;

/// The left loudspeaker plays, and the right one is not connected.
struct Studio {
    plugin: Plugin,
    paths: Vec<Vec<f32>>,
    /// By microphone: the sound that is yet to arrive.
    in_the_air: Vec<Vec<f32>>,
    blocks: u64,
}

#[derive(Default)]
struct Take {
    played: Vec<f32>,
    heard: [Vec<f32>; 2],
    /// Aligned with `heard`.
    cleaned: [Vec<f32>; 2],
}

impl Studio {
    fn new(loudspeaker: &str) -> Self {
        let mut plugin = load("Anecho Room 2");
        plugin.set(LINEAR.0, LINEAR.1).unwrap();
        plugin.set("loudspeaker", loudspeaker).unwrap();
        plugin.activate(RATE, Mode::Offline).unwrap();
        Self {
            plugin,
            paths: paths(BEFORE),
            in_the_air: vec![vec![0.0; BLOCK]; 2],
            blocks: 0,
        }
    }

    fn calibrated(loudspeaker: &str) -> Self {
        let mut studio = Self::new(loudspeaker);
        studio.play(&silence(0.1));
        studio.plugin.set("calibrate", "On").unwrap();
        studio.play(&silence(5.5));
        studio
    }

    fn play(&mut self, programme: &[f32]) -> Take {
        let mut take = Take::default();
        for block in programme.chunks_exact(BLOCK) {
            self.blocks += 1;
            let heard = [0, 1].map(|i| {
                let hiss = noise(2 * self.blocks + i as u64, RATE, BLOCK as f32 / RATE as f32);
                let sound: Vec<f32> = self.in_the_air[i].drain(..BLOCK).collect();
                mix(&[&sound, &gain(&hiss, NOISE_DB)])
            });
            let output = self
                .plugin
                .audio()
                .process(&heard, &[block, &[0.0; BLOCK]])
                .unwrap();
            let ringing = [&output.loudspeaker[0][..], &silence(REVERB_SECONDS)].concat();
            for (i, heard) in heard.iter().enumerate() {
                self.in_the_air[i] =
                    mix(&[&self.in_the_air[i], &convolve(&ringing, &self.paths[i])]);
                take.heard[i].extend(heard);
                take.cleaned[i].extend(&output.microphones[i]);
            }
            take.played.extend(&output.loudspeaker[0]);
        }
        let latency = self.plugin.latency().unwrap();
        take.cleaned
            .iter_mut()
            .for_each(|late| drop(late.drain(..latency)));
        take
    }

    /// How much the filter now before the loudspeaker raises the direct-to-reverberant ratio, as a
    /// mean over the microphones.
    fn clarity_gain_db(&mut self) -> f32 {
        self.plugin.set("eq_hold", "On").unwrap();
        let mut click = silence(1.0);
        click[samples(RATE, 0.5)] = 0.1;
        let filter = self.play(&click).played.split_off(samples(RATE, 0.5));
        self.plugin.set("eq_hold", "Off").unwrap();
        let clarity = |response: &[f32]| direct_to_reverberant_db(response, RATE);
        let gain = |path: &Vec<f32>| clarity(&convolve(&filter, path)) - clarity(path);
        self.paths.iter().map(gain).sum::<f32>() / 2.0
    }
}

impl Take {
    /// At the worse microphone.
    fn erle_db(&self, from: f32, to: f32) -> f32 {
        let erle = |i: usize| {
            ratio_db(
                span(&self.heard[i], RATE, from, to),
                span(&self.cleaned[i], RATE, from, to),
            )
        };
        erle(0).min(erle(1))
    }
}

fn paths(loudspeaker: Position) -> Vec<Vec<f32>> {
    let room = Room::new([5.0, 4.0, 2.7], REVERB_SECONDS);
    let path = |to| room.response(RATE, loudspeaker, to, REVERB_SECONDS);
    line_array([2.1, 2.1, 1.2], 0.05, 2)
        .into_iter()
        .map(path)
        .collect()
}

fn silence(seconds: f32) -> Vec<f32> {
    vec![0.0; samples(RATE, seconds)]
}

fn programme(seed: u64, seconds: f32) -> Vec<f32> {
    mix(&[
        &speech(seed, RATE, seconds),
        &gain(&noise(seed, RATE, seconds), -12.0),
    ])
}

/// The level of each tenth of a second.
fn tenths(signal: &[f32]) -> impl Iterator<Item = f32> {
    assert!(signal.iter().all(|sample| sample.is_finite()));
    signal.chunks_exact(samples(RATE, 0.1)).map(level_db)
}

fn loudest_db(signal: &[f32]) -> f32 {
    tenths(signal).fold(f32::MIN, f32::max)
}

fn check_loop(start: fn(&str) -> Studio, loudspeaker: &str, least_clarity_gain_db: f32) {
    let (first, second) = (programme(0, 15.0), programme(2, 15.0));
    let mut studio = start(loudspeaker);
    let (take, bare) = (studio.play(&first), start("Unchanged").play(&first));
    let [erle, bare_erle] = [&take, &bare].map(|take| take.erle_db(10.0, 14.9));
    let louder = ratio_db(&take.played, &bare.played);
    let clarity = studio.clarity_gain_db();

    studio.paths = paths(MOVED);
    let moved = studio.play(&second);
    let burst = loudest_db(&moved.played) - loudest_db(&second);
    let over = |i: usize| {
        let pairs = tenths(&moved.cleaned[i]).zip(tenths(&moved.heard[i]));
        pairs
            .map(|(cleaned, heard)| cleaned - heard)
            .fold(f32::MIN, f32::max)
    };
    let (added, recovered) = (over(0).max(over(1)), moved.erle_db(10.0, 14.9));

    let figures = format!(
        "{loudspeaker}: clarity {clarity:+.1} dB, loudness {louder:+.1} dB, ERLE {erle:.1} dB \
         against {bare_erle:.1}; after the move, loudest played {burst:+.1} dB, output over microphone \
         {added:+.1} dB, ERLE {recovered:.1} dB"
    );
    println!("{figures}");
    assert!(
        clarity > least_clarity_gain_db && louder.abs() < 2.0,
        "{figures}"
    );
    assert!(bare_erle > 25.0 && erle > bare_erle - 3.0, "{figures}");
    assert!(burst < 6.0 && added < 3.0 && recovered > 20.0, "{figures}");
}

#[test]
fn the_equalizer_clears_the_room_and_costs_little_cancellation() {
    check_loop(Studio::new, "Equalizer", 4.0);
}

#[test]
fn so_do_the_inverse_poles() {
    check_loop(Studio::calibrated, "Inverse poles", 0.5);
}

#[test]
fn a_calibration_cancels_from_the_first_quarter_second_in_every_mode() {
    for loudspeaker in ["Unchanged", "Equalizer", "Inverse poles"] {
        let take = Studio::calibrated(loudspeaker).play(&programme(0, 0.5));
        let erle = take.erle_db(0.025, 0.275);
        println!("{loudspeaker}: {erle:.1} dB after a calibration");
        assert!(erle > 25.0, "{loudspeaker}: {erle}");
    }
}

#[test]
fn an_offline_loop_repeats_exactly() {
    let render = || Studio::new("Equalizer").play(&programme(0, 3.0));
    let (first, second) = (render(), render());
    assert!(first.played == second.played && first.cleaned == second.cleaned);
}
