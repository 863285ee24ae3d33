//! Samples and settings that no one should send.

use anecho_engine::{Engine, Format, FormatError, Prior, Responses, Settings};
use anecho_scenes as scenes;

use crate::support::*;

/// Makes a faulty sample from its index.
type Fault = fn(usize) -> f32;

const FAULTS: [(&str, Fault); 5] = [
    ("NaN", |_| f32::NAN),
    ("infinity", |n| {
        if n % 2 == 0 {
            f32::INFINITY
        } else {
            f32::NEG_INFINITY
        }
    }),
    ("denormals", |_| 1e-41),
    ("+24 dBFS", |n| 16.0 * (0.05 * (n * n) as f32).sin()),
    ("the largest float", |_| f32::MAX),
];

fn spoil(signal: &mut [f32], fault: Fault) {
    for (n, sample) in signal[at(6.0)..at(6.05)].iter_mut().enumerate() {
        *sample = fault(n);
    }
}

#[test]
fn a_fault_on_either_input_does_no_lasting_harm() {
    let clean = Scene::far_end(12.0);
    for (name, fault) in FAULTS {
        let (mut on_reference, mut on_microphone) = (clean.clone(), clean.clone());
        spoil(&mut on_reference.references[0], fault);
        spoil(&mut on_microphone.near, fault);
        for (settings, least) in [(linear(), 25.0), (Settings::default(), 35.0)] {
            let take = on_reference.play(&settings);
            assert_at_least(("reference", name), take.erle_db(9.0..12.0), least);
            assert_at_least(("reference", name), take.worst_db(), -1.0);
            assert_at_least(
                ("microphone", name),
                on_microphone.play(&settings).erle_db(9.0..12.0),
                least,
            );
        }
    }
}

#[test]
fn every_plain_filter_stays_bounded_through_faults() {
    for (name, fault) in FAULTS {
        let mut scene = Scene::far_end(7.0);
        spoil(&mut scene.references[0], fault);
        spoil(&mut scene.near[at(0.2)..], fault);
        for algorithm in ALGORITHMS {
            let take = scene.play(&settings(|settings| {
                (settings.a.algorithm, settings.a.plain, settings.a.tail_ms) =
                    (algorithm, true, 60.0);
            }));
            assert!(
                take.output.iter().all(|sample| sample.abs() <= 256.0),
                "{algorithm:?}, {name}"
            );
        }
    }
}

#[test]
fn an_offset_is_passed_on_and_does_not_hinder() {
    for (on_reference, on_microphone) in [(0.1, 0.0), (0.0, -0.2)] {
        let mut scene = Scene::far_end(8.0);
        scene.references[0]
            .iter_mut()
            .for_each(|sample| *sample += on_reference);
        scene
            .near
            .iter_mut()
            .for_each(|sample| *sample += on_microphone);
        let take = scene.play(&linear());
        let residue = scenes::difference(&take.output, &scene.near);
        let part = |signal| scenes::span(signal, RATE, 5.0, 7.8);
        assert_at_least(
            on_reference,
            scenes::ratio_db(part(&scene.echo), part(&residue)),
            25.0,
        );
    }
}

#[test]
fn a_clipped_microphone_is_cancelled_and_reported() {
    let mut scene = Scene::far_end(9.0);
    let loud = scenes::gain(&scene.microphone(), 24.0);
    scene.echo = loud.iter().map(|sample| sample.clamp(-1.0, 1.0)).collect();
    scene.near.fill(0.0);
    let take = scene.play(&linear());
    assert_at_least("ERLE", take.erle_db(6.0..9.0), 22.0);
    assert!(take.snapshot.trouble.clipping && take.snapshot.levels[0].clipping);
}

#[test]
fn settings_out_of_range_are_clamped() {
    let take = Scene::far_end(4.0).play(&settings(|settings| {
        settings.a.tail_ms = f32::NAN;
        settings.lookahead_ms = -5.0;
        settings.output_gain_db = f32::NAN;
        settings.solo = Some(99);
    }));
    assert!(take.output == Scene::far_end(4.0).play(&Settings::default()).output);
}

#[test]
fn responses_that_are_not_finite_are_ignored() {
    let scene = Scene::far_end(2.0);
    let format = Format::new(RATE, 1, 1).unwrap();
    let mut responses = Responses::new(format, 100);
    responses.path_mut(0, 0).unwrap()[3] = f32::NAN;
    let mut prior = Prior::default();
    prior.responses = Some(responses);
    let take = scene.play_with(&mut Engine::new(format, &linear(), &prior), 160, |_, _| {});
    assert!(take.output == scene.play(&linear()).output);
}

#[test]
fn formats_beyond_the_limits_are_refused_with_their_cause() {
    assert_eq!(
        Format::new(7_999, 1, 1),
        Err(FormatError::SampleRate(7_999))
    );
    assert_eq!(
        Format::new(48_000, 33, 1),
        Err(FormatError::Microphones(33))
    );
    assert_eq!(Format::new(48_000, 1, 0), Err(FormatError::References(0)));
}
