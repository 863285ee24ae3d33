//! Any bytes give a finite start time or none, as FFprobe's account of a file.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let start = anecho_files::fuzzing::ffmpeg_output(bytes);
    assert!(start.is_none_or(f64::is_finite));
});
