//! Where a paper's algorithm starts from, when a listener puts it beside Auto.

use anecho_engine::{Algorithm, Engine, Prior, Settings, Slot, Suppression};
use anecho_scenes::{convolve, decaying_noise, noise, ratio_db, span};

use super::support::{cancel, engine};

const RATE: u32 = 8_000;

/// Plays new noise into one room, and returns the ERLE over its first 300 ms and over its last.
fn play(engine: &mut Engine, seed: u64, seconds: f32) -> [f32; 2] {
    let reference = noise(seed, RATE, seconds);
    let heard = [convolve(&reference, &decaying_noise(2, RATE, 800, 0.2))];
    let left = cancel(engine, &heard, &reference).concat();
    [0.05, seconds - 0.35].map(|from| {
        let part = |samples| span(samples, RATE, from, from + 0.3);
        ratio_db(part(&heard[0]), part(&left))
    })
}

/// Lets Auto converge in slot A, and has `switch` bring in NLMS in slot B, which is then heard.
fn erle_after(switch: impl Fn(&mut Engine, &Settings)) -> [f32; 2] {
    let mut settings = Settings::default();
    (settings.a.suppression, settings.b.suppression) = (Suppression::Off, Suppression::Off);
    let mut engine = engine(RATE, 1, &settings, &Prior::default());
    play(&mut engine, 1, 3.0);
    settings.b.algorithm = Algorithm::Nlms;
    (settings.compare, settings.heard) = (true, Slot::B);
    switch(&mut engine, &settings);
    play(&mut engine, 3, 5.0)
}

fn apply(engine: &mut Engine, settings: &Settings) {
    engine.apply_now(settings, &Prior::default());
}

#[test]
fn a_new_algorithm_starts_from_what_auto_has_learnt() {
    let [first, _] = erle_after(apply);
    assert!(first > 20.0, "{first}");
}

#[test]
fn after_a_reset_it_starts_from_nothing_even_if_its_slot_is_built_meanwhile() {
    for is_running in [true, false] {
        let [first, last] = erle_after(|engine, settings| {
            apply(engine, settings);
            if is_running {
                play(engine, 4, 1.0);
            }
            engine.forget();
        });
        assert!(first < 6.0 && last > 20.0, "{is_running}: {first}, {last}");
    }
}
