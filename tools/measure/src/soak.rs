//! `cargo xtask soak`.

use anecho_engine::{Algorithm, Engine, Format, Monitor, Prior, Settings, Slot, Suppression};
use anecho_scenes::{
    Position, Random, Room, convolve, drift, gain, line_array, mix, noise, power, samples, speech,
};
use anyhow::Result;

use crate::heap;
use crate::table::{self, Limits, figure};

const RATE: u32 = 48_000;
const MINUTE: usize = 60 * RATE as usize;
const MICROPHONES: usize = 2;
/// A whole number of samples a minute, so that the minutes join without a slip. The delay grows by
/// 360 ms an hour.
const DRIFT_PPM: f32 = 100.0;
const FIRST_DELAY_SECONDS: f32 = 0.04;
/// Each minute is silent after this, while its reverberation dies away.
const SOUND_SECONDS: f32 = 59.4;
const HOME: Position = [1.2, 1.0, 1.3];
const CHANGE_SECONDS: f32 = 7.0;
const MOST_BLOCK: usize = 1024;

/// Play an hour of generated audio with drift, moves and parameter changes, and check that
/// cancellation and memory end as they began
#[derive(clap::Args)]
pub struct Args {
    /// Three hours is as long as the drift keeps the delay within the engine's range
    #[arg(long, default_value_t = 60, value_parser = clap::value_parser!(u64).range(5..=180))]
    minutes: u64,
    /// Chooses the voices, the moves and the changes
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

pub fn run(args: &Args) -> Result<()> {
    let mut random = Random::new(args.seed);
    let mut studio = Studio::new();
    let mut rig = Rig::new()?;
    table::start(
        "Soak",
        &format!(
            "Two microphones at 48 kHz, {DRIFT_PPM} ppm of drift, and host blocks of 1 to \
             {MOST_BLOCK} samples. Calm minutes have the same speech, room and settings, with Refine \
             and no suppression, and come in pairs; the second of each pair is shown. In all the others \
             the loudspeaker has moved, its volume has changed, someone talks, and the settings \
             change every {CHANGE_SECONDS} s."
        ),
        &[
            "Minute",
            "ERLE, dB",
            "Delay, ms",
            "Drift, ppm",
            "Engine memory, MB",
        ],
    );
    let is_calm = |minute: u64| minute % 15 < 2 || minute + 2 >= args.minutes;
    let mut calm = Vec::new();
    for minute in 0..args.minutes {
        let disturbed = !is_calm(minute);
        let (microphones, reference) = studio.minute(args.seed, disturbed.then_some(&mut random));
        let erle_db = rig.play(microphones, &reference, &mut random, disturbed);
        if minute % 15 == 1 || minute + 1 == args.minutes {
            let meters = rig.engine.snapshot().a;
            let memory = heap::megabytes(rig.bytes);
            table::row(&[
                (minute + 1).to_string(),
                figure(erle_db),
                figure(meters.delay_ms.map(f64::from)),
                figure(f64::from(meters.drift_ppm)),
                format!("{memory:.3}"),
            ]);
            calm.push((erle_db, memory));
        }
    }

    let ((first_db, first_memory), (last_db, last_memory)) = (calm[0], calm[calm.len() - 1]);
    let mut limits = Limits::start("The last minute against the second.");
    limits.check(
        "ERLE's change, either way, dB",
        (last_db - first_db).abs(),
        1.0,
    );
    // Two equally bad minutes would pass the first check.
    let least_db = calm.iter().map(|(db, _)| *db).fold(f64::MAX, f64::min);
    limits.check("Echo left in the worst minute shown, dB", -least_db, -20.0);
    // Refine's bands keep a few spare columns, so its memory depends on what it has heard before.
    limits.check(
        "Memory's growth, %",
        100.0 * (last_memory / first_memory - 1.0),
        10.0,
    );
    limits.check(
        "Allocations on the audio path",
        rig.audio_allocations as f64,
        0.0,
    );
    limits.check("Samples that are not finite", rig.not_finite as f64, 0.0);
    limits.finish()
}

/// Makes the signals, a minute at a time.
struct Studio {
    room: Room,
    /// What the microphones have heard beyond the end of the reference so far: the delay.
    heard: Vec<Vec<f32>>,
}

impl Studio {
    fn new() -> Self {
        Self {
            room: Room::new([5.0, 4.0, 2.7], 0.3),
            heard: vec![vec![0.0; samples(RATE, FIRST_DELAY_SECONDS)]; MICROPHONES],
        }
    }

    /// The microphones and the reference, of one length.
    fn minute(&mut self, seed: u64, disturbance: Option<&mut Random>) -> (Vec<Vec<f32>>, Vec<f32>) {
        let (seed, loudspeaker, volume_db, talk) = match disturbance {
            None => (seed, HOME, 0.0, Vec::new()),
            Some(random) => {
                let position = HOME.map(|metres| metres + random.between(-0.6, 0.6));
                let wait = vec![0.0; samples(RATE, random.between(0.0, 40.0))];
                let talk = [wait, speech(random.bits(), RATE, 15.0)].concat();
                (random.bits(), position, random.between(-12.0, 6.0), talk)
            }
        };
        let mut played = speech(seed, RATE, SOUND_SECONDS);
        played.resize(MINUTE, 0.0);
        let mut reference = drift(&played, -DRIFT_PPM);
        reference.truncate(MINUTE - (MINUTE as f32 * DRIFT_PPM / 1e6).round() as usize);

        let positions = line_array([2.6, 2.2, 1.2], 0.3, MICROPHONES);
        let each = (0..)
            .zip(positions)
            .zip(&mut self.heard)
            .map(|((index, position), heard)| {
                let response = self.room.response(RATE, loudspeaker, position, 0.4);
                let echo = gain(&convolve(&played, &response), volume_db - 6.0);
                heard.extend(mix(&[
                    &echo,
                    &talk,
                    &gain(&noise(seed ^ index, RATE, 60.0), -45.0),
                ]));
                heard.drain(..reference.len()).collect()
            });
        (each.collect(), reference)
    }
}

/// The engine, driven as a plugin drives it.
struct Rig {
    engine: Engine,
    /// Allocated by or for the engine, and not yet freed.
    bytes: isize,
    audio_allocations: usize,
    not_finite: usize,
}

impl Rig {
    fn new() -> Result<Self> {
        let before = heap::held();
        let engine = Engine::new(
            Format::new(RATE, MICROPHONES, 1)?,
            &calm_settings(),
            &Prior::default(),
        );
        Ok(Self {
            engine,
            bytes: heap::held() - before,
            audio_allocations: 0,
            not_finite: 0,
        })
    }

    /// Returns the ERLE.
    fn play(
        &mut self,
        mut microphones: Vec<Vec<f32>>,
        reference: &[f32],
        random: &mut Random,
        disturbed: bool,
    ) -> f64 {
        let total = |channels: &[Vec<f32>]| channels.iter().map(|c| power(c)).sum::<f64>();
        let (input_power, held) = (total(&microphones), heap::held());
        let mut settings = calm_settings();
        let (mut start, mut next_change) = (0, 0);
        while start < reference.len() {
            if disturbed && start >= next_change {
                change(&mut settings, random);
                next_change += samples(RATE, CHANGE_SECONDS);
            }
            let span = start..reference.len().min(start + 1 + random.below(MOST_BLOCK));
            let mut channels = microphones
                .iter_mut()
                .map(|channel| &mut channel[span.clone()]);
            let mut block = [(); MICROPHONES].map(|()| channels.next().unwrap_or_default());
            self.call(&settings, &mut block, &reference[span.clone()]);
            start = span.end;
        }
        self.bytes += heap::held() - held;
        self.not_finite += microphones
            .iter()
            .flatten()
            .filter(|x| !x.is_finite())
            .count();
        10.0 * (input_power / total(&microphones)).log10()
    }

    fn call(&mut self, settings: &Settings, microphones: &mut [&mut [f32]], reference: &[f32]) {
        let calls = heap::calls();
        self.engine.set(settings);
        self.engine.process(microphones, &[reference]);
        let (retired, order) = (self.engine.retired(), self.engine.order());
        let refinement = self.engine.refinement();
        self.audio_allocations += heap::calls() - calls;

        if let Some(mut refinement) = refinement {
            refinement.run();
            let calls = heap::calls();
            let refused = self.engine.return_refinement(refinement);
            self.audio_allocations += heap::calls() - calls + usize::from(refused.is_some());
        }
        drop(retired);
        if let Some(part) = order.map(|order| order.build(&Prior::default())) {
            let calls = heap::calls();
            self.engine.install(part);
            self.audio_allocations += heap::calls() - calls;
        }
    }
}

fn calm_settings() -> Settings {
    let mut settings = Settings::default();
    settings.a.suppression = Suppression::Off;
    // Slot B runs too, so that what it holds is the same in every calm minute.
    settings.compare = true;
    settings
}

/// Changes one thing. Reset is left out: it would hide the ageing that is looked for.
fn change(settings: &mut Settings, random: &mut Random) {
    use Algorithm::{ExponentialStep, Nlms, PartialAdaptive, TimeWeighted};
    use Suppression::{High, Low, Medium};
    let papers = [Nlms, ExponentialStep, TimeWeighted, PartialAdaptive];
    // Short tails keep the papers' algorithms, and so the whole run, quick.
    let short_tail_ms = random.between(10.0, 80.0);
    match random.below(14) {
        0 | 1 => {
            (settings.a.algorithm, settings.a.tail_ms) =
                (Algorithm::Auto, random.between(50.0, 1000.0))
        }
        2 => (settings.a.algorithm, settings.a.tail_ms) = (papers[random.below(4)], short_tail_ms),
        3 => settings.a.suppression = [Low, Medium, High][random.below(3)],
        4 => settings.live ^= true,
        5 => settings.lookahead_ms = random.between(0.0, 100.0),
        6 => settings.freeze ^= true,
        7 => settings.bypass ^= true,
        8 => settings.output_gain_db = random.between(-12.0, 6.0),
        9 => settings.enabled[random.below(MICROPHONES)] ^= true,
        10 => settings.monitor = [Monitor::Output, Monitor::Removed][random.below(2)],
        11 => settings.a.refine ^= true,
        12 => settings.a.noise_reduction_db = random.between(0.0, 30.0),
        _ => {
            (settings.compare, settings.heard) =
                (random.below(2) == 0, [Slot::A, Slot::B][random.below(2)])
        }
    }
}
