//! The stage alone, with an echo that is two plain delays and a filter that removes none of it.

use anecho_dsp::noise::Noise;
use anecho_scenes::{delay, difference, gain, mix, ratio_db};

use super::*;

const SECONDS: usize = 4;

struct Rig {
    refine: Refine,
    format: Format,
    reference: Vec<f32>,
    microphone: Vec<f32>,
    rail: Option<f32>,
    blocks: usize,
    /// Each filter that came into force, with its block.
    results: Vec<(usize, Option<Arc<RefinedFilter>>)>,
}

fn echo(signal: &[f32]) -> Vec<f32> {
    mix(&[
        &gain(&delay(signal, 150), -6.0),
        &gain(&delay(signal, 500), -14.0),
    ])
}

impl Rig {
    fn new(echo_db: f32, near_db: f32) -> Self {
        Self::lasting(SECONDS, echo_db, near_db)
    }

    fn lasting(seconds: usize, echo_db: f32, near_db: f32) -> Self {
        let format = Format::new(16_000, 1, 1).unwrap();
        let [reference, near] = [1, 2].map(|seed| Noise::new(seed).samples(seconds * 16_000));
        Self {
            refine: Refine::new(format),
            format,
            microphone: mix(&[&gain(&echo(&reference), echo_db), &gain(&near, near_db)]),
            reference,
            rail: None,
            blocks: 0,
            results: Vec::new(),
        }
    }

    /// Plays until a time. `worker` is called after each block.
    fn play(&mut self, seconds: f32, mut worker: impl FnMut(&mut Refine)) {
        let block = self.format.block();
        while self.blocks < self.format.blocks(seconds) {
            if self.refine.begin_block(true) {
                (self.refine).note_filters(0, [Source::undelayed(0)].into_iter(), None);
                self.refine.order();
            }
            let results = self.refine.take_results().map(|(_, filter)| filter.take());
            self.results
                .extend(results.map(|filter| (self.blocks, filter)));
            let span = self.blocks * block..(self.blocks + 1) * block;
            let heard = FilterBlock {
                microphone: &self.microphone[span.clone()],
                estimate: &vec![0.0; block],
                rail: self.rail,
            };
            let report = FilterReport {
                active: true,
                activity: 1.0,
                is_refined: !self.results.is_empty(),
                ..FilterReport::default()
            };
            let (references, echoes) = ([&self.reference[span]], [EchoReport::default()]);
            (self.refine).record(
                0,
                references.into_iter(),
                [heard].into_iter(),
                &[report],
                &echoes,
            );
            self.blocks += 1;
            worker(&mut self.refine);
        }
    }

    fn last(&self) -> &RefinedFilter {
        self.results.last().unwrap().1.as_ref().unwrap()
    }

    /// The true response over the last filter's error, in dB.
    fn accuracy_db(&self) -> f32 {
        let taps = &self.last().response.paths[0][..1152];
        let truth = echo(&[vec![1.0], vec![0.0; taps.len() - 1]].concat());
        ratio_db(&truth, &difference(&truth, taps))
    }
}

fn serve(refine: &mut Refine) {
    if let Some(mut job) = refine.take_job() {
        job.run(1, run_in_turn);
        assert!(refine.return_job(job).is_none());
    }
}

#[test]
fn finds_the_path_as_well_as_the_noise_allows() {
    // A thousand taps from 56,000 samples come out 17 dB better than the echo-to-noise ratio.
    for (near_db, least) in [(-26.0, 33.0), (-6.0, 14.0)] {
        let mut rig = Rig::new(0.0, near_db);
        rig.play(3.9, serve);
        assert!(rig.last().shares.contains(&1.0));
        assert!(
            rig.accuracy_db() > least,
            "{near_db}: {}",
            rig.accuracy_db()
        );
    }
}

#[test]
fn a_settled_filter_is_solved_for_seldom_and_still_learns_from_a_short_loop() {
    let mut rig = Rig::lasting(70, 0.0, -6.0);
    rig.play(30.0, serve);
    let (solved, accuracy_db) = (rig.results.len(), rig.accuracy_db());
    // Each turn of the loop ends before its frames would have been taken.
    for turn in 1..20 {
        rig.play(30.0 + 2.0 * turn as f32, serve);
        rig.refine.interrupt();
    }
    let solved = rig.results.len() - solved;
    assert!((4..10).contains(&solved), "{solved}");
    let gain_db = rig.accuracy_db() - accuracy_db;
    assert!(gain_db > 2.0, "{gain_db}");
}

#[test]
fn proves_no_echo_in_an_unrelated_signal() {
    let mut rig = Rig::new(-200.0, 0.0);
    rig.play(3.9, serve);
    assert!(!rig.results.is_empty() && rig.results.iter().all(|(_, filter)| filter.is_none()));
}

#[test]
fn learns_nothing_from_clipped_blocks() {
    let mut rig = Rig::new(0.0, -40.0);
    let clipped = 16_000..24_000;
    (rig.microphone[clipped].iter_mut()).for_each(|sample| *sample = 9.0 * sample.signum());
    rig.rail = Some(8.0);
    rig.play(3.9, serve);
    assert!(rig.accuracy_db() > 30.0, "{}", rig.accuracy_db());
}

#[test]
fn filters_come_into_force_at_their_deadline() {
    let mut rig = Rig::new(0.0, -40.0);
    rig.play(3.0, serve);
    let [period, deadline] = [PERIOD_SECONDS, DEADLINE_SECONDS].map(|s| rig.format.blocks(s));
    assert!(rig.results.len() >= 3);
    assert!(
        rig.results
            .iter()
            .all(|(block, _)| block % period == deadline)
    );
}

#[test]
fn a_late_job_comes_into_force_at_once_unless_the_filters_were_replaced() {
    for replaced in [false, true] {
        let mut rig = Rig::new(0.0, -40.0);
        rig.play(1.9, serve);
        rig.play(2.4, |_| {});
        assert!(rig.refine.is_pending());
        if replaced {
            rig.refine.restart();
        }
        serve(&mut rig.refine);
        let now = rig.blocks;
        rig.play(2.45, |_| {});
        assert_eq!(rig.results.last().unwrap().0 == now, !replaced);
    }
}
