//! What a calibration measures.

use std::ops::ControlFlow;

use anecho_engine::Format;
use anecho_room::CalibrationMethod::{LeastSquares, Matched, Sparse};
use anecho_room::{TestSignal, calibrate};
use anecho_scenes::{
    Position, at_level, convolve, delay, gain, level_db, mix, music, noise, samples, span, speech,
};

use crate::studio::{RATE, Studio, TAIL_MS, line, run, settings};

fn white(loudspeakers: u64) -> Vec<Vec<f32>> {
    (0..loudspeakers).map(|i| noise(7 + i, RATE, 1.0)).collect()
}

#[test]
fn the_methods_rank_as_in_the_paper() {
    let studio = Studio::dry(4, 1);
    let played = studio.test_signal(TAIL_MS);
    // Echo-to-noise, then the least ERLE of matched, least squares and sparse, all in dB.
    for (echo_to_noise, least) in [
        (-10.0, [-3.5, -3.5, 5.5]),
        (0.0, [5.0, 6.5, 11.5]),
        (20.0, [9.5, 26.0, 27.0]),
    ] {
        let heard = studio.record(&played, echo_to_noise);
        let erle = [Matched, LeastSquares, Sparse].map(|method| {
            let found = run(&heard, &played, &settings(Some(method), &line(4))).unwrap();
            assert!((found.echo_to_noise_db - echo_to_noise).abs() < 1.0);
            studio.erle_db(&found.responses, &white(1))
        });
        let enough = erle.iter().zip(least).all(|(&erle, least)| erle > least);
        assert!(
            enough && erle[2] > erle[0] + 4.0,
            "{echo_to_noise}: {erle:?}"
        );
    }
}

#[test]
fn the_sparse_method_still_leads_when_the_noise_comes_from_one_place() {
    let studio = Studio::dry(4, 1);
    let played = studio.test_signal(TAIL_MS);
    let echo = studio.echo(&played);
    // The noise comes from where a second loudspeaker would stand.
    let source = noise(100, RATE, played[0].len() as f32 / RATE as f32);
    let noises = Studio::dry(4, 2).echo(&[vec![0.0; source.len()], source]);
    let noise_db = level_db(&echo.concat()) + 10.0 - level_db(&noises.concat());
    let heard: Vec<_> = (echo.iter().zip(&noises))
        .map(|(echo, noise)| mix(&[echo, &gain(noise, noise_db)]))
        .collect();
    let [matched, least_squares, sparse] = [Matched, LeastSquares, Sparse].map(|method| {
        let found = run(&heard, &played, &settings(Some(method), &line(4))).unwrap();
        studio.erle_db(&found.responses, &white(1))
    });
    let figures = format!("{matched}, {least_squares}, {sparse}");
    assert!(sparse > matched.max(least_squares) + 3.0, "{figures}");
}

#[test]
fn the_true_geometry_helps_on_a_line_and_in_space() {
    let cube: Vec<Position> = (0..8)
        .map(|i| std::array::from_fn(|axis| line(1)[0][axis] + 0.08 * (i >> axis & 1) as f32))
        .collect();
    for positions in [line(8), cube] {
        let studio = Studio::new(RATE, 0.12, &positions, 1);
        let played = studio.test_signal(TAIL_MS);
        let heard = studio.record(&played, -5.0);
        let [with, without] = [&positions[..], &[]].map(|positions| {
            let found = run(&heard, &played, &settings(Some(Sparse), positions)).unwrap();
            studio.erle_db(&found.responses, &white(1))
        });
        assert!(with > without + 0.7, "{with} against {without}");
    }
}

#[test]
fn the_method_picked_is_within_a_decibel_of_the_best() {
    for (reverb, echo_to_noise, positions) in [
        (0.12, -5.0, line(4)),
        (0.12, 10.0, Vec::new()),
        (0.12, 15.0, line(4)),
        (0.12, 60.0, line(4)),
        (0.2, 35.0, Vec::new()),
    ] {
        let studio = Studio::new(RATE, reverb, &line(4), 1);
        let played = studio.test_signal(TAIL_MS);
        let heard = studio.record(&played, echo_to_noise);
        let [picked, others @ ..] = [None, Some(LeastSquares), Some(Sparse)].map(|method| {
            let found = run(&heard, &played, &settings(method, &positions)).unwrap();
            studio.erle_db(&found.responses, &white(1))
        });
        assert!(
            others.iter().all(|&other| picked > other - 1.0),
            "{picked}, {others:?}"
        );
    }
}

#[test]
fn rumble_and_an_offset_cost_only_their_own_band() {
    let studio = Studio::dry(4, 1);
    let played = studio.test_signal(TAIL_MS);
    let low_pass: Vec<f32> = (0..800)
        .map(|n| n as f32 * (-0.03 * n as f32).exp())
        .collect();
    let rumbling = |(seed, heard): (u64, Vec<f32>)| {
        let rumble = convolve(&noise(seed, RATE, 3.3), &low_pass);
        mix(&[&heard, &at_level(&rumble, -25.0), &vec![0.05; heard.len()]])
    };
    let heard: Vec<_> = (0..)
        .zip(studio.record(&played, 30.0))
        .map(rumbling)
        .collect();
    let found = run(&heard, &played, &settings(None, &line(4))).unwrap();
    let on_noise = studio.erle_db(&found.responses, &white(1));
    let on_speech = studio.erle_db(&found.responses, &[speech(1, RATE, 3.0)]);
    assert!(
        on_noise > 14.0 && on_speech > 20.0,
        "{on_noise}, {on_speech}"
    );
}

#[test]
fn the_delay_is_found_and_the_scale_is_the_recordings() {
    let studio = Studio::dry(2, 2);
    let played = studio.test_signal(TAIL_MS);
    for (late_ms, gain_db) in [(0, 0.0), (-60, -40.0), (950, 30.0)] {
        let late = late_ms * RATE as isize / 1000;
        let change = |x: &Vec<f32>| gain(&delay(x, late), gain_db);
        let heard: Vec<_> = studio.record(&played, 30.0).iter().map(change).collect();
        let louder: Vec<_> = played.iter().map(|x| gain(x, gain_db)).collect();
        let mut found = run(&heard, &louder, &settings(None, &[]))
            .unwrap()
            .responses;
        found.set_delay(found.delay() - late);
        let erle = studio.erle_db(&found, &white(2));
        assert!(erle > 35.0, "{late_ms} ms: {erle}");
    }
}

#[test]
fn programme_cut_at_both_ends_will_do() {
    let studio = Studio::dry(2, 2);
    let voice = speech(2, RATE, 10.0);
    for programme in [music(1, RATE, 10.0).to_vec(), vec![voice.clone(), voice]] {
        let cut = |signals: &[Vec<f32>]| -> Vec<Vec<f32>> {
            let part = |x: &Vec<f32>| span(x, RATE, 1.1, 7.1).to_vec();
            signals.iter().map(part).collect()
        };
        let heard = studio.record(&programme, 30.0);
        let found = run(&cut(&heard), &cut(&programme), &settings(None, &[])).unwrap();
        let erle = studio.erle_db(&found.responses, &programme);
        assert!(erle > 30.0, "{erle}");
    }
}

#[test]
fn silent_channels_get_silent_responses_and_harm_no_other() {
    let mut studio = Studio::dry(4, 2);
    studio.paths[1].iter_mut().for_each(|path| path.fill(0.0));
    let mut played = studio.test_signal(TAIL_MS);
    played[0].fill(0.0);
    let mut heard = studio.record(&played, 20.0);
    heard[1].fill(0.0);
    let found = run(&heard, &played, &settings(Some(Sparse), &line(4)))
        .unwrap()
        .responses;
    for (microphone, loudspeaker) in [(0, 0), (1, 1)] {
        let path = found.path(microphone, loudspeaker).unwrap();
        assert!(path.iter().all(|&tap| tap == 0.0));
    }
    assert!(studio.erle_db(&found, &played) > 30.0);
}

#[test]
fn the_reverberation_time_is_measured_within_a_fifth() {
    for (rate, reverb, echo_to_noise) in
        [(8000, 0.25, 20.0), (44_100, 0.5, 15.0), (8000, 0.9, 40.0)]
    {
        let studio = Studio::new(rate, reverb, &line(2), 1);
        let played = studio.test_signal(300.0);
        let heard = studio.record(&played, echo_to_noise);
        let proceed = |_| ControlFlow::Continue(());
        let found = calibrate(&heard, &played, rate, &Default::default(), proceed).unwrap();
        let measured = found.reverb_seconds.unwrap();
        assert!(
            (measured / reverb - 1.0).abs() < 0.2,
            "{measured} for {reverb}"
        );
    }
}

#[test]
fn the_test_signal_is_faded_at_a_safe_level_and_plays_in_turn() {
    let format = Format::new(48_000, 1, 2).unwrap();
    for (asked_db, expected_db) in [(-40.0, -40.0), (0.0, -12.0), (f32::NAN, -26.0)] {
        let signal = TestSignal::new(format, 300.0, asked_db);
        let [left, right] = signal.channels() else {
            panic!("there are two loudspeakers");
        };
        let part = |x, from, to| level_db(span(x, 48_000, from, to));
        assert!((part(left, 1.05, 1.95) - expected_db).abs() < 0.3);
        assert!((part(right, 2.35, 3.25) - expected_db).abs() < 0.3);
        assert!(part(left, 1.0, 1.003).max(part(left, 1.997, 2.0)) < expected_db - 30.0);
        assert!(
            left.iter()
                .zip(right)
                .all(|(l, r)| l * r == 0.0 && (l + r).abs() < 1.0)
        );
        let turns = [0.5, 1.5, 2.5].map(|seconds| signal.turn_at(samples(48_000, seconds)));
        assert_eq!(turns, [None, Some(0), Some(1)]);
    }
}
