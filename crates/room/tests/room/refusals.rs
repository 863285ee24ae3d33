//! Recordings that calibration refuses, and what it says.

use std::ops::ControlFlow;

use anecho_engine::Format;
use anecho_room::CalibrationMethod::Sparse;
use anecho_room::{CalibrationError, TestSignal, calibrate};
use anecho_scenes::{delay, gain, music, noise, speech};

use crate::studio::{RATE, Studio, TAIL_MS, line, run, settings};

/// What was heard, and what was played.
fn recording() -> (Vec<Vec<f32>>, Vec<Vec<f32>>) {
    let studio = Studio::dry(2, 1);
    let played = studio.test_signal(TAIL_MS);
    (studio.record(&played, 30.0), played)
}

fn refusal(heard: &[Vec<f32>], played: &[Vec<f32>]) -> Option<CalibrationError> {
    run(heard, played, &settings(None, &[])).err()
}

#[test]
fn silence_is_named() {
    let (heard, played) = recording();
    for silence in [vec![vec![0.0; 50_000]], vec![Vec::new()]] {
        assert_eq!(
            refusal(&heard, &silence),
            Some(CalibrationError::SilentReference)
        );
        assert_eq!(
            refusal(&silence, &played),
            Some(CalibrationError::SilentMicrophones)
        );
    }
}

#[test]
fn clipping_is_named_at_any_level_but_loud_floats_pass() {
    let (mut heard, played) = recording();
    heard[1] = gain(&heard[1], 30.0);
    assert_eq!(refusal(&heard, &played), None);
    for limit in [1.0, 0.3] {
        heard[1]
            .iter_mut()
            .for_each(|x| *x = x.clamp(-limit, limit));
        assert_eq!(
            refusal(&heard, &played),
            Some(CalibrationError::Clipping(2))
        );
    }
}

#[test]
fn a_bare_delay_is_not_taken_for_clipping() {
    let format = Format::new(RATE, 1, 1).unwrap();
    let played = TestSignal::new(format, 2000.0, -12.0).channels().to_vec();
    assert_eq!(refusal(&[delay(&played[0], 99)], &played), None);
}

#[test]
fn unrelated_sound_is_no_echo() {
    let (_, test_signal) = recording();
    for seed in 0..4 {
        let [tune, _] = music(seed, RATE, 4.0);
        for heard in [noise(seed, RATE, 4.0), speech(seed, RATE, 4.0), tune] {
            let heard = [heard];
            for played in [&test_signal, &vec![speech(seed + 10, RATE, 4.0)]] {
                assert_eq!(
                    refusal(&heard, played),
                    Some(CalibrationError::NoEcho),
                    "{seed}"
                );
            }
        }
    }
}

#[test]
fn the_wrong_number_of_positions_is_named() {
    let (heard, played) = recording();
    let error = run(&heard, &played, &settings(None, &line(3))).unwrap_err();
    assert_eq!(
        error.to_string(),
        "there are 3 microphone positions, but 2 microphones"
    );
}

#[test]
fn a_short_or_broken_recording_is_named() {
    let (mut heard, played) = recording();
    let mut long_tail = settings(None, &[]);
    long_tail.tail_ms = 2000.0;
    let error = run(&heard, &played, &long_tail).unwrap_err();
    assert!(
        matches!(error, CalibrationError::TooShort { .. }),
        "{error}"
    );
    heard[0][9] = f32::NAN;
    assert_eq!(refusal(&heard, &played), Some(CalibrationError::NotFinite));
}

#[test]
fn progress_rises_to_one_and_can_cancel() {
    let (heard, played) = recording();
    let settings = settings(Some(Sparse), &line(2));
    let mut seen = Vec::new();
    let watch = |done| {
        seen.push(done);
        ControlFlow::Continue(())
    };
    calibrate(&heard, &played, RATE, &settings, watch).unwrap();
    assert!(seen.is_sorted() && seen.len() > 10 && seen.last() == Some(&1.0));

    let cancel = |done| match done > 0.5 {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    };
    let outcome = calibrate(&heard, &played, RATE, &settings, cancel);
    assert_eq!(outcome, Err(CalibrationError::Cancelled));
}
