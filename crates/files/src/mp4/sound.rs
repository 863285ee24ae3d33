//! The description of an MP4 or QuickTime sound track, as its decoder needs it.

use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::{AudioCodecId, AudioCodecParameters, well_known as id};

use super::boxes::{children, descend, number};
use crate::description::printable;
use crate::error::Cause;
use crate::forms::{MP4_SOUND_BOXES, no_decoder};
use crate::source::CHANGE_OF_FORM;

/// Where a description of each version has its own boxes.
const BOXES_OFFSETS: [usize; 3] = [28, 44, 64];
/// The object types that mean AAC-LC, and those that mean MPEG audio.
const AAC_TYPES: [u8; 2] = [0x40, 0x67];
const MPEG_TYPES: [u8; 2] = [0x69, 0x6b];

pub(super) struct Sound {
    /// The container's code for the codec.
    pub(super) code: String,
    pub(super) parameters: AudioCodecParameters,
    /// For PCM.
    pub(super) frame_bytes: Option<u64>,
}

/// Reads the `stsd` box of a track whose clock has `clock_rate` ticks a second.
pub(super) fn describe(descriptions: &[u8], clock_rate: f64) -> Result<Sound, Cause> {
    let mut entries = children(descriptions.get(8..).unwrap_or_default());
    let (kind, entry) = entries.next().ok_or(Cause::Unreadable)?;
    let code = printable(kind);
    if matches!(kind, b"enca" | b"drms" | b"aavd") {
        return Err(Cause::Encrypted);
    } else if entries.next().is_some() {
        return Err(Cause::Unsupported(CHANGE_OF_FORM.into()));
    }
    // ISO's version 1, which its list announces, has none of the fields that QuickTime's adds.
    let version = number(entry, 8, 2)
        .filter(|_| descriptions[0] == 0)
        .unwrap_or(0) as usize;
    let own = BOXES_OFFSETS
        .get(version)
        .and_then(|&offset| entry.get(offset..));
    let own = own.ok_or_else(|| no_decoder(&code))?;
    let wrapped = descend(own, &[b"wave"]).unwrap_or_default();
    let find = |kind: &[u8; 4]| descend(own, &[kind]).or_else(|| descend(wrapped, &[kind]));

    let sound = match kind {
        b"mp4a" | b".mp3" | b"Opus" | b"fLaC" | b"alac" => {
            compressed(kind, find).map(|p| (p, None))
        }
        _ => pcm(kind, (entry, version), clock_rate, find).map(|(p, bytes)| (p, Some(bytes))),
    };
    let (parameters, frame_bytes) = sound.ok_or_else(|| no_decoder(&code))?;
    let mut kinds = children(own).chain(children(wrapped)).map(|(kind, _)| kind);
    if let Some(unknown) = kinds.find(|&other| other != kind && !MP4_SOUND_BOXES.contains(&other)) {
        let what = format!("an MP4 track with the box {:?}", printable(unknown));
        return Err(Cause::Unsupported(what));
    }
    Ok(Sound {
        code,
        parameters,
        frame_bytes,
    })
}

fn compressed<'a>(
    kind: &[u8; 4],
    find: impl Fn(&[u8; 4]) -> Option<&'a [u8]>,
) -> Option<AudioCodecParameters> {
    let (codec, header) = match kind {
        b"Opus" => (id::CODEC_ID_OPUS, [b"OpusHead", find(b"dOps")?].concat()),
        b"fLaC" => (id::CODEC_ID_FLAC, find(b"dfLa")?.get(8..)?.into()),
        b"alac" => (id::CODEC_ID_ALAC, find(b"alac")?.get(4..)?.into()),
        b".mp3" => (id::CODEC_ID_MP3, Vec::new()),
        _ => {
            // A stream with flags depends on another, or lies elsewhere.
            let stream = descriptor(find(b"esds")?.get(4..)?, 3)?;
            let decoder = descriptor(stream.get(3..).filter(|_| stream[2] & 0xe0 == 0)?, 4)?;
            match decoder.first()? {
                kind if MPEG_TYPES.contains(kind) => (id::CODEC_ID_MP3, Vec::new()),
                kind if AAC_TYPES.contains(kind) => {
                    (id::CODEC_ID_AAC, descriptor(decoder.get(13..)?, 5)?.into())
                }
                _ => return None,
            }
        }
    };
    let mut parameters = AudioCodecParameters::new();
    parameters.for_codec(codec).with_extra_data(header.into());
    Some(parameters)
}

/// The body of the descriptor that starts `bytes`, if it has this tag (ISO/IEC 14496-1).
fn descriptor(bytes: &[u8], tag: u8) -> Option<&[u8]> {
    let rest = bytes.strip_prefix(&[tag])?;
    let (size, body) = rest.split_at(1 + rest.iter().take(4).position(|byte| *byte < 0x80)?);
    let size = (size.iter()).fold(0, |size, byte| size << 7 | usize::from(byte & 0x7f));
    Some(&body[..size.min(body.len())])
}

/// With the bytes of a frame.
fn pcm<'a>(
    kind: &[u8; 4],
    (entry, version): (&[u8], usize),
    clock_rate: f64,
    find: impl Fn(&[u8; 4]) -> Option<&'a [u8]>,
) -> Option<(AudioCodecParameters, u64)> {
    let field = |offset, width| number(entry, offset, width);
    let (rate, channels, bits) = match version {
        2 => (f64::from_bits(field(32, 8)?), field(40, 4)?, field(48, 4)?),
        _ => (field(24, 2)? as f64, field(16, 2)?, field(18, 2)?),
    };
    let rate = match find(b"srat") {
        Some(rate) => number(rate, 4, 4)? as f64,
        // The older field holds 16 bits.
        None if rate == 0.0 || rate == clock_rate % 65_536.0 => clock_rate,
        None => rate,
    };
    let is_marked_little = find(b"enda").is_some_and(|flag| flag.ends_with(&[1]));
    let (codec, bits) = match kind {
        b"alaw" => (id::CODEC_ID_PCM_ALAW, 8),
        b"ulaw" => (id::CODEC_ID_PCM_MULAW, 8),
        b"raw " if bits == 8 => (id::CODEC_ID_PCM_U8, 8),
        b"twos" | b"sowt" => linear(bits, false, kind == b"sowt")?,
        b"in24" => linear(24, false, is_marked_little)?,
        b"in32" | b"fl32" => linear(32, kind == b"fl32", is_marked_little)?,
        b"fl64" => linear(64, true, is_marked_little)?,
        // ISO/IEC 23003-5. The description's own field says 16 bits, whatever they are.
        b"ipcm" | b"fpcm" => match *find(b"pcmC")? {
            [0, _, _, _, order @ (0 | 1), bits, ..] => {
                linear(bits.into(), kind == b"fpcm", order == 1)?
            }
            _ => return None,
        },
        b"lpcm" if version == 2 => {
            // Float, big-endian, signed, packed, aligned high, and one buffer for each channel.
            let flags = field(52, 4).filter(|flags| flags & 0b101 != 0 && flags < &0x20)?;
            linear(bits, flags & 1 != 0, flags & 2 == 0)?
        }
        _ => return None,
    };
    let frame_bytes = channels * bits / 8;
    let stated = [None, field(36, 4), field(56, 4)][version];
    let mut parameters = AudioCodecParameters::new();
    parameters
        .for_codec(codec)
        .with_sample_rate(rate.round() as u32)
        .with_channels(Channels::Discrete(channels.try_into().ok()?));
    parameters.bits_per_sample = (!matches!(kind, b"alaw" | b"ulaw")).then_some(bits as u32);
    (stated.is_none_or(|stated| stated == frame_bytes)).then_some((parameters, frame_bytes))
}

/// The codec of signed integers or of floats, with its bits.
fn linear(bits: u64, is_float: bool, is_little_endian: bool) -> Option<(AudioCodecId, u64)> {
    let orders = match (bits, is_float) {
        (8, false) => [id::CODEC_ID_PCM_S8; 2],
        (16, false) => [id::CODEC_ID_PCM_S16BE, id::CODEC_ID_PCM_S16LE],
        (24, false) => [id::CODEC_ID_PCM_S24BE, id::CODEC_ID_PCM_S24LE],
        (32, false) => [id::CODEC_ID_PCM_S32BE, id::CODEC_ID_PCM_S32LE],
        (32, true) => [id::CODEC_ID_PCM_F32BE, id::CODEC_ID_PCM_F32LE],
        (64, true) => [id::CODEC_ID_PCM_F64BE, id::CODEC_ID_PCM_F64LE],
        _ => return None,
    };
    Some((orders[usize::from(is_little_endian)], bits))
}
