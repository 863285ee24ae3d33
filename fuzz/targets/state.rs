//! Any bytes are refused or accepted as a plugin's state, without a panic.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let as_saved = anecho::plugin::check_state(bytes, false);
    // With its checksum mended, a mutation reaches the parameters and the profiles.
    let resealed = anecho::plugin::check_state(bytes, true);
    assert!(as_saved.is_err() || resealed.is_ok());
});
