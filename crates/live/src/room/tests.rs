//! Both halves and an engine, in a simulated room.

use std::sync::Arc;

use anecho_dsp::convolver::Convolver;
use anecho_dsp::noise::Noise;
use anecho_engine::{Engine, Format, Prior, Settings};
use anecho_room::{Profile, TestSignal};
use anecho_scenes::{Room, difference, level_db, line_array, noise, ratio_db, samples, span};

use super::{AudioHalf, WorkerHalf, halves};
use crate::room_data::CalibrationStep;
use crate::room_settings::{LoudspeakerMode, RoomSettings};

const RATE: u32 = 16_000;
const BLOCK: usize = 160;
const TAIL_MS: f32 = 200.0;
const POLES: (usize, Option<f32>) = (50, None);

struct Rig {
    audio: AudioHalf,
    worker: WorkerHalf,
    engine: Engine,
    settings: RoomSettings,
    /// From the left loudspeaker to each microphone. The right one is not connected.
    room: Vec<Convolver>,
    coupling: f32,
    noise: Noise,
    /// The block on its way from the loudspeaker.
    in_the_air: Vec<f32>,
    outcomes: Vec<Result<Profile, String>>,
    steps: Vec<CalibrationStep>,
}

impl Rig {
    fn new(has_loudspeaker: bool) -> Self {
        let format = Format::new(RATE, 2, 2).unwrap();
        let (audio, worker) = halves(format, has_loudspeaker);
        let room = Room::new([5.0, 4.0, 2.8], 0.25);
        let path = |to| Convolver::new(&room.response(RATE, [1.1, 0.9, 1.3], to, 0.25));
        let mut settings = RoomSettings::default();
        settings.equalizer.boost_db = 12.0;
        Self {
            audio,
            worker,
            engine: Engine::new(format, &Settings::default(), &Prior::default()),
            settings,
            room: line_array([2.2, 2.4, 1.1], 0.05, 2)
                .into_iter()
                .map(path)
                .collect(),
            coupling: 1.0,
            noise: Noise::new(9),
            in_the_air: vec![0.0; BLOCK],
            outcomes: Vec::new(),
            steps: Vec::new(),
        }
    }

    /// Plays `programme` on the left, and returns what the loudspeaker played.
    fn play(&mut self, programme: &[f32]) -> Vec<f32> {
        let mut played = Vec::new();
        for block in programme.chunks_exact(BLOCK) {
            let mut microphones = vec![self.in_the_air.clone(); 2];
            for (microphone, path) in microphones.iter_mut().zip(&mut self.room) {
                path.process(microphone);
                for (sample, noise) in microphone.iter_mut().zip(self.noise.samples(BLOCK)) {
                    *sample = (self.coupling * *sample + 1e-3 * noise).clamp(-1.0, 1.0);
                }
            }
            let mut reference = [block.to_vec(), vec![0.0; BLOCK]];
            let mut output = reference.clone();
            (self.audio).before(&self.settings, &microphones, &mut reference, &mut output);
            self.engine.process(&mut microphones, &reference);
            self.settle();
            [self.in_the_air, _] = output;
            played.extend(&self.in_the_air);
        }
        played
    }

    fn settle(&mut self) {
        loop {
            self.audio.after(&mut self.engine);
            if let Some((step, _)) = self.worker.status().calibration
                && self.steps.last() != Some(&step)
            {
                self.steps.push(step);
            }
            if self.audio.is_settled() {
                return;
            }
            self.outcomes.extend(self.worker.poll());
            std::thread::yield_now();
        }
    }

    fn calibrate(&mut self) {
        self.worker
            .calibrate(&self.settings, TAIL_MS, POLES)
            .unwrap();
        self.settle();
    }

    fn outcome(&mut self) -> Result<Profile, String> {
        assert_eq!(self.outcomes.len(), 1);
        self.outcomes.remove(0)
    }

    fn filter(&self) -> Vec<f32> {
        self.worker.status().filters[0].clone()
    }

    /// The energy of the left filter, apart from its largest tap.
    fn correction(&self) -> f32 {
        let energies = self.filter().into_iter().map(|tap| tap * tap);
        energies.clone().sum::<f32>() - energies.fold(0.0, f32::max)
    }
}

fn silence(seconds: f32) -> Vec<f32> {
    vec![0.0; samples(RATE, seconds)]
}

fn calibrated() -> Arc<Profile> {
    let mut rig = Rig::new(true);
    rig.calibrate();
    rig.play(&silence(5.0));
    Arc::new(rig.outcome().unwrap())
}

/// The error of the profile's first response against the rig's room, in dB below it.
fn accuracy_db(profile: &Profile) -> f32 {
    let responses = profile.responses.as_ref().unwrap();
    let mut truth = silence(0.4);
    truth[BLOCK] = 1.0;
    Rig::new(false).room[0].process(&mut truth);
    let truth = &truth[responses.delay() as usize..][..responses.taps()];
    ratio_db(truth, &difference(truth, responses.path(0, 0).unwrap()))
}

#[test]
fn a_calibration_interrupts_the_programme_and_ends_in_a_whole_profile() {
    use CalibrationStep::*;
    let mut rig = Rig::new(true);
    rig.settings.test_level_db = -32.0;
    rig.calibrate();
    assert!(rig.worker.fit_poles(POLES).is_err());
    let programme = noise(1, RATE, 5.0);
    let played = rig.play(&programme);
    assert!(span(&played, RATE, 0.1, 1.0).iter().all(|&x| x == 0.0));
    assert!((level_db(span(&played, RATE, 1.1, 1.9)) + 32.0).abs() < 0.5);
    assert_eq!(
        span(&played, RATE, 4.8, 5.0),
        span(&programme, RATE, 4.8, 5.0)
    );
    assert_eq!(rig.steps, [MeasuringNoise, Playing(0), Playing(1), Solving]);

    let profile = rig.outcome().unwrap();
    assert!(accuracy_db(&profile) > 28.0, "{}", accuracy_db(&profile));
    assert_eq!(profile.poles.unwrap().order(), POLES.0);
    assert!((profile.reverb_seconds.unwrap() - 0.25).abs() < 0.06);
    assert!(profile.echo_to_noise_db.unwrap() > 20.0);
}

#[test]
fn without_a_loudspeaker_output_it_waits_for_the_sidechain() {
    use CalibrationStep::*;
    let format = Format::new(RATE, 1, 1).unwrap();
    let signal = TestSignal::new(format, TAIL_MS, -26.0).channels()[0].clone();
    for programme in [
        [silence(1.7), signal, silence(0.2)].concat(),
        noise(1, RATE, 10.1),
    ] {
        let mut rig = Rig::new(false);
        rig.calibrate();
        rig.play(&programme);
        assert_eq!(rig.steps, [WaitingForReference, Listening, Solving]);
        let profile = rig.outcome().unwrap();
        assert!(accuracy_db(&profile) > 30.0, "{}", accuracy_db(&profile));
    }
}

#[test]
fn cancelling_fades_back_to_the_programme() {
    let mut rig = Rig::new(true);
    rig.calibrate();
    rig.play(&silence(1.5));
    rig.worker.cancel();
    let played = rig.play(&silence(0.2));
    assert!(level_db(span(&played, RATE, 0.02, 0.04)) > -40.0);
    assert!(span(&played, RATE, 0.1, 0.2).iter().all(|&x| x == 0.0));
    assert!(rig.outcome().unwrap_err().contains("cancelled"));
    rig.calibrate();
    assert!(rig.worker.status().calibration.is_some());
}

#[test]
fn a_failed_calibration_names_its_cause() {
    for (coupling, cause) in [(0.0, "no echo"), (100.0, "clipping")] {
        let mut rig = Rig::new(true);
        rig.coupling = coupling;
        rig.calibrate();
        rig.play(&silence(5.0));
        assert!(rig.outcome().unwrap_err().contains(cause));
    }
    let mut rig = Rig::new(true);
    let mut profile = Profile::default();
    profile.geometry = "0, 0.05, 0.1".parse().ok();
    rig.worker.set_profile(&Arc::new(profile));
    let refusal = rig.worker.calibrate(&rig.settings, TAIL_MS, POLES);
    assert!(refusal.unwrap_err().contains("3 microphone positions"));
}

#[test]
fn poles_are_fitted_only_to_converged_filters() {
    let mut rig = Rig::new(false);
    rig.worker.fit_poles(POLES).unwrap();
    rig.play(&silence(0.1));
    assert!(rig.outcome().unwrap_err().contains("not converged"));

    rig.play(&noise(1, RATE, 4.0));
    rig.worker.fit_poles(POLES).unwrap();
    rig.play(&silence(0.1));
    let hz: Vec<f32> = (2..70).map(|step| 100.0 * step as f32).collect();
    let fitted = rig.outcome().unwrap().poles.unwrap().response_db(&hz);
    let measured = calibrated().poles.as_ref().unwrap().response_db(&hz);
    assert!(ratio_db(&measured, &difference(&measured, &fitted)) > 10.0);
}

#[test]
fn the_equalizer_starts_flat_follows_the_canceller_and_can_be_held() {
    let mut rig = Rig::new(true);
    rig.settings.mode = LoudspeakerMode::Equalizer;
    rig.play(&silence(1.0));
    assert_eq!(rig.correction(), 0.0);
    assert_eq!(rig.worker.status().loudspeaker_delay_ms, 21.25);

    rig.play(&noise(1, RATE, 5.0));
    let converged = rig.correction();
    assert!(converged > 0.05, "{converged}");

    rig.settings.hold = true;
    let held = rig.filter();
    rig.room
        .iter_mut()
        .for_each(|path| *path = Convolver::new(&noise(3, RATE, 0.05)));
    for mode in [LoudspeakerMode::Unchanged, LoudspeakerMode::Equalizer] {
        rig.settings.mode = mode;
        rig.play(&noise(2, RATE, 1.0));
    }
    assert_eq!(rig.filter(), held);
}

#[test]
fn the_equalizer_backs_off_after_a_move() {
    let mut rig = Rig::new(true);
    rig.settings.mode = LoudspeakerMode::Equalizer;
    rig.play(&noise(1, RATE, 5.0));
    let converged = rig.correction();
    let room = Room::new([5.0, 4.0, 2.8], 0.25);
    for (path, to) in rig
        .room
        .iter_mut()
        .zip(line_array([2.2, 2.4, 1.1], 0.05, 2))
    {
        *path = Convolver::new(&room.response(RATE, [1.6, 0.7, 1.3], to, 0.25));
    }
    let mut corrections = Vec::new();
    for seed in 2..22 {
        rig.play(&noise(seed, RATE, 0.25));
        corrections.push(rig.correction() / converged);
    }
    assert!(
        corrections[..4].iter().any(|&share| share < 0.7),
        "{corrections:?}"
    );
    assert!(corrections[19] > 0.8, "{corrections:?}");
}

#[test]
fn a_profile_gives_both_filters_before_any_programme() {
    let mut rig = Rig::new(true);
    rig.worker.set_profile(&calibrated());
    for mode in [LoudspeakerMode::Equalizer, LoudspeakerMode::InversePoles] {
        rig.settings.mode = mode;
        rig.play(&silence(0.02));
        assert!(rig.correction() > 0.01, "{mode:?}: {}", rig.correction());
    }
    assert!(rig.worker.fit_poles(POLES).unwrap_err().contains("A(q)"));
}
