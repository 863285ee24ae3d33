//! Any text gives a finite start time or none, as FFmpeg's account of a file.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let start = anecho::files::fuzzing::ffmpeg_output(&String::from_utf8_lossy(bytes));
    assert!(start.is_none_or(f64::is_finite));
});
