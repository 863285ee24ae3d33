//! The forms of audio that Anecho reads in full. Any other goes to FFmpeg, or is refused by name.
//!
//! A decoder that is given more than it knows seldom says so: it plays nonsense, or a part of the
//! sound. So a form is read only if it stands here, and has been compared with another decoder.

use self::Container::*;
use super::Description;
use super::coding::Coding::{self, *};
use super::error::Cause;

const ANY: usize = usize::MAX;

/// Each coding, the most channels that it is read with, and the containers that it is read from.
const FORMS: [(Coding, usize, &[Container]); 8] = [
    (Pcm, ANY, &[Wav, Wave64, Aiff, Caf, Mp4, Matroska]),
    (Adpcm, 2, &[Wav, Wave64]),
    (Flac, ANY, &[BareFlac, Ogg, Mp4, Matroska]),
    (Alac, ANY, &[Caf, Mp4, Matroska]),
    (Mp3, 2, &[BareMp3, Mp4, Matroska]),
    (Aac, 2, &[BareAac, Mp4, Matroska]),
    // Symphonia 0.6 decodes 5.1 to loud nonsense, and reorders other layouts.
    (Vorbis, 2, &[Ogg, Matroska]),
    (Opus, ANY, &[Ogg, Mp4, Matroska]),
];

/// The boxes of an MP4's sound description that are read, or that leave the samples as they are:
/// bit rates, loudspeaker positions, loudness, user data and padding.
pub(crate) const MP4_SOUND_BOXES: [&[u8; 4]; 22] = [
    b"esds",
    b"dOps",
    b"dfLa",
    b"alac",
    b"pcmC",
    b"srat",
    b"wave",
    b"enda",
    b"frma",
    b"mp4a",
    b".mp3",
    b"btrt",
    b"chan",
    b"chnl",
    b"SA3D",
    b"ludt",
    b"sbtd",
    b"udta",
    b"uuid",
    b"free",
    b"skip",
    b"\0\0\0\0",
];

/// The elements of a Matroska audio track that Symphonia reads, or that leave the samples as they
/// are (RFC 9559, section 5.1.4).
#[rustfmt::skip]
pub(crate) const MATROSKA_TRACK_ELEMENTS: [u64; 35] = [
    // The codec's header and pre-roll; the rates, channels, their positions, and the bit depth.
    0x63a2, 0x56bb, 0xb5, 0x78b5, 0x9f, 0x7d7b, 0x6264,
    // The track's identity, languages and flags.
    0x73c5, 0x22_b59c, 0x22_b59d, 0xb9, 0x88, 0x55aa, 0x55ab, 0x55ac, 0x55ad, 0x55ae, 0x55af, 0x9c,
    // Caches, usual durations, additions to blocks, attachments, chapters and the codec's notes.
    0x6de7, 0x6df8, 0x23_e383, 0x23_4e7a, 0x55ee, 0x41e4, 0x7446, 0x6624, 0x6fab, 0x25_8688, 0xaa,
    0x3a_9697, 0x3b_4040, 0x26_b240,
    // Padding and checksums.
    0xec, 0xbf,
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Container {
    Wav,
    Wave64,
    Aiff,
    Caf,
    BareFlac,
    BareMp3,
    BareAac,
    Ogg,
    Mp4,
    Matroska,
}

/// Fails unless the table has this form.
pub(crate) fn check(container: Container, track: &Description) -> Result<(), Cause> {
    let coding = &track.coding;
    let form = (FORMS.iter()).find(|form| form.0 == *coding && form.2.contains(&container));
    Err(Cause::Unsupported(match form {
        Some(&(_, most, _)) if track.channels <= most => return Ok(()),
        Some((_, most, _)) => format!("{coding} with more than {most} channels"),
        None => format!("{coding} in this container"),
    }))
}

/// The refusal of a track that has no decoder here, by its container's code for the codec.
pub(crate) fn no_decoder(code: &str) -> Cause {
    Cause::Unsupported(match code {
        "A_AC3" | "A_EAC3" | "ac-3" | "ec-3" => "Dolby Digital".into(),
        "samr" | "sawb" => "AMR".into(),
        "A_MPEG/L2" => "MP2".into(),
        "A_PCM/INT/LIT" | "A_PCM/INT/BIG" | "lpcm" | "ipcm" | "fpcm" => "this kind of PCM".into(),
        "mp4a" | "A_AAC" => "this kind of AAC or MPEG audio".into(),
        code => format!("{} audio", code.trim_start_matches("A_")),
    })
}
