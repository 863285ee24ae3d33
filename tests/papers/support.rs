//! What the tests share.

use anecho::engine::{Algorithm, Engine, Format, Prior, Responses, Settings};
use anecho_scenes::Random;

/// One reference channel's response at each microphone.
pub fn responses(rate: u32, paths: &[Vec<f32>]) -> Responses {
    let mut responses = Responses::new(Format::new(rate, paths.len(), 1).unwrap(), paths[0].len());
    for (microphone, taps) in paths.iter().enumerate() {
        (responses.path_mut(microphone, 0).unwrap()).copy_from_slice(taps);
    }
    responses
}

/// Noise of about unit energy that falls by 60 dB in `reverb_seconds`.
pub fn decaying_noise(seed: u64, rate: u32, taps: usize, reverb_seconds: f32) -> Vec<f32> {
    let mut random = Random::new(seed);
    let fall = 6.9 / (reverb_seconds * rate as f32);
    (0..taps)
        .map(|tap| (2.0 * fall).sqrt() * (-fall * tap as f32).exp() * random.normal())
        .collect()
}

/// A bare filter, with a step of 1.
pub fn plain(algorithm: Algorithm, tail_ms: f32) -> Settings {
    let mut settings = Settings::default();
    settings.a.algorithm = algorithm;
    settings.a.tail_ms = tail_ms;
    settings.a.plain = true;
    settings.a.papers.step = 1.0;
    settings
}

pub fn engine(rate: u32, microphones: usize, settings: &Settings, prior: &Prior) -> Engine {
    Engine::new(Format::new(rate, microphones, 1).unwrap(), settings, prior)
}

/// The outputs, aligned with the microphones.
pub fn cancel(engine: &mut Engine, microphones: &[Vec<f32>], reference: &[f32]) -> Vec<Vec<f32>> {
    let latency = engine.latency();
    let mut outputs = microphones.to_vec();
    (outputs.iter_mut()).for_each(|output| output.resize(reference.len() + latency, 0.0));
    engine.process(&mut outputs, &[reference]);
    (outputs.iter().map(|output| output[latency..].to_vec())).collect()
}
