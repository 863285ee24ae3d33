//! A calibration starts every algorithm converged.

use std::ops::ControlFlow;

use anecho_engine::{Algorithm, Engine, Settings, Suppression};
use anecho_room::{CalibrationSettings, Poles, calibrate};
use anecho_scenes::{
    at_level, delay, difference, level_db, mix, music, noise, power, samples, speech,
};

use crate::studio::{Studio, line};

const RATE: u32 = 48_000;
const ALGORITHMS: [Algorithm; 5] = [
    Algorithm::Auto,
    Algorithm::Nlms,
    Algorithm::ExponentialStep,
    Algorithm::TimeWeighted,
    Algorithm::PartialAdaptive,
];

/// After one second of test signal at 20 dB echo-to-noise, with the programme in the same noise.
#[test]
fn the_first_250_ms_of_programme_lose_20_db() {
    let studio = Studio::new(RATE, 0.4, &line(2), 1);
    let late = |signal: &Vec<f32>| delay(signal, 1500);
    let played = studio.test_signal(300.0);
    let heard: Vec<_> = studio.record(&played, 20.0).iter().map(late).collect();
    let noise_db = level_db(&heard[0][2000..RATE as usize]);
    let proceed = |_| ControlFlow::Continue(());
    let found = calibrate(
        &heard,
        &played,
        RATE,
        &CalibrationSettings::default(),
        proceed,
    );
    let prior = found
        .unwrap()
        .into_profile(Poles::DEFAULT_ORDER, None)
        .prior(RATE);

    let [tune, _] = music(1, RATE, 0.4);
    for programme in [speech(1, RATE, 0.4), tune, noise(1, RATE, 0.4)] {
        let programme = [programme];
        let echo: Vec<_> = studio.echo(&programme).iter().map(late).collect();
        let noises = [5, 6].map(|seed| at_level(&noise(seed, RATE, 0.4), noise_db));
        for algorithm in ALGORITHMS {
            let mut settings = Settings::default();
            (settings.a.algorithm, settings.a.suppression) = (algorithm, Suppression::Off);
            let mut engine = Engine::new(studio.format(), &settings, &prior);
            let mut outputs = [0, 1].map(|i| mix(&[&echo[i], &noises[i]]));
            engine.process_and_refine(&mut outputs, &programme);

            // The partial adaptive process gives its tail to one microphone only.
            let counted = if algorithm == Algorithm::PartialAdaptive {
                1
            } else {
                2
            };
            let first = 1500..1500 + samples(RATE, 0.25);
            for i in 0..counted {
                let output = &outputs[i][engine.latency()..][first.clone()];
                let left = difference(output, &noises[i][first.clone()]);
                let erle = 10.0 * (power(&echo[i][first.clone()]) / power(&left)).log10();
                assert!(erle > 20.0, "{algorithm:?}, microphone {i}: {erle}");
            }
        }
    }
}
