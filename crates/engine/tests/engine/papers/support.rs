//! What the tests share.

use anecho_engine::{Algorithm, Engine, Format, Prior, Settings};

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
    engine.process_and_refine(&mut outputs, &[reference]);
    (outputs.iter().map(|output| output[latency..].to_vec())).collect()
}
