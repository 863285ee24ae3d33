//! Headers put together by hand, as other programs write them.

use std::fs;

use anecho_scenes::Random;

use super::write::header;
use crate::{Description, Encoding, Reader, Writer};

/// 0.5, -0.25 and the most negative value, in 16 bits.
const DATA: &[u8] = b"\x00\x40\x00\xe0\x00\x80";
const SAMPLES: [f32; 3] = [0.5, -0.25, -1.0];
/// Mono, 8 kHz, 16 bits.
const FORMAT: &[u8] = b"fmt \x10\0\0\0\x01\0\x01\0\x40\x1f\0\0\x80\x3e\0\0\x02\0\x10\0";

fn riff(parts: &[&[u8]]) -> Vec<u8> {
    [b"RIFF\0\0\0\0WAVE".to_vec(), parts.concat()].concat()
}

/// The first channel and the fault, or the error.
fn read(bytes: &[u8]) -> Result<(Vec<f32>, Option<String>), String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    let mut reader = Reader::open(file.path()).map_err(|error| error.to_string())?;
    let mut channels = vec![Vec::new(); reader.description().channels];
    reader.read(100, &mut channels).unwrap();
    Ok((channels.swap_remove(0), reader.fault()))
}

#[test]
fn every_layout_gives_the_same_samples() {
    let data = &[b"data\x06\0\0\0", DATA].concat();
    let rf64 = [
        b"RF64\xff\xff\xff\xffWAVEds64\x1c\0\0\0",
        &[0; 8][..],
        &[6],
        &[0; 19],
    ]
    .concat();
    let rifx = b"RIFX\0\0\0\0WAVEfmt \0\0\0\x10\0\x01\0\x01\0\0\x1f\x40\0\0\x3e\x80\0\x02\0\x10\
        data\0\0\0\x06\x40\x00\xe0\x00\x80\x00";
    let mut slipped = riff(&[FORMAT, data]);
    slipped[32] = 4;
    let list = b"LIST\x04\0\0\0INFO";
    for (name, bytes) in [
        ("odd chunk", riff(&[b"note\x01\0\0\0x\0", FORMAT, data])),
        ("no padding", riff(&[b"note\x01\0\0\0x", FORMAT, data])),
        ("chunk after", riff(&[FORMAT, data, list])),
        ("format last", riff(&[data, FORMAT])),
        ("size 0", riff(&[FORMAT, b"data\0\0\0\0", DATA])),
        ("size -1", riff(&[FORMAT, b"data\xff\xff\xff\xff", DATA])),
        ("size 2 GB", riff(&[FORMAT, b"data\0\xf0\xff\x7f", DATA])),
        (
            "RF64",
            [&rf64, FORMAT, b"data\xff\xff\xff\xff", DATA, list].concat(),
        ),
        ("frames said to be wider", slipped),
        ("RIFX", rifx.to_vec()),
    ] {
        assert_eq!(read(&bytes), Ok((SAMPLES.to_vec(), None)), "{name}");
    }
}

#[test]
fn a_wrong_length_is_read_and_reported() {
    let (samples, fault) = read(&riff(&[FORMAT, b"data\x0c\0\0\0", DATA])).unwrap();
    assert_eq!(samples, SAMPLES);
    assert!(fault.unwrap().contains("cut short, at 50%"));
    let (_, fault) = read(&riff(&[FORMAT, b"data\x06\0\0\0", DATA, &[1; 5000]])).unwrap();
    assert!(fault.unwrap().contains("5000 bytes"));
    let (_, fault) = read(
        &[b"RIFF\x2a\0\0\0WAVE", FORMAT, b"data\x06\0\0\0", DATA]
            .concat()
            .repeat(2),
    )
    .unwrap();
    assert!(fault.unwrap().contains("a second recording"));
}

#[test]
fn what_cannot_be_read_is_named() {
    // Offsets into the file: the tag, the channels, the bits and the length.
    for (offset, value, cause) in [
        (20, 0x31, "GSM 6.10"),
        (22, 0, "0 channels"),
        (34, 72, "72-bit integer"),
        (40, 1, "no audio"),
        (36, b'x', "no data chunk"),
    ] {
        let mut bytes = riff(&[FORMAT, b"data\x06\0\0\0", DATA]);
        bytes[offset] = value;
        let error = read(&bytes).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_damaged_header_never_gives_more_samples_than_the_file_holds() {
    let mut random = Random::new(1);
    let whole = [
        &header(&Description::new(8000, 3, Encoding::Int16), Some(1)),
        DATA,
    ]
    .concat();
    for _ in 0..1000 {
        let mut bytes = whole.clone();
        for _ in 0..3 {
            bytes[random.below(whole.len())] = [0, 0xff, random.bits() as u8][random.below(3)];
        }
        assert!(read(&bytes).map_or(0, |(samples, _)| samples.len()) <= DATA.len());
    }
}

#[test]
fn every_encoding_reads_back_with_its_description() {
    use Encoding::*;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("take.wav");
    for encoding in [
        Unsigned8, ALaw, MuLaw, Int16, Int24, Int32, Float32, Float64,
    ] {
        let mut description = Description::new(44_100, 3, encoding);
        description.frames = Some(3);
        description.channel_mask = 7;
        description.metadata.chunks = vec![(*b"bext", vec![9; 603]), (*b"iXML", vec![8; 5])];
        let mut writer = Writer::create_wav(&path, description.clone()).unwrap();
        writer
            .write(&[&SAMPLES[..], &[0.25], &[0.0, 0.0, 2.0]])
            .unwrap();
        assert_eq!(writer.clipped(), u64::from(encoding < Float32));
        writer.finish().unwrap();

        let mut reader = Reader::open(&path).unwrap();
        assert_eq!(reader.description(), &description);
        let mut channels = vec![Vec::new(); 3];
        assert_eq!(reader.read(100, &mut channels).unwrap(), 3);
        let tolerance = if encoding.bytes() == 1 { 0.02 } else { 0.0 };
        let expected = SAMPLES.iter().chain(&[0.25, 0.0, 0.0]);
        for (actual, expected) in channels.concat().iter().zip(expected) {
            assert!((actual - expected).abs() <= tolerance, "{encoding:?}");
        }
    }
}

/// The file is sparse, and takes no room on a Unix file system.
#[cfg(unix)]
#[test]
fn past_four_gigabytes_the_header_is_rf64() {
    let description = Description::new(48_000, 2, Encoding::Float32);
    let frames = (1 << 29) + 5;
    let long = header(&description, Some(frames));
    assert_eq!(&long[..4], b"RF64");
    assert_eq!(&header(&description, Some(frames - 100))[..4], b"RIFF");
    assert_eq!(long.len(), header(&description, None).len());

    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, &long).unwrap();
    file.as_file()
        .set_len(long.len() as u64 + 8 * frames)
        .unwrap();
    let reader = Reader::open(file.path()).unwrap();
    assert_eq!(reader.description().frames, Some(frames));
    assert_eq!(reader.fault(), None);
}
