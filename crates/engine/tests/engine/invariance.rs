//! Neither the sample rate nor the levels change the result.

use anecho_engine::Settings;
use anecho_scenes as scenes;

use crate::support::*;

/// In dB: the ERLE without and with suppression, and the voice that the suppressor then lets by.
fn figures(scene: &Scene, refine: bool) -> [f32; 3] {
    let [linear, suppressed] = [linear(), Settings::default()].map(|mut settings| {
        settings.a.refine = refine;
        scene.play(&settings)
    });
    [
        linear.erle_db(4.0..7.0),
        suppressed.erle_db(4.0..7.0),
        suppressed.voice_db(7.1..9.0),
    ]
}

fn conversation() -> Scene {
    Scene::far_end(9.0).with_talker(&near_speech(9.0), 7.1..9.0)
}

#[track_caller]
fn assert_alike(
    what: impl std::fmt::Debug + Copy,
    figures: [f32; 3],
    expected: [f32; 3],
    tolerances: [f32; 3],
) {
    for (index, (figure, expected)) in figures.into_iter().zip(expected).enumerate() {
        assert_near((what, index), figure, expected, tolerances[index]);
    }
}

#[test]
fn does_as_well_at_every_rate() {
    const LEAST: [f32; 3] = [28.0, 40.0, 20.0];
    // The scene is made at the lowest rate, so that all rates have the same band to cancel.
    let scene = conversation();
    let at_rate = |rate| {
        let convert = |signal: &[f32]| scenes::resample(signal, RATE, rate);
        Scene {
            rate,
            references: vec![convert(&scene.references[0])],
            echo: convert(&scene.echo),
            near: convert(&scene.near),
        }
    };
    let expected = [false, true].map(|refine| figures(&at_rate(48_000), refine));
    for rate in [16_000, 44_100, 48_000, 96_000, 192_000] {
        // The filter does about 2 dB better at 16 kHz.
        let linear = if rate == 16_000 { 2.5 } else { 2.0 };
        let [without, with] = [false, true].map(|refine| figures(&at_rate(rate), refine));
        assert_alike(rate, without, expected[0], [linear, 2.0, 3.0]);
        // With Refine the voice is over 40 dB clear, where a trace of suppression moves it far.
        assert_alike(rate, with, expected[1], [3.0, 2.0, 10.0]);
        for (figure, least) in without.into_iter().chain(with).zip(LEAST.repeat(2)) {
            assert_at_least(rate, figure, least);
        }
    }
}

#[test]
fn does_as_well_at_every_level() {
    let scene = conversation();
    let expected = figures(&scene, true);
    for (reference_db, microphone_db) in [(-40.0, 0.0), (0.0, -40.0), (-20.0, 0.0), (30.0, 30.0)] {
        let scaled = Scene {
            rate: RATE,
            references: vec![scenes::gain(&scene.references[0], reference_db)],
            echo: scenes::gain(&scene.echo, microphone_db),
            near: scenes::gain(&scene.near, microphone_db),
        };
        let figures = figures(&scaled, true);
        assert_alike((reference_db, microphone_db), figures, expected, [2.0; 3]);
    }
}
