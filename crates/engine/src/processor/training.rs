//! The engine's part in making the suppressor's training data.

use super::Engine;
use crate::{Format, Prior, Settings};

impl Engine {
    /// Plays one microphone that hears `echo`, `voice` and `noise`, and returns what the
    /// suppressor's network would see and should give. Not part of the stable interface.
    #[doc(hidden)]
    pub fn training_example(
        format: Format,
        settings: &Settings,
        reference: &[&[f32]],
        [echo, voice, noise]: [&[f32]; 3],
    ) -> Vec<f32> {
        let sum = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a + b).collect::<Vec<_>>();
        let near = sum(voice, noise);
        let mut engine = Self::new(format, settings, &Prior::default());
        engine
            .slots
            .chains()
            .for_each(|chain| chain.suppressor.log().is_kept = true);
        engine.process_and_refine(&mut [sum(echo, &near)], reference);
        let silence = vec![0.0; engine.timing.lookahead];
        let [near, voice] = [&near, voice].map(|signal| [&silence, signal].concat());
        let examples = engine
            .slots
            .chains()
            .map(|chain| chain.suppressor.log().example(format, &near, &voice));
        examples.flatten().collect()
    }
}
