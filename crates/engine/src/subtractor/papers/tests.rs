//! The filters against their equations, written out plainly.

use anecho_scenes::{convolve, mix, noise, ratio_db};

use super::*;
use crate::StepProfile;
use crate::subtractor::filter::Channel;
use crate::subtractor::history::History;

const RATE: u32 = 8_000;
/// Neither is a whole number of vectors.
const TAPS: usize = 203;
const HEAD: usize = 61;
const STEP: f64 = 0.7;

fn settings(algorithm: Algorithm, change: impl Fn(&mut PaperSettings)) -> CancellerSettings {
    let mut settings = CancellerSettings {
        algorithm,
        tail_ms: TAPS as f32 / 8.0,
        ..CancellerSettings::default()
    };
    settings.papers.step = STEP as f32;
    settings.papers.head_ms = HEAD as f32 / 8.0;
    settings.papers.selected_microphone = Some(1);
    change(&mut settings.papers);
    settings
}

fn iir() -> CancellerSettings {
    settings(Algorithm::PartialAdaptive, |papers| {
        (papers.shared_tail, papers.iir_order) = (SharedTail::Iir, 72);
    })
}

/// Two loudspeakers and two microphones.
struct Rig {
    filter: Box<dyn AdaptiveFilter>,
    references: [Vec<f32>; 2],
    microphones: [Vec<f32>; 2],
    rail: Option<f32>,
}

impl Rig {
    fn new(settings: &CancellerSettings) -> Self {
        let references = [1, 2].map(|seed| noise(seed, RATE, 0.3));
        let echo = |reference: usize, seed| {
            let taps = (0..).zip(noise(seed, RATE, 0.025));
            let taps: Vec<_> = taps.map(|(n, tap)| tap * 0.98_f32.powi(n)).collect();
            convolve(&references[reference], &taps)
        };
        Self {
            filter: build(Self::format(), settings).unwrap(),
            microphones: [3, 5].map(|seed| mix(&[&echo(0, seed), &echo(1, seed + 1)])),
            references,
            rail: None,
        }
    }

    fn format() -> Format {
        Format::new(RATE, 2, 2).unwrap()
    }

    /// The echo estimates, a block at a time.
    fn run(&mut self) -> [Vec<f32>; 2] {
        self.run_cut(|_| None)
    }

    /// `live` says for each block whether it is in Live mode, and then how long its spans are.
    fn run_cut(&mut self, live: impl Fn(usize) -> Option<usize>) -> [Vec<f32>; 2] {
        let block = Self::format().block();
        let mut history = History::new(2, TAPS + 2 * block);
        let mut estimates = [Vec::new(), Vec::new()];
        for start in (0..self.references[0].len()).step_by(block) {
            let mut channels = self.microphones.each_ref().map(|samples| Channel {
                microphone: samples[start..][..block].iter().copied().collect(),
                step_scale: 1.0,
                active: true,
                rail: self.rail,
                ..Channel::new(block)
            });
            let piece = live(start / block);
            self.filter.set_live(piece.is_some());
            let piece = piece.unwrap_or(block);
            for from in (0..block).step_by(piece) {
                let span = from..block.min(from + piece);
                for (channel, samples) in self.references.iter().enumerate() {
                    history.push(channel, &samples[start..][span.clone()]);
                }
                self.filter.estimate(&history, span, &mut channels);
            }
            for (estimate, channel) in estimates.iter_mut().zip(channels) {
                estimate.extend(&channel.echo);
            }
        }
        estimates
    }

    /// w ← w + μ e S x / xᵀAx, given S by sample and lag, and A by lag.
    fn textbook(
        &self,
        microphone: usize,
        step: impl Fn(usize, usize) -> f64,
        weight: impl Fn(usize) -> f64,
    ) -> Vec<f32> {
        let mut w = [0.0; 2 * TAPS];
        let estimate = |(n, &heard): (usize, &f32)| {
            let x = |i: usize| match n.checked_sub(i % TAPS) {
                Some(time) => f64::from(self.references[i / TAPS][time]),
                None => 0.0,
            };
            let echo: f64 = (0..2 * TAPS).map(|i| w[i] * x(i)).sum();
            let energy: f64 = (0..2 * TAPS).map(|i| weight(i % TAPS) * x(i).powi(2)).sum();
            for (i, w) in w.iter_mut().enumerate() {
                *w += STEP * (f64::from(heard) - echo) * step(n, i % TAPS) * x(i) / energy;
            }
            echo as f32
        };
        (self.microphones[microphone]
            .iter()
            .enumerate()
            .map(estimate))
        .collect()
    }
}

#[track_caller]
fn assert_close(found: &[f32], expected: &[f32]) {
    let error = anecho_scenes::difference(found, expected);
    let db = ratio_db(expected, &error);
    assert!(db > 60.0, "they agree to only {db} dB");
}

#[test]
fn nlms_follows_its_equation() {
    let mut rig = Rig::new(&settings(Algorithm::Nlms, |_| {}));
    for (microphone, found) in rig.run().iter().enumerate() {
        assert_close(found, &rig.textbook(microphone, |_, _| 1.0, |_| 1.0));
    }
}

#[test]
fn both_exponential_profiles_follow_their_equations() {
    let smooth = |lag: usize| 0.01 + 0.99 * (-6.907_755 * lag as f64 / (0.05 * 8000.0)).exp();
    let stepped = |lag: usize| {
        let stairs = [0..12, 12..25, 25..50, 50..101, 101..TAPS];
        let stair = stairs.into_iter().find(|s| s.contains(&lag)).unwrap();
        stair.clone().map(smooth).sum::<f64>() / stair.len() as f64
    };
    for (profile, steps) in [
        (StepProfile::Smooth, std::array::from_fn(smooth)),
        (
            StepProfile::Stepped,
            std::array::from_fn::<_, TAPS, _>(stepped),
        ),
    ] {
        let mut rig = Rig::new(&settings(Algorithm::ExponentialStep, |papers| {
            (papers.step_profile, papers.reverb_ms) = (profile, Some(50.0));
        }));
        let expected = rig.textbook(0, |_, lag| steps[lag], |lag| steps[lag]);
        assert_close(&rig.run()[0], &expected);
    }
}

#[test]
fn time_weighted_lms_updates_one_section_a_sample() {
    let mut rig = Rig::new(&settings(Algorithm::TimeWeighted, |papers| {
        papers.section_weights = [2, 1, 1, 1];
    }));
    let sections = [0..50, 50..101, 101..152, 152..TAPS, 0..50];
    let step = |n: usize, lag| f64::from(sections[n % 5].contains(&lag));
    assert_close(&rig.run()[0], &rig.textbook(0, step, |_| 1.0));
}

#[test]
fn the_selected_microphone_has_a_whole_filter_and_the_other_a_head() {
    let mut rig = Rig::new(&settings(Algorithm::PartialAdaptive, |_| {}));
    let [other, selected] = rig.run();
    assert_close(&selected, &rig.textbook(1, |_, _| 1.0, |_| 1.0));
    let head = |_, lag| f64::from(lag < HEAD);
    assert_close(&other, &rig.textbook(0, head, |_| 1.0));
}

#[test]
fn a_time_weighted_tail_updates_one_section_a_sample_beside_either_kind_of_head() {
    let heads = [0..15, 15..30, 30..45, 45..HEAD, 0..15];
    let tails = [HEAD..96, 96..132, 132..167, 167..TAPS, HEAD..96];
    for weighted_heads in [false, true] {
        let mut rig = Rig::new(&settings(Algorithm::PartialAdaptive, |papers| {
            (papers.time_weighted_heads, papers.time_weighted_tail) = (weighted_heads, true);
            papers.section_weights = [2, 1, 1, 1];
        }));
        let step = |n: usize, lag| {
            let head = if weighted_heads {
                &heads[n % 5]
            } else {
                &(0..HEAD)
            };
            f64::from(head.contains(&lag) || tails[n % 5].contains(&lag))
        };
        assert_close(&rig.run()[1], &rig.textbook(1, step, |_| 1.0));
    }
}

fn every_algorithm() -> [CancellerSettings; 9] {
    [
        settings(Algorithm::Nlms, |_| {}),
        settings(Algorithm::ExponentialStep, |_| {}),
        settings(Algorithm::ExponentialStep, |p| p.reverb_ms = Some(5.0)),
        settings(Algorithm::ExponentialStep, |p| {
            p.step_profile = StepProfile::Stepped
        }),
        settings(Algorithm::TimeWeighted, |_| {}),
        settings(Algorithm::PartialAdaptive, |_| {}),
        settings(Algorithm::PartialAdaptive, |p| p.time_weighted_heads = true),
        settings(Algorithm::PartialAdaptive, |p| p.time_weighted_tail = true),
        iir(),
    ]
}

#[test]
fn live_mode_is_the_same_to_the_bit_however_it_is_cut_and_after_a_reset() {
    for settings in every_algorithm() {
        let mut rig = Rig::new(&settings);
        rig.references[1][500..1500].fill(0.0);
        let whole = rig.run_cut(|_| Some(48));
        for piece in [1, 7] {
            rig.filter.reset();
            let found = rig.run_cut(|_| Some(piece));
            assert!(found == whole, "{settings:?} in pieces of {piece}");
        }
    }
}

#[test]
fn blocks_give_what_samples_give_through_pauses_clipping_and_changes_of_mode() {
    for settings in every_algorithm() {
        let mut rig = Rig::new(&settings);
        // The first sound comes within a block, under a microphone that is not silent.
        (rig.references.iter_mut()).for_each(|reference| reference[..70].fill(0.0));
        rig.references[1][500..1500].fill(0.0);
        let rail = 0.7 * anecho_dsp::simd::peak(&rig.microphones[0]);
        (rig.microphones.iter_mut().flatten()).for_each(|x| *x = x.clamp(-rail, rail));
        rig.rail = Some(rail);
        let by_samples = rig.run_cut(|_| Some(48));
        for switches in [false, true] {
            rig.filter.reset();
            let by_blocks = rig.run_cut(|block| (switches && block % 7 == 6).then_some(48));
            for (found, expected) in by_blocks.iter().zip(&by_samples) {
                let db = ratio_db(expected, &anecho_scenes::difference(found, expected));
                assert!(db > 100.0, "{settings:?}: {db} dB");
            }
        }
    }
}

#[test]
fn weights_that_overflow_are_cleared_and_learnt_again() {
    let mut rig = Rig::new(&settings(Algorithm::Nlms, |_| {}));
    rig.filter.write_response(0, 0, &[f32::INFINITY; TAPS]);
    rig.filter.write_response(1, 0, &[1e9; TAPS]);
    for (estimate, heard) in rig.run().iter().zip(&rig.microphones) {
        let peak = heard.iter().fold(0.0, |peak, x| x.abs().max(peak));
        assert!(estimate.iter().all(|x| x.abs() <= 2.0 * peak));
        let left = anecho_scenes::difference(heard, estimate);
        let erle = ratio_db(&heard[2000..], &left[2000..]);
        assert!(erle > 12.0, "{erle}");
    }
}
