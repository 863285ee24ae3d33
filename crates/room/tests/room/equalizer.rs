//! What the equalizer does to a room.

use anecho_engine::Responses;
use anecho_room::{EqualizerSettings, Poles, design_equalizers, design_inverse_poles};
use anecho_scenes::{convolve, direct_to_reverberant_db, music, ratio_db, samples, speech};

use crate::studio::{RATE, Studio, line};

const KNOWN: [Option<f32>; 4] = [Some(0.0); 4];

fn studio(microphones: usize, loudspeakers: usize) -> Studio {
    Studio::new(RATE, 0.3, &line(microphones), loudspeakers)
}

fn full_band() -> EqualizerSettings {
    let mut settings = EqualizerSettings::default();
    (settings.high_hz, settings.boost_db) = (20_000.0, 12.0);
    settings
}

fn gain_db(path: &[f32], filter: &[f32]) -> f32 {
    let clarity = |response: &[f32]| direct_to_reverberant_db(response, RATE);
    clarity(&convolve(path, filter)) - clarity(path)
}

fn response_db(filter: &[f32], hz: f32) -> f32 {
    let angle = std::f64::consts::TAU * f64::from(hz) / f64::from(RATE);
    let (mut re, mut im) = (0.0, 0.0);
    for (n, &tap) in filter.iter().enumerate() {
        re += f64::from(tap) * (angle * n as f64).cos();
        im += f64::from(tap) * (angle * n as f64).sin();
    }
    20.0 * re.hypot(im).log10() as f32
}

fn assert_flat(filter: &[f32]) {
    let delay = samples(RATE, EqualizerSettings::default().delay_ms / 1000.0);
    for (n, tap) in filter.iter().enumerate() {
        assert!(
            (tap - f32::from(n == delay)).abs() < 0.01,
            "tap {n} is {tap}"
        );
    }
}

#[test]
fn each_loudspeaker_is_made_clearer_at_every_microphone() {
    for (microphones, least_db) in [(1, 6.0), (4, 1.0)] {
        let studio = studio(microphones, 2);
        let filters = design_equalizers(&studio.responses(), &KNOWN, &full_band());
        for (path, filter) in studio
            .paths
            .iter()
            .flat_map(|paths| paths.iter().zip(&filters))
        {
            let gain = gain_db(path, filter);
            assert!(gain > least_db, "{microphones} microphones: {gain}");
        }
    }
}

#[test]
fn it_backs_off_as_the_misalignment_grows() {
    let studio = studio(1, 1);
    let gains = [0.001, 1.0, 3.0, 10.0].map(|misalignment| {
        let filters = design_equalizers(&studio.responses(), &[Some(misalignment)], &full_band());
        gain_db(&studio.paths[0][0], &filters[0])
    });
    assert!(
        gains.is_sorted_by(|a, b| *a > b + 0.5) && gains[3] > 0.0,
        "{gains:?}"
    );
}

#[test]
fn with_nothing_known_it_is_a_plain_delay() {
    let (known, settings) = (studio(1, 1).responses(), full_band());
    for misalignment in [None, Some(1e3), Some(f32::INFINITY), Some(f32::NAN)] {
        assert_flat(&design_equalizers(&known, &[misalignment], &settings)[0]);
    }
    for value in [0.0, f32::NAN, 1e30] {
        let mut broken = Responses::new(known.format(), 100);
        broken.path_mut(0, 0).unwrap().fill(value);
        assert_flat(&design_equalizers(&broken, &KNOWN, &settings)[0]);
    }
}

#[test]
fn only_the_chosen_microphones_count() {
    let mut settings = full_band();
    let alone = design_equalizers(&studio(1, 1).responses(), &KNOWN, &settings);
    settings.microphones[1..].fill(false);
    assert_eq!(
        design_equalizers(&studio(4, 1).responses(), &KNOWN, &settings),
        alone
    );
}

#[test]
fn loudness_boost_and_band_are_kept() {
    let responses = studio(1, 1).responses();
    let [tune, _] = music(1, RATE, 5.0);
    for boost_db in [0.0, 3.0, 12.0, 24.0] {
        let mut settings = EqualizerSettings::default();
        (settings.low_hz, settings.high_hz, settings.boost_db) = (200.0, 2000.0, boost_db);
        let filter = design_equalizers(&responses, &KNOWN, &settings).remove(0);
        let gains: Vec<f32> = (0..1600)
            .map(|i| response_db(&filter, 5.0 * i as f32))
            .collect();
        assert!(gains.iter().all(|&gain| gain < boost_db + 0.2));
        let mut outside = gains[..15].iter().chain(&gains[1000..]);
        assert!(outside.all(|gain| gain.abs() < 1.0), "{boost_db}");
        for programme in [&tune, &speech(1, RATE, 5.0)] {
            let louder = ratio_db(&convolve(programme, &filter), programme);
            assert!(louder.abs() < 2.0, "{boost_db}: {louder}");
        }
    }
}

#[test]
fn the_inverse_poles_are_exact_until_the_boost_limit() {
    let studio = studio(4, 1);
    let poles = Poles::fit(&studio.responses(), 200, None).unwrap();
    let hz: Vec<f32> = (10..700).map(|step| 10.0 * step as f32).collect();
    let gains = |boost_db| -> Vec<f32> {
        let filter = design_inverse_poles(&poles, studio.format(), boost_db);
        let programme = speech(1, RATE, 5.0);
        assert!(ratio_db(&convolve(&programme, &filter), &programme).abs() < 3.0);
        hz.iter().map(|&hz| response_db(&filter, hz)).collect()
    };
    let free = gains(24.0);
    let sums: Vec<f32> = free
        .iter()
        .zip(poles.response_db(&hz))
        .map(|(a, b)| a + b)
        .collect();
    assert!(sums.iter().all(|sum| (sum - sums[0]).abs() < 0.2));
    assert!(free.iter().any(|&gain| gain > 5.0));
    assert!(gains(3.0).iter().all(|&gain| gain < 3.3));
}
