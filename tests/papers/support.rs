//! What the tests share.

use anecho::engine::{Format, Responses};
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
