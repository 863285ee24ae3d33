//! The way in for fuzzers to the parsers that [`read`](super::read) does not reach.

use std::io::Cursor;
use std::path::Path;

use super::ffmpeg::probe::Probe;
use super::{Audio, Reader, whole};

/// Reads a WAV stream as from a pipe, and rewrites its chunks as for a choice of its channels.
pub fn stream(bytes: &[u8]) -> Option<Audio> {
    let reader = Reader::from_stream(Path::new("-"), Cursor::new(bytes.to_vec())).ok()?;
    let description = reader.description();
    description.time_stamp();
    (description.metadata).after_cleaning(&[1, 0], description.channels);
    whole::read_all(reader, 1.0).ok()
}

/// Reads bytes as FFprobe's account of a file, and gives the time at which that starts.
pub fn ffmpeg_output(json: &[u8]) -> Option<f64> {
    Some(Probe::parse(json)?.start_seconds())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_seeds_reach_the_ends_of_the_parsers() {
        let wav = b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0\x01\0\x01\0\x40\x1f\0\0\x80\x3e\0\0\x02\0\x10\0\
            note\x01\0\0\0x\0data\xff\xff\xff\xff\x00\x40\x00";
        assert_eq!(stream(wav).unwrap().channels, [[0.5]]);
        let json = br#"{"format": {"start_time": "0.250000"}}"#;
        assert_eq!(ffmpeg_output(json), Some(0.25));
    }
}
