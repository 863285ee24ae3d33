use std::f32::consts::TAU;

use anecho_scenes::{convolve, difference, gain, noise, ratio_db};

use super::*;

const RATE: u32 = 16_000;

fn stage() -> Loudspeakers {
    Loudspeakers::new(Format::new(RATE, 1, 1).unwrap())
}

/// What is played and the reference, with the programme cut into calls of `block` samples.
fn run(stage: &mut Loudspeakers, programme: &[f32], block: usize) -> (Vec<f32>, Vec<f32>) {
    let (mut played, mut reference) = (vec![0.0; programme.len()], programme.to_vec());
    for (played, reference) in played.chunks_mut(block).zip(reference.chunks_mut(block)) {
        stage.process(played.len(), &mut [reference], &mut [played], None);
    }
    (played, reference)
}

/// Half a second at half of full scale, in whole cycles.
fn tone() -> Vec<f32> {
    let sample = |n| 0.5 * (TAU * (n % 160) as f32 / 160.0).sin();
    (0..RATE / 2).map(sample).collect()
}

fn largest_step(signal: &[f32]) -> f32 {
    let steps = signal.windows(2).map(|pair| (pair[1] - pair[0]).abs());
    steps.fold(0.0, f32::max)
}

#[test]
fn without_filters_the_programme_passes_to_the_bit() {
    let programme = noise(1, RATE, 0.2);
    let (played, reference) = run(&mut stage(), &programme, 333);
    assert_eq!((&played, &reference), (&programme, &programme));
}

#[test]
fn the_reference_follows_an_equalizer_but_not_the_inverse_poles() {
    let (programme, taps) = (noise(1, RATE, 0.2), [noise(2, RATE, 0.05)]);
    let filtered = convolve(&programme, &taps[0]);
    for (mut filters, expected) in [
        (Filters::equalizers(&taps, 7), &filtered),
        (Filters::inverse_poles(&taps), &programme),
    ] {
        let mut stage = stage();
        assert!(stage.exchange(&mut filters));
        let (played, reference) = run(&mut stage, &programme, 100);
        assert!(ratio_db(&filtered, &difference(&filtered, &played)) > 100.0);
        assert!(ratio_db(expected, &difference(expected, &reference)) > 100.0);
    }
}

#[test]
fn a_change_of_filters_adds_no_click_whatever_the_block() {
    let mut late_and_inverted = vec![0.0; 841];
    late_and_inverted[840] = -1.0;
    let change = |block| {
        let mut stage = stage();
        let mut played = run(&mut stage, &tone(), block).0;
        assert!(stage.exchange(&mut Filters::equalizers(&[late_and_inverted.clone()], 840)));
        assert!(!stage.exchange(&mut Filters::default()));
        played.extend(run(&mut stage, &tone(), block).0);
        assert_eq!(stage.delay(), 840);
        played
    };
    let played = change(1000);
    assert!(largest_step(&played) < 1.05 * largest_step(&tone()));
    assert!((played[RATE as usize - 80] + tone()[40]).abs() < 1e-4);
    assert_eq!(change(1), played);
}

#[test]
fn the_limiter_holds_full_scale_and_recovers_from_any_sample() {
    let mut stage = stage();
    stage.exchange(&mut Filters::equalizers(&[vec![1.0]], 0));
    let mut loud = gain(&noise(1, RATE, 0.2), 35.0);
    loud[100..103].copy_from_slice(&[f32::NAN, f32::INFINITY, 1e30]);
    let (played, reference) = run(&mut stage, &loud, 64);
    assert!(played.iter().all(|x| x.abs() <= 1.0));
    assert_eq!(played, reference);
    assert!(stage.limiter_db() > 15.0);

    run(&mut stage, &noise(2, RATE, 1.0), 64);
    assert_eq!(run(&mut stage, &tone(), 64).0, tone());
}

#[test]
fn an_interruption_replaces_the_programme_and_fades_both_ways() {
    let mut stage = stage();
    let channels = [vec![0.9; RATE as usize]];
    let mut played = Vec::new();
    for ending in [false, true] {
        let (mut reference, mut output) = ([tone()], [tone()]);
        let interruption = Interruption {
            channels: &channels,
            position: played.len(),
            ending,
        };
        stage.process(
            tone().len(),
            &mut reference,
            &mut output,
            Some(interruption),
        );
        assert_eq!(reference, output);
        assert_eq!(stage.is_interrupted(), !ending);
        played.extend(&output[0]);
    }
    assert_eq!(played[2000..8000], channels[0][2000..8000]);
    assert_eq!(played[10_000..], tone()[2000..]);
    assert!(largest_step(&played) < 1.1 * largest_step(&tone()));
}
