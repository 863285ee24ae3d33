//! Any bytes are refused, or give a profile that saves exactly and that an engine can start from.

#![no_main]

use anecho_engine::{Engine, Format, Settings};
use anecho_room::Profile;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(profile) = Profile::from_bytes(bytes) else {
        return;
    };
    let json = profile.to_json().expect("what was read can be written");
    assert_eq!(Profile::from_bytes(json.as_bytes()).as_ref(), Ok(&profile));

    let mut settings = Settings::default();
    (settings.a.tail_ms, settings.a.prefilter) = (20.0, true);
    let format = Format::new(8000, 1, 1).unwrap();
    let mut engine = Engine::new(format, &settings, &profile.prior(8000));
    let reference = std::array::from_fn::<_, 256, _>(|n| (n as f32).powi(2).sin());
    let mut microphone = [reference];
    engine.process(&mut microphone, &[reference]);
    assert!(microphone[0].iter().all(|x| x.is_finite()));
});
