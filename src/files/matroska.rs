//! The tracks of a Matroska or WebM file: their names, start times, priming and padding (RFC 9559).
//!
//! Symphonia reads the packets, but keeps these to itself.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek};

use super::index::{Entry, Index, printable};
use super::pcm::number;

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
const CLUSTER: u64 = 0x1f43_b675;
const TIMESTAMP: u64 = 0xe7;
const BLOCK_GROUP: u64 = 0xa0;
const BLOCK: u64 = 0xa1;
const SIMPLE_BLOCK: u64 = 0xa3;
const DISCARD_PADDING: u64 = 0x75a2;

const AUDIO_TYPE: u64 = 2;
const NANOSECOND: f64 = 1e-9;
/// Enough of an element for a number, a name or a block's header.
const PEEKED_BYTES: u64 = 128;
/// Each block's track is searched for, so a damaged file may not list tracks without end.
const MAX_TRACKS: usize = 256;

#[derive(Default)]
struct Track {
    entry: Entry,
    is_audio: bool,
    first_tick: Option<f64>,
}

#[derive(Default)]
struct Scan {
    tracks: Vec<Track>,
    tick_seconds: Option<f64>,
    cluster_tick: u64,
    /// The track of the latest block.
    current: Option<usize>,
}

/// Rewinds the file.
pub(super) fn index(file: &mut File) -> io::Result<Index> {
    let length = file.metadata()?.len();
    let mut input = BufReader::new(&mut *file);
    let (mut scan, mut is_cut_short, mut position) = (Scan::default(), false, 0);
    let mut body = Vec::new();
    // No id has two meanings, so the tree is read as a list. That also serves live recordings,
    // whose segment and clusters state no size.
    while position < length {
        let Some((id, size, header_bytes)) = header(&mut input) else {
            is_cut_short = true;
            break;
        };
        position += header_bytes;
        is_cut_short |= size.is_some_and(|size| size > length.saturating_sub(position));
        match (id, size) {
            (TRACK_ENTRY, _) if scan.tracks.len() < MAX_TRACKS => {
                scan.tracks.push(Track::default())
            }
            (SEGMENT | INFO | TRACKS | CLUSTER | BLOCK_GROUP, _) => {}
            (_, None) => break,
            (_, Some(size)) => {
                body.clear();
                let peeked = (&mut input)
                    .take(size.min(PEEKED_BYTES))
                    .read_to_end(&mut body)?;
                scan.note(id, &body);
                position += size;
                if position < length {
                    input.seek_relative((size - peeked as u64) as i64)?;
                }
            }
        }
    }
    file.rewind()?;
    Ok(scan.into_index(is_cut_short))
}

impl Scan {
    fn note(&mut self, id: u64, body: &[u8]) {
        let value = number(&body[..body.len().min(8)], true);
        match (id, self.tracks.last_mut()) {
            (TIMESTAMP_SCALE, _) => self.tick_seconds = Some(value as f64 * NANOSECOND),
            (TRACK_NUMBER, Some(track)) => track.entry.id = value as u32,
            (TRACK_TYPE, Some(track)) => track.is_audio = value == AUDIO_TYPE,
            (NAME, Some(track)) => track.entry.name = printable(body),
            (CODEC_ID, Some(track)) => track.entry.codec = printable(body),
            (CODEC_DELAY, Some(track)) => {
                track.entry.priming_seconds = Some(value as f64 * NANOSECOND);
            }
            (TIMESTAMP, _) => self.cluster_tick = value,
            (BLOCK | SIMPLE_BLOCK, _) => self.current = self.note_block(body),
            // A negative padding lies at the block's start, and no common encoder writes one.
            (DISCARD_PADDING, _) if body.first().is_some_and(|&byte| byte < 0x80) => {
                if let Some(index) = self.current {
                    self.tracks[index].entry.padding_seconds = value as f64 * NANOSECOND;
                }
            }
            _ => {}
        }
    }

    fn note_block(&mut self, mut body: &[u8]) -> Option<usize> {
        let (id, bytes) = variable_integer(&mut body)?;
        let id = id & value_mask(bytes);
        let index = (self.tracks.iter()).position(|track| u64::from(track.entry.id) == id)?;
        let tick = self.cluster_tick as f64 + f64::from(i16::from_be_bytes(*body.first_chunk()?));
        self.tracks[index].first_tick.get_or_insert(tick);
        self.tracks[index].entry.padding_seconds = 0.0;
        Some(index)
    }

    fn into_index(self, is_cut_short: bool) -> Index {
        let tick_seconds = self.tick_seconds.unwrap_or(1e-3);
        let starts = self.tracks.iter().filter_map(|track| track.first_tick);
        let earliest_seconds = starts.reduce(f64::min).unwrap_or(0.0) * tick_seconds;
        let audio = self.tracks.into_iter().filter(|track| track.is_audio);
        // A block plays earlier than its time stamp by the codec's delay, which is also what is
        // dropped from its start.
        let entries = audio.map(|track| Entry {
            start_seconds: track.first_tick.unwrap_or(0.0) * tick_seconds,
            ..track.entry
        });
        Index {
            tracks: entries.collect(),
            earliest_seconds,
            is_cut_short,
        }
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
