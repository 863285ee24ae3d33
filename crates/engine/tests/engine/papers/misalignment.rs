//! The equalizer is given responses and their misalignment, which must come from one filter.

use anecho_engine::{Algorithm, Prior, Responses};
use anecho_scenes::{convolve, decaying_noise, delay, difference, gain, mix, noise};

use super::support::{cancel, engine, plain};

const RATE: u32 = 8_000;

#[test]
fn the_misalignment_is_that_of_the_captured_responses_whichever_filter_is_heard() {
    let reference = noise(1, RATE, 8.0);
    let mut room = [vec![0.0; 40], decaying_noise(2, RATE, 1200, 0.2)].concat();
    let hiss = gain(&noise(3, RATE, 8.0), -35.0);
    let heard = [mix(&[&convolve(&reference, &room), &hiss])];
    room.resize(3000, 0.0);
    // A tail of 30 ms leaves a tenth of this echo, and Auto beside it almost none.
    for is_plain in [false, true] {
        let mut settings = plain(Algorithm::Nlms, 30.0);
        (settings.a.plain, settings.a.papers.step) = (is_plain, 0.1);
        let mut engine = engine(RATE, 1, &settings, &Prior::default());
        cancel(&mut engine, &heard, &reference);
        let mut responses = Responses::new(engine.format(), room.len());
        assert!(engine.capture(&mut responses));
        let error = difference(
            &room,
            &delay(responses.path(0, 0).unwrap(), responses.delay()),
        );
        // Equation (17) cannot tell the microphone's noise from echo.
        let expected = error.iter().map(|tap| tap * tap).sum::<f32>() + 10_f32.powf(-3.5);
        let meters = engine.snapshot().a.echo[0];
        let found = meters.misalignment.unwrap();
        let excess_db = 10.0 * (found / expected).log10();
        assert!(
            excess_db.abs() < 3.0,
            "plain {is_plain}: {found} for {expected}"
        );
        assert!(meters.erle_db < 12.0, "ERLE is still the heard filter's");
    }
}
