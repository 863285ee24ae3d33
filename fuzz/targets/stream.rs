//! Any bytes are refused, or give channels of one length, as a WAV stream.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(audio) = anecho_files::fuzzing::stream(bytes) {
        let length = audio.channels[0].len();
        assert!(length > 0 && length * audio.channels.len() <= bytes.len());
    }
});
