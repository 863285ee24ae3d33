//! The tracks of a Matroska or WebM file: their names, start times, priming, padding and
//! compression (RFC 9559).
//!
//! Symphonia reads the packets, but keeps these to itself or overlooks them.

use std::fs::File;
use std::io::{self, BufReader, Read};

use super::description::{Tracks, printable};
use super::error::Cause;
use super::forms::MATROSKA_TRACK_ELEMENTS;
use super::packets::{Compression, Demuxed, Framing};
use super::pcm::number;
use super::source::Opened;

const EBML: u64 = 0x1a45_dfa3;
const SEGMENT: u64 = 0x1853_8067;
const INFO: u64 = 0x1549_a966;
const TIMESTAMP_SCALE: u64 = 0x2a_d7b1;
const TRACKS: u64 = 0x1654_ae6b;
const TRACK_ENTRY: u64 = 0xae;
const TRACK_NUMBER: u64 = 0xd7;
const TRACK_TYPE: u64 = 0x83;
const NAME: u64 = 0x536e;
const CODEC_ID: u64 = 0x86;
const CODEC_DELAY: u64 = 0x56aa;
const TRACK_TIMESTAMP_SCALE: u64 = 0x23_314f;
const TRACK_OFFSET: u64 = 0x537f;
const AUDIO: u64 = 0xe1;
const EMPHASIS: u64 = 0x52f1;
const CONTENT_ENCODINGS: u64 = 0x6d80;
const CONTENT_ENCODING: u64 = 0x6240;
const ENCODING_ORDER: u64 = 0x5031;
const ENCODING_SCOPE: u64 = 0x5032;
const ENCODING_TYPE: u64 = 0x5033;
const COMPRESSION: u64 = 0x5034;
const COMPRESSION_METHOD: u64 = 0x4254;
const COMPRESSION_SETTINGS: u64 = 0x4255;
const ENCRYPTION: u64 = 0x5035;
const CLUSTER: u64 = 0x1f43_b675;
const TIMESTAMP: u64 = 0xe7;
const BLOCK_GROUP: u64 = 0xa0;
const BLOCK: u64 = 0xa1;
const SIMPLE_BLOCK: u64 = 0xa3;
const CODEC_STATE: u64 = 0xa4;
const DISCARD_PADDING: u64 = 0x75a2;

const AUDIO_TYPE: u64 = 2;
const ZLIB: u64 = 0;
const HEADER_STRIPPING: u64 = 3;
/// The number 1 as a float of either size.
const FLOAT_ONE: [u64; 2] = [1f32.to_bits() as u64, 1f64.to_bits()];
const NANOSECOND: f64 = 1e-9;
/// Enough of an element for a number, a name or a block's header.
const PEEKED_BYTES: u64 = 128;
/// Each block's track is searched for, so a damaged file may not list tracks without end.
const MAX_TRACKS: usize = 256;
const BROKEN: &str = "it is damaged, so some sound may be missing";

#[derive(Default)]
struct Track {
    id: u64,
    name: String,
    codec: String,
    is_audio: bool,
    priming_seconds: Option<f64>,
    first_tick: Option<f64>,
    framing: Framing,
    /// Where its entry ends in the file.
    end: u64,
    /// Why it cannot be read here.
    refusal: Option<Cause>,
}

#[derive(Default)]
struct Scan {
    tracks: Vec<Track>,
    tick_seconds: Option<f64>,
    cluster_tick: u64,
    /// The track of the latest block.
    current: Option<usize>,
    is_cut_short: bool,
    /// Whether something lies among the elements that is none.
    is_broken: bool,
    is_joined: bool,
}

/// `number` counts the audio tracks from 0.
pub(crate) fn open(mut file: File, number: usize) -> Result<Opened, Cause> {
    let scan = Scan::of(&mut file)?;
    let names = scan.names();
    let tick_seconds = scan.tick_seconds.unwrap_or(1e-3);
    let starts = scan.tracks.iter().filter_map(|track| track.first_tick);
    let earliest_seconds = starts.reduce(f64::min).unwrap_or(0.0) * tick_seconds;
    let mut audio = scan.tracks.into_iter().filter(|track| track.is_audio);
    let mut track = audio
        .nth(number)
        .ok_or(match scan.is_broken || scan.is_cut_short {
            true if names.is_empty() => Cause::Unreadable,
            _ => Cause::no_track(number, names.len()),
        })?;
    if let Some(refusal) = track.refusal {
        return Err(refusal);
    }
    // FFmpeg finds the next cluster after damage, and Symphonia does not.
    let doubt = scan.is_broken.then_some(BROKEN);
    track.framing.fault = doubt.or(scan.is_cut_short.then_some("it is cut short"));
    let (id, priming) = (track.id as u32, track.priming_seconds);
    let mut opened = Demuxed::of_file(file)?.open(id, &track.codec, track.framing, priming)?;
    opened.description.tracks = Tracks {
        names,
        // A block plays earlier than its time stamp by the codec's delay, which is also what is
        // dropped from its start.
        start_seconds: track.first_tick.unwrap_or(0.0) * tick_seconds,
        earliest_seconds,
    };
    opened.doubt = opened.doubt.or(doubt.map(|_| "more of it may be readable"));
    opened.is_joined = scan.is_joined;
    Ok(opened)
}

pub(crate) fn track_names(file: &mut File) -> io::Result<Vec<String>> {
    Ok(Scan::of(file)?.names())
}

impl Scan {
    fn of(file: &mut File) -> io::Result<Self> {
        let length = file.metadata()?.len();
        let mut input = BufReader::new(file);
        let (mut scan, mut position, mut is_whole) = (Self::default(), 0, false);
        let mut body = Vec::new();
        // No id has two meanings, so the tree is read as a list. That also serves live recordings,
        // whose segment and clusters state no size.
        while position < length {
            let Some((id, size, header_bytes)) = header(&mut input) else {
                scan.is_broken = length - position > PEEKED_BYTES;
                scan.is_cut_short = true;
                break;
            };
            let is_first = position == 0;
            position += header_bytes;
            let fits = size.map(|size| size <= length.saturating_sub(position));
            is_whole |= id == SEGMENT && fits == Some(true);
            scan.is_cut_short |= fits == Some(false);
            scan.is_broken |= is_whole && fits == Some(false);
            match (id, size) {
                (EBML, _) if !is_first => {
                    scan.is_joined = true;
                    break;
                }
                (TRACK_ENTRY, Some(size)) if scan.tracks.len() < MAX_TRACKS => {
                    scan.tracks.push(Track {
                        end: position + size,
                        ..Track::default()
                    });
                }
                (SEGMENT | INFO | TRACKS | AUDIO | CLUSTER | BLOCK_GROUP, _) => {}
                (CONTENT_ENCODINGS | CONTENT_ENCODING, _) => {}
                (COMPRESSION, _) => scan.note(id, &[], position),
                (_, None) => {
                    scan.is_broken = true;
                    break;
                }
                (_, Some(size)) => {
                    body.clear();
                    let mut start = (&mut input).take(size.min(PEEKED_BYTES));
                    let peeked = start.read_to_end(&mut body)?;
                    scan.note(id, &body, position);
                    position += size;
                    if position < length {
                        input.seek_relative((size - peeked as u64) as i64)?;
                    }
                }
            }
        }
        Ok(scan)
    }

    fn names(&self) -> Vec<String> {
        let audio = self.tracks.iter().filter(|track| track.is_audio);
        audio.map(|track| track.name.clone()).collect()
    }

    /// Takes an element whose `body` starts at `position`.
    fn note(&mut self, id: u64, body: &[u8], position: u64) {
        let value = number(&body[..body.len().min(8)], true);
        if let Some(track) = self.tracks.last_mut().filter(|track| position <= track.end) {
            return track.note(id, body, value);
        }
        match (id, self.current.map(|index| &mut self.tracks[index])) {
            (TIMESTAMP_SCALE, _) => self.tick_seconds = Some(value as f64 * NANOSECOND),
            (TIMESTAMP, _) => self.cluster_tick = value,
            (BLOCK | SIMPLE_BLOCK, _) => {
                self.current = self.note_block(body);
                self.is_broken |= self.current.is_none() && !self.is_cut_short;
            }
            // A negative padding lies at the block's start, and no common encoder writes one.
            (DISCARD_PADDING, Some(track)) if body.first().is_some_and(|&byte| byte < 0x80) => {
                track.framing.padding_seconds = value as f64 * NANOSECOND;
            }
            (CODEC_STATE, Some(track)) => track.refuse("a change of the codec's settings"),
            _ => {}
        }
    }

    fn note_block(&mut self, mut body: &[u8]) -> Option<usize> {
        let (id, bytes) = variable_integer(&mut body)?;
        let index = (self.tracks.iter()).position(|track| track.id == id & value_mask(bytes))?;
        let tick = self.cluster_tick as f64 + f64::from(i16::from_be_bytes(*body.first_chunk()?));
        self.tracks[index].first_tick.get_or_insert(tick);
        self.tracks[index].framing.padding_seconds = 0.0;
        Some(index)
    }
}

impl Track {
    fn note(&mut self, id: u64, body: &[u8], value: u64) {
        let compression = &mut self.framing.compression;
        match (id, value) {
            (TRACK_NUMBER, _) => self.id = value,
            (TRACK_TYPE, _) => self.is_audio = value == AUDIO_TYPE,
            (NAME, _) => self.name = printable(body),
            (CODEC_ID, _) => self.codec = printable(body),
            (CODEC_DELAY, _) => self.priming_seconds = Some(value as f64 * NANOSECOND),
            (COMPRESSION, _) if compression.is_none() => *compression = Some(Compression::Zlib),
            (COMPRESSION_METHOD, ZLIB) => *compression = Some(Compression::Zlib),
            (COMPRESSION_METHOD, HEADER_STRIPPING) => {
                if matches!(compression, Some(Compression::Zlib)) {
                    *compression = Some(Compression::StrippedHeader(Vec::new()));
                }
            }
            (COMPRESSION_SETTINGS, _) if (body.len() as u64) < PEEKED_BYTES => {
                *compression = Some(Compression::StrippedHeader(body.into()));
            }
            // With these values they change nothing.
            (ENCODING_ORDER, _)
            | (ENCODING_SCOPE, 1)
            | (ENCODING_TYPE | EMPHASIS | TRACK_OFFSET, 0) => {}
            (TRACK_TIMESTAMP_SCALE, _) if FLOAT_ONE.contains(&value) => {}
            (ENCRYPTION, _) | (ENCODING_TYPE, 1) => self.refusal = Some(Cause::Encrypted),
            (COMPRESSION | COMPRESSION_METHOD | COMPRESSION_SETTINGS | ENCODING_SCOPE, _) => {
                self.refuse("this kind of Matroska compression");
            }
            _ if MATROSKA_TRACK_ELEMENTS.contains(&id) => {}
            _ => self.refuse(&format!("a Matroska track with the element {id:#X}")),
        }
    }

    fn refuse(&mut self, what: &str) {
        self.refusal.get_or_insert(Cause::Unsupported(what.into()));
    }
}

/// An element's id, its size if that is known, and the bytes that these two took.
fn header(input: &mut impl Read) -> Option<(u64, Option<u64>, u64)> {
    let (id, id_bytes) = variable_integer(input)?;
    let (size, size_bytes) = variable_integer(input)?;
    let mask = value_mask(size_bytes);
    let size = Some(size & mask).filter(|&size| size != mask);
    Some((id, size, (id_bytes + size_bytes) as u64))
}

/// A number whose leading zeros count its further bytes, as it is stored, and its length.
fn variable_integer(input: &mut impl Read) -> Option<(u64, usize)> {
    let mut bytes = [0; 8];
    input.read_exact(&mut bytes[..1]).ok()?;
    let length = bytes[0].leading_zeros() as usize + 1;
    input.read_exact(bytes.get_mut(1..length)?).ok()?;
    Some((number(&bytes[..length], true), length))
}

fn value_mask(bytes: usize) -> u64 {
    (1 << (7 * bytes)) - 1
}
