//! The engine's part in making the suppressor's training data.

use super::Engine;
use crate::{Format, Prior, Settings};

impl Engine {
    /// Plays one microphone that hears `echo`, `voice` and `noise`, and returns what the
    /// suppressor's network would see and should give. With `rehearse`, the engine has heard the
    /// scene once before. Not part of the stable interface.
    #[doc(hidden)]
    pub fn training_example(
        format: Format,
        settings: &Settings,
        reference: &[impl AsRef<[f32]>],
        [echo, voice, noise]: [&[f32]; 3],
        estimate: Option<&[f32]>,
        rehearse: bool,
    ) -> Vec<f32> {
        let sum = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a + b).collect::<Vec<_>>();
        let near = sum(voice, noise);
        let mut engine = Self::new(format, settings, &Prior::default());
        for _ in 0..=usize::from(rehearse) {
            engine.clear_history();
            (engine.slots.chains()).for_each(|chain| chain.suppressor.log().start());
            let microphones = &mut [sum(echo, &near)];
            match estimate {
                Some(estimate) => {
                    engine.process_with_estimates(microphones, reference, &[estimate])
                }
                None => engine.process_and_refine(microphones, reference),
            }
        }
        let silence = vec![0.0; engine.timing.lookahead];
        let [near, noise] = [&near, noise].map(|signal| [&silence, signal].concat());
        let examples = engine
            .slots
            .chains()
            .map(|chain| chain.suppressor.log().example(format, &near, &noise));
        examples.flatten().collect()
    }
}
