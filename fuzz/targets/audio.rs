//! Any bytes are refused, or give channels of one length, as an audio file.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    if let Ok(audio) = anecho_files::read(file.path(), 1.0) {
        let length = audio.channels[0].len();
        assert!(length > 0 && audio.channels.iter().all(|c| c.len() == length));
    }
});
