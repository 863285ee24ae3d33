//! Any bytes are refused, or give microphone positions that are all finite.

#![no_main]

use anecho_room::Geometry;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(geometry) = Geometry::from_bytes(bytes) {
        assert!(
            geometry
                .positions()
                .as_flattened()
                .iter()
                .all(|x| x.is_finite())
        );
    }
});
