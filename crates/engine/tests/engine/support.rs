//! Scenes, and ways to play them through an engine.

use std::ops::Range;

use anecho_engine::{Algorithm, Engine, Format, Prior, Settings, Snapshot, Suppression};
use anecho_scenes::{self as scenes, DrawnRoom, Room};

/// A low rate keeps the tests of single mechanisms quick.
pub const RATE: u32 = 16_000;
/// The rate of the scenes in drawn rooms, whose echo fills the band.
pub const FULL_RATE: u32 = 48_000;
/// The echo is at -26 dBFS, so cancellation shows up to 45 dB.
pub const NOISE_DB: f32 = -71.0;

pub const ALGORITHMS: [Algorithm; 5] = [
    Algorithm::Auto,
    Algorithm::Nlms,
    Algorithm::ExponentialStep,
    Algorithm::TimeWeighted,
    Algorithm::PartialAdaptive,
];

/// The default settings with `change` made to them.
pub fn settings(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    change(&mut settings);
    settings
}

/// Subtraction only, so that the suppressor hides nothing.
pub fn linear() -> Settings {
    settings(|settings| settings.a.suppression = Suppression::Off)
}

/// As [`linear`], with Refine off.
pub fn unrefined() -> Settings {
    let mut settings = linear();
    settings.a.refine = false;
    settings
}

pub fn at(seconds: f32) -> usize {
    scenes::samples(RATE, seconds)
}

/// A response of unit energy from one of three loudspeaker positions.
pub fn response(rate: u32, position: usize, reverberation: f32) -> Vec<f32> {
    let loudspeaker = [[1.0, 1.2, 1.1], [3.9, 0.8, 1.4], [1.3, 3.1, 0.9]][position];
    let room = Room::new([5.0, 4.0, 2.8], reverberation);
    let response = room.response(rate, loudspeaker, [2.1, 1.9, 1.2], reverberation);
    let energy: f32 = response.iter().map(|tap| tap * tap).sum();
    response.iter().map(|tap| tap / energy.sqrt()).collect()
}

pub fn echo_of(played: &[f32], position: usize) -> Vec<f32> {
    scenes::convolve(played, &response(RATE, position, 0.25))
}

pub fn far_speech(seconds: f32) -> Vec<f32> {
    scenes::speech(2, RATE, seconds)
}

pub fn near_speech(seconds: f32) -> Vec<f32> {
    scenes::speech(1, RATE, seconds)
}

/// `first` until a time, and `second` from then on.
pub fn splice(first: &[f32], seconds: f32, second: &[f32]) -> Vec<f32> {
    [&first[..at(seconds)], &second[at(seconds)..]].concat()
}

pub fn delayed(signal: &[f32], ms: f32) -> Vec<f32> {
    scenes::delay(signal, (ms * RATE as f32 / 1000.0) as isize)
}

/// `signal` where `sounds` says so of the time, with short fades.
pub fn gated(signal: &[f32], sounds: impl Fn(f32) -> bool) -> Vec<f32> {
    let mut gain = 0.0_f32;
    let samples = signal.iter().enumerate().map(|(n, sample)| {
        let step = if sounds(n as f32 / RATE as f32) {
            0.005
        } else {
            -0.005
        };
        gain = (gain + step).clamp(0.0, 1.0);
        gain * sample
    });
    samples.collect()
}

/// A tune of held notes in the key of the generated music.
pub fn song(seconds: f32) -> Vec<f32> {
    let pitches = [220.0, 329.6, 261.6, 392.0, 293.7].into_iter().cycle();
    let notes = (0..)
        .zip(pitches)
        .flat_map(|(seed, hz)| scenes::sung_note(seed, RATE, 1.0, hz));
    notes.take(at(seconds)).collect()
}

/// Does the worker's part.
pub fn serve_refine(engine: &mut Engine) {
    while let Some(mut refinement) = engine.refinement() {
        refinement.run();
        assert!(engine.return_refinement(refinement).is_none());
    }
}

/// One microphone that hears `echo` and `near`.
#[derive(Clone)]
pub struct Scene {
    pub rate: u32,
    pub references: Vec<Vec<f32>>,
    pub echo: Vec<f32>,
    /// The room's noise, and any talker.
    pub near: Vec<f32>,
}

/// What came out, aligned with the microphone, and the meters at the end.
pub struct Take {
    pub scene: Scene,
    pub output: Vec<f32>,
    pub snapshot: Snapshot,
}

impl Scene {
    pub fn new(reference: &[f32], echo: Vec<f32>) -> Self {
        let noise = scenes::noise(3, RATE, echo.len() as f32 / RATE as f32 + 0.1);
        Self {
            rate: RATE,
            references: vec![reference.to_vec()],
            near: scenes::at_level(&noise[..echo.len()], NOISE_DB),
            echo,
        }
    }

    /// Speech from the loudspeaker, and no one in the room.
    pub fn far_end(seconds: f32) -> Self {
        let far = far_speech(seconds);
        Self::new(&far, echo_of(&far, 0))
    }

    /// Stereo music from two loudspeakers.
    pub fn music(seed: u64, seconds: f32) -> Self {
        let [left, right] = scenes::music(seed, RATE, seconds);
        let mut scene = Self::new(
            &left,
            scenes::mix(&[&echo_of(&left, 0), &echo_of(&right, 1)]),
        );
        scene.references.push(right);
        scene
    }

    /// A drawn room, in which each loudspeaker plays a channel at [`FULL_RATE`].
    pub fn drawn(seed: u64, references: Vec<Vec<f32>>) -> Self {
        let room = DrawnRoom::new(seed);
        let echoes = (references.iter().enumerate())
            .map(|(index, played)| scenes::convolve(played, &room.response(FULL_RATE, index)));
        let echo = echoes.fold(Vec::new(), |sum, echo| scenes::mix(&[&sum, &echo]));
        let noise = scenes::noise(seed, FULL_RATE, echo.len() as f32 / FULL_RATE as f32 + 0.1);
        Self {
            rate: FULL_RATE,
            references,
            near: scenes::at_level(&noise[..echo.len()], NOISE_DB),
            echo,
        }
    }

    pub fn with_talker(mut self, voice: &[f32], seconds: Range<f32>) -> Self {
        let span =
            scenes::samples(self.rate, seconds.start)..scenes::samples(self.rate, seconds.end);
        for (near, voice) in self.near[span.clone()].iter_mut().zip(&voice[span]) {
            *near += voice;
        }
        self
    }

    pub fn microphone(&self) -> Vec<f32> {
        scenes::mix(&[&self.echo, &self.near])
    }

    pub fn engine(&self, settings: &Settings) -> Engine {
        let format = Format::new(self.rate, 1, self.references.len()).unwrap();
        Engine::new(format, settings, &Prior::default())
    }

    pub fn play(&self, settings: &Settings) -> Take {
        self.play_with(&mut self.engine(settings), 160, |_, _| {})
    }

    /// As a program whose worker is never late. Calls `before` with the position of each piece.
    pub fn play_with(
        &self,
        engine: &mut Engine,
        piece: usize,
        mut before: impl FnMut(&mut Engine, usize),
    ) -> Take {
        self.play_unserved(engine, piece, |engine, position| {
            before(engine, position);
            serve_refine(engine);
        })
    }

    /// Leaves Refine's work to `before`. The last `latency` samples are left silent, so that the
    /// engine's state is that of the scene's end.
    pub fn play_unserved(
        &self,
        engine: &mut Engine,
        piece: usize,
        mut before: impl FnMut(&mut Engine, usize),
    ) -> Take {
        let mut output = self.microphone();
        for (index, samples) in output.chunks_mut(piece).enumerate() {
            before(engine, index * piece);
            let references: Vec<_> = self
                .references
                .iter()
                .map(|channel| &channel[index * piece..])
                .collect();
            engine.process(&mut [samples], &references);
        }
        output.drain(..engine.latency());
        output.resize(self.echo.len(), 0.0);
        assert!(output.iter().all(|sample| sample.is_finite()));
        Take {
            scene: self.clone(),
            output,
            snapshot: engine.snapshot(),
        }
    }
}

impl Take {
    fn ratio_db(&self, over: &[f32], under: &[f32], seconds: Range<f32>) -> f32 {
        let end = seconds
            .end
            .min(over.len() as f32 / self.scene.rate as f32 - 0.12);
        let part = |signal| scenes::span(signal, self.scene.rate, seconds.start, end);
        scenes::ratio_db(part(over), part(under))
    }

    pub fn erle_db(&self, seconds: Range<f32>) -> f32 {
        self.ratio_db(&self.scene.microphone(), &self.output, seconds)
    }

    /// The near end over all that differs from it: echo left, and harm done.
    pub fn voice_db(&self, seconds: Range<f32>) -> f32 {
        let residue = scenes::difference(&self.output, &self.scene.near);
        self.ratio_db(&self.scene.near, &residue, seconds)
    }

    /// The gain with which the near end comes out, whatever else comes with it.
    pub fn voice_gain_db(&self, seconds: Range<f32>) -> f32 {
        let part = |signal| scenes::span(signal, self.scene.rate, seconds.start, seconds.end);
        let (near, output) = (part(&self.scene.near), part(&self.output));
        let product = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
        20.0 * (product(near, output) / product(near, near)).log10()
    }

    /// The microphone over the output in the worst 250 ms, wherever they start; negative where
    /// energy was added. Levels count from -80 dBFS, so a burst in a quiet passage shows too.
    pub fn worst_db(&self) -> f32 {
        self.worst_db_every(1)
    }

    /// The same, of the windows that start every `hop` samples.
    pub fn worst_db_every(&self, hop: usize) -> f32 {
        let window = self.scene.rate as usize / 4;
        let [heard, output] = [&self.scene.microphone(), &self.output].map(|signal| {
            let mut sums = vec![0.0];
            (signal.iter())
                .for_each(|&x| sums.push(sums[sums.len() - 1] + f64::from(x).powi(2) + 1e-8));
            sums
        });
        let ratio =
            |end: usize| (heard[end] - heard[end - window]) / (output[end] - output[end - window]);
        10.0 * (window..heard.len())
            .step_by(hop)
            .map(ratio)
            .fold(f64::MAX, f64::min)
            .log10() as f32
    }
}

#[track_caller]
pub fn assert_at_least(what: impl std::fmt::Debug, figure: f32, least: f32) {
    assert!(figure >= least, "{what:?}: {figure:.2} is below {least:.2}");
}

#[track_caller]
pub fn assert_near(what: impl std::fmt::Debug, figure: f32, expected: f32, tolerance: f32) {
    assert!(
        (figure - expected).abs() <= tolerance,
        "{what:?}: {figure:.2} is not {expected:.2} ± {tolerance}"
    );
}
