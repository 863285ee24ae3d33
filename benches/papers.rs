//! The processor time of the papers' algorithms: `cargo bench --no-default-features --bench papers`.
//! Fails if a target is missed.

use std::process::ExitCode;

use anecho::engine::{
    Algorithm, Engine, Format, PaperSettings, Prior, Responses, Settings, SharedTail, StepProfile,
};
use anecho::room::Poles;
use anecho_scenes::{Room, convolve, line_array, noise};
use cpu_time::ThreadTime;

const SECONDS: f32 = 2.0;
const HOST_BLOCK: usize = 256;
/// The best of these counts, since other programs only ever add time.
const RUNS: usize = 7;
const LEAST_NLMS_SPEED: f32 = 4.0;
const MOST_POLES_SHARE: f32 = 0.25;

/// Noise, because speech has pauses in which the filters do no work.
struct Scene {
    responses: Responses,
    reference: Vec<f32>,
    microphones: Vec<Vec<f32>>,
}

impl Scene {
    fn new(rate: u32, microphones: usize) -> Self {
        let room = Room::new([5.0, 3.0, 3.0], 0.25);
        let format = Format::new(rate, microphones, 1).expect("a valid format");
        let mut scene = Self {
            responses: Responses::new(format, rate as usize / 8),
            reference: noise(1, rate, SECONDS),
            microphones: Vec::new(),
        };
        for (index, &at) in line_array([2.0, 1.7, 1.1], 0.2, microphones)
            .iter()
            .enumerate()
        {
            let taps = room.response(rate, [1.1, 1.4, 1.2], at, 0.125);
            scene.microphones.push(convolve(&scene.reference, &taps));
            (scene.responses.path_mut(index, 0).expect("a path")).copy_from_slice(&taps);
        }
        scene
    }

    /// Times real time, through the whole engine.
    fn speed(&self, settings: &Settings, prior: &Prior) -> f32 {
        let mut engine = Engine::new(self.responses.format(), settings, prior);
        let mut run = |_| {
            let mut microphones = self.microphones.clone();
            let mut channels: Vec<_> = (microphones.iter_mut())
                .map(|samples| samples.chunks_mut(HOST_BLOCK))
                .collect();
            let mut blocks = Vec::with_capacity(channels.len());
            let start = ThreadTime::now();
            for reference in self.reference.chunks(HOST_BLOCK) {
                blocks.clear();
                blocks.extend(channels.iter_mut().filter_map(Iterator::next));
                engine.process(&mut blocks, &[reference]);
            }
            SECONDS / start.elapsed().as_secs_f32()
        };
        (0..RUNS).map(&mut run).fold(0.0, f32::max)
    }
}

fn settings(algorithm: Algorithm, tail_ms: f32, plain: bool) -> Settings {
    let mut settings = Settings::default();
    (settings.a.algorithm, settings.a.tail_ms, settings.a.plain) = (algorithm, tail_ms, plain);
    settings
}

/// Prints every form's speed, and says whether NLMS met its target.
fn algorithms() -> bool {
    type Change = fn(&mut PaperSettings);
    let forms: [(&str, Algorithm, Change); 8] = [
        ("nlms", Algorithm::Nlms, |_| {}),
        (
            "exponential-step, smooth",
            Algorithm::ExponentialStep,
            |_| {},
        ),
        (
            "exponential-step, stepped",
            Algorithm::ExponentialStep,
            |papers| papers.step_profile = StepProfile::Stepped,
        ),
        ("time-weighted", Algorithm::TimeWeighted, |_| {}),
        ("partial-adaptive", Algorithm::PartialAdaptive, |_| {}),
        (
            "partial-adaptive, time-weighted heads",
            Algorithm::PartialAdaptive,
            |papers| papers.time_weighted_heads = true,
        ),
        (
            "partial-adaptive, time-weighted tail",
            Algorithm::PartialAdaptive,
            |papers| papers.time_weighted_tail = true,
        ),
        (
            "partial-adaptive, IIR tail",
            Algorithm::PartialAdaptive,
            |papers| papers.shared_tail = SharedTail::Iir,
        ),
    ];
    let (one, eight) = (Scene::new(48_000, 1), Scene::new(48_000, 8));
    println!(
        "| Times real time, 48 kHz, 250 ms | 1 mic, plain | 1 mic | 8 mics | 1 mic, Live | 8 mics, Live |\n\
         |---|--:|--:|--:|--:|--:|"
    );
    let mut met = true;
    for (name, algorithm, change) in forms {
        let cases = [
            (&one, true, false),
            (&one, false, false),
            (&eight, false, false),
            (&one, false, true),
            (&eight, false, true),
        ];
        let speeds = cases.map(|(scene, plain, live)| {
            let mut settings = settings(algorithm, 250.0, plain);
            settings.live = live;
            change(&mut settings.a.papers);
            scene.speed(&settings, &Prior::default())
        });
        println!(
            "| {name} | {} |",
            speeds.map(|speed| format!("{speed:.1}")).join(" | ")
        );
        met &= algorithm != Algorithm::Nlms
            || speeds[..4].iter().all(|&speed| speed >= LEAST_NLMS_SPEED);
    }
    println!(
        "\nnlms must reach {LEAST_NLMS_SPEED} times real time, but for eight microphones in Live mode."
    );
    met
}

/// Prints what the common poles save, and says whether that met its target.
fn common_poles() -> bool {
    let scene = Scene::new(16_000, 5);
    let poles = Poles::fit(&scene.responses, 200, Some(0.7)).expect("a room with an echo");
    let mut prior = Prior::default();
    prior.prefilter = Some(poles.prefilter(16_000));
    let mut short = settings(Algorithm::Nlms, 12.5, true);
    short.a.prefilter = true;
    let mut long = settings(Algorithm::Nlms, 125.0, true);
    // The paper counts the operations of filters that run sample by sample.
    (short.live, long.live) = (true, true);
    // In turns, so that both meet the same changes in the machine's load.
    let (mut with_poles, mut all_zero) = (0.0_f32, 0.0_f32);
    for _ in 0..RUNS {
        with_poles = with_poles.max(scene.speed(&short, &prior));
        all_zero = all_zero.max(scene.speed(&long, &Prior::default()));
    }
    let share = all_zero / with_poles;
    println!(
        "Five microphones, plain and Live, 16 kHz: P = Q = 200 runs at {with_poles:.0} times real time and \
         2000 taps at {all_zero:.0}. That is {share:.3} of the cost, and must be at most \
         {MOST_POLES_SHARE}."
    );
    share <= MOST_POLES_SHARE
}

fn main() -> ExitCode {
    if [algorithms(), common_poles()] == [true; 2] {
        ExitCode::SUCCESS
    } else {
        eprintln!("A target was missed.");
        ExitCode::FAILURE
    }
}
