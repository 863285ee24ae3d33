use std::f32::consts::TAU;

use anecho_room::{Poles, PolesError};
use anecho_scenes::{Random, convolve, decaying_noise};

use crate::studio::responses;

const RATE: u32 = 16_000;
const RESONANCES_HZ: [f32; 3] = [90.0, 130.0, 410.0];

/// Different zeros over the same three resonances.
fn resonant_room(microphones: u64) -> Vec<Vec<f32>> {
    let response = |seed| {
        let mut random = Random::new(seed);
        let mut taps = decaying_noise(seed, RATE, 4000, 0.002);
        for hz in RESONANCES_HZ {
            let phase = random.between(0.0, TAU);
            for (n, tap) in taps.iter_mut().enumerate() {
                let seconds = n as f32 / RATE as f32;
                *tap += 0.1 * (-25.0 * seconds).exp() * (TAU * hz * seconds + phase).cos();
            }
        }
        taps
    };
    (0..microphones).map(response).collect()
}

fn gain_db(taps: &[f32], rate: u32, hz: f32) -> f32 {
    let (mut re, mut im) = (0.0, 0.0);
    for (n, &tap) in taps.iter().enumerate() {
        let angle = f64::from(TAU * hz) * n as f64 / f64::from(rate);
        re += f64::from(tap) * angle.cos();
        im += f64::from(tap) * angle.sin();
    }
    20.0 * re.hypot(im).log10() as f32
}

#[test]
fn warping_resolves_low_resonances_that_plain_prediction_merges() {
    let room = responses(RATE, &resonant_room(4));
    let dip_db = |warp| {
        let poles = Poles::fit(&room, 30, Some(warp)).unwrap();
        let db = poles.response_db(&[90.0, 110.0, 130.0]);
        db[0].min(db[2]) - db[1]
    };
    assert!(dip_db(0.9) > 6.0, "{}", dip_db(0.9));
    assert!(dip_db(0.0) < 0.0, "{}", dip_db(0.0));
}

#[test]
fn the_prefilter_undoes_its_inverse_at_every_order_and_warping() {
    let room = responses(RATE, &resonant_room(3));
    for (order, warp) in [(1, 0.0), (200, 0.7), (500, 0.9), (40, 0.98)] {
        let poles = Poles::fit(&room, order, Some(warp)).unwrap();
        assert_eq!((poles.order(), poles.warp()), (order, warp));
        let mut prefilter = poles.prefilter(RATE);
        prefilter.resize(2 * RATE as usize, 0.0);
        let both = convolve(&prefilter, &poles.inverse(RATE));
        let rest: f32 = both[1..].iter().map(|tap| tap * tap).sum();
        assert!(rest < 1e-3 * both[0].powi(2), "{order}, {warp}: {rest}");
    }
}

#[test]
fn the_prefilter_keeps_its_shape_at_other_rates() {
    let poles = Poles::fit(&responses(RATE, &resonant_room(3)), 100, None).unwrap();
    let frequencies = [50.0, 90.0, 110.0, 410.0, 1000.0, 3000.0];
    let expected = poles.response_db(&frequencies);
    for rate in [8_000, RATE, 44_100] {
        let taps = poles.prefilter(rate);
        let found = frequencies.map(|hz| gain_db(&taps, rate, hz));
        for (db, wanted) in found.iter().zip(&expected) {
            let error = (db - found[0]) - (wanted - expected[0]);
            assert!(error.abs() < 0.3, "{rate} Hz: {found:?}, not {expected:?}");
        }
    }
}

#[test]
fn the_default_warping_follows_the_rate() {
    assert!((Poles::default_warp(16_000) - 0.7).abs() < 1e-6);
    assert!((Poles::default_warp(48_000) - 8.0 / 9.0).abs() < 1e-6);
}

#[test]
fn what_cannot_be_fitted_is_named() {
    let fit = |tap, order, warp| Poles::fit(&responses(RATE, &[vec![tap; 9]]), order, Some(warp));
    assert_eq!(fit(0.0, 10, 0.5), Err(PolesError::Silent));
    assert_eq!(fit(f32::NAN, 10, 0.5), Err(PolesError::NotFinite));
    assert_eq!(fit(1.0, 0, 0.5), Err(PolesError::Order(0)));
    assert_eq!(fit(1.0, 10, 1.0), Err(PolesError::Warp(1.0)));
}

#[test]
fn a_pure_tone_still_gives_a_finite_prefilter() {
    let tone = (0..16_000).map(|n| (0.1 * n as f32).sin()).collect();
    let poles = Poles::fit(&responses(RATE, &[tone]), 500, None).unwrap();
    let energy: f32 = poles.prefilter(RATE).iter().map(|tap| tap * tap).sum();
    assert!((energy - 1.0).abs() < 1e-3);
}
