//! Which microphone the partial adaptive process gives its tail to.

use anecho_engine::{Algorithm, Prior, Settings};
use anecho_scenes::{convolve, decaying_noise, gain, mix, noise, ratio_db, samples, span, speech};

use super::support::{cancel, engine, plain};

const RATE: u32 = 8_000;
const SECONDS: f32 = 16.0;

/// The second microphone is beside the loudspeaker, and the fourth is noisy.
fn echoes(reference: &[f32]) -> Vec<Vec<f32>> {
    let microphone = |(seed, (echo_db, noise_db))| {
        let echo = convolve(reference, &decaying_noise(seed, RATE, 2400, 0.4));
        let hiss = noise(seed + 10, RATE, SECONDS);
        mix(&[&gain(&echo, echo_db), &gain(&hiss, noise_db)])
    };
    let levels = [(-12.0, -50.0), (0.0, -50.0), (-9.0, -50.0), (-12.0, -25.0)];
    (1..).zip(levels).map(microphone).collect()
}

/// Three seconds of speech at one microphone, heard 10 dB down by the others.
fn add_talker(microphones: &mut [Vec<f32>], nearest: usize, from_seconds: f32) {
    let voice = speech(nearest as u64 + 2, RATE, 3.0);
    for (index, microphone) in microphones.iter_mut().enumerate() {
        let voice = gain(&voice, if index == nearest { 3.0 } else { -7.0 });
        let later = microphone[samples(RATE, from_seconds)..].iter_mut();
        later.zip(voice).for_each(|(sum, sample)| *sum += sample);
    }
}

/// Each change of selection, and its time.
fn switches(settings: &Settings, microphones: &[Vec<f32>], reference: &[f32]) -> Vec<(usize, f32)> {
    let mut engine = engine(RATE, microphones.len(), settings, &Prior::default());
    let (mut microphones, mut selected, mut switches) = (microphones.to_vec(), 0, Vec::new());
    for start in (0..reference.len()).step_by(160) {
        let mut parts: Vec<_> = (microphones.iter_mut().map(|m| &mut m[start..][..160])).collect();
        engine.process_and_refine(&mut parts, &[&reference[start..][..160]]);
        let now = engine.snapshot().a.selected_microphone.unwrap();
        if now != selected {
            selected = now;
            switches.push((now, start as f32 / RATE as f32));
        }
    }
    switches
}

fn bare_and_protected() -> [Settings; 2] {
    [true, false].map(|bare| {
        let mut settings = plain(Algorithm::PartialAdaptive, 300.0);
        (settings.a.plain, settings.a.papers.step) = (bare, 0.5);
        settings
    })
}

#[test]
fn neither_echo_nor_noise_attracts_the_tail() {
    for (seed, silence) in [(0, 0.0), (1, 3.0)] {
        let mut reference = speech(seed, RATE, SECONDS);
        // Dither until the caller first speaks.
        let dither = gain(&noise(7, RATE, silence), -60.0);
        reference[..dither.len()].copy_from_slice(&dither);
        for settings in bare_and_protected() {
            assert_eq!(switches(&settings, &echoes(&reference), &reference), []);
        }
    }
}

#[test]
fn the_tail_follows_the_talker_over_the_echo_and_stays_afterwards() {
    let reference = speech(0, RATE, SECONDS);
    let mut microphones = echoes(&reference);
    add_talker(&mut microphones, 2, 4.0);
    add_talker(&mut microphones, 3, 10.0);
    for settings in bare_and_protected() {
        let found = switches(&settings, &microphones, &reference);
        let in_time = matches!(found[..], [(2, 4.0..5.0), (3, 10.0..11.0)]);
        assert!(in_time, "plain {}: {found:?}", settings.a.plain);
    }
}

#[test]
fn a_manual_choice_overrides_the_talker_and_alone_gets_the_tail() {
    let reference = noise(0, RATE, SECONDS);
    let mut microphones = echoes(&reference);
    add_talker(&mut microphones, 2, 4.0);
    let [mut settings, _] = bare_and_protected();
    settings.a.papers.selected_microphone = Some(1);
    assert_eq!(switches(&settings, &microphones, &reference), [(1, 0.0)]);
    let mut engine = engine(RATE, 4, &settings, &Prior::default());
    let left = cancel(&mut engine, &microphones, &reference);
    let late = |samples| span(samples, RATE, 15.0, SECONDS);
    let erle = [0, 1].map(|index| ratio_db(late(&microphones[index]), late(&left[index])));
    assert!(matches!(erle, [7.0..12.0, 35.0..99.0]), "{erle:?}");
}

#[test]
fn the_switched_output_changes_microphone_without_a_click() {
    let [mut settings, _] = bare_and_protected();
    settings.a.papers.switched_output = true;
    settings.a.papers.selected_microphone = Some(0);
    let mut engine = engine(RATE, 2, &settings, &Prior::default());
    let mut outputs = Vec::new();
    for selected in [0, 1] {
        settings.a.papers.selected_microphone = Some(selected);
        engine.set(&settings);
        let mut microphones = [vec![0.5; 4000], vec![-0.5; 4000]];
        engine.process_and_refine(&mut microphones, &[[0.0; 4000]]);
        assert_eq!(microphones[0][1000..], microphones[1][1000..]);
        outputs.extend_from_slice(&microphones[0]);
    }
    assert_eq!((outputs[3999], outputs[7999]), (0.5, -0.5));
    let steps = outputs[1000..].windows(2);
    assert!(
        steps
            .map(|pair| pair[1] - pair[0])
            .all(|step| step.abs() < 0.05)
    );
}

#[test]
fn the_selection_outlasts_a_change_of_length() {
    let reference = speech(0, RATE, SECONDS);
    let mut microphones = echoes(&reference);
    add_talker(&mut microphones, 2, 4.0);
    let [mut settings, _] = bare_and_protected();
    let mut engine = engine(RATE, 4, &settings, &Prior::default());
    engine.process_and_refine(&mut microphones, &[&reference]);
    settings.a.papers.head_ms = 40.0;
    engine.apply_now(&settings, &Prior::default());
    let mut microphones = echoes(&reference);
    engine.process_and_refine(&mut microphones, &[&reference]);
    assert_eq!(engine.snapshot().a.selected_microphone, Some(2));
}
