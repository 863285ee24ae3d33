//! Samples in words wider than they need. Writers differ on where in the word they put them, and
//! no header says, so the samples are examined.

use std::io::{self, BufReader, Read};

use crate::Encoding;
use crate::pcm::{Word, number};

/// Cool Edit writes floats on the scale of 24-bit integers, under the same header as these.
const FLOAT_FULL_SCALE: f32 = (1 << 23) as f32;
/// As floats, quiet integers are far smaller than this range, and loud or negative ones far larger.
const FLOAT_MAGNITUDES: std::ops::Range<f32> = 1e-6..4.0 * FLOAT_FULL_SCALE;
/// So many words that are not silent settle which patterns they break.
const ENOUGH_WORDS: u64 = 1 << 16;

/// What the header says.
#[derive(Clone, Copy)]
pub(super) struct Padded {
    pub(super) sample: Encoding,
    pub(super) word_bytes: usize,
    /// The extensible header, which prescribes the top of the word.
    pub(super) is_extensible: bool,
}

pub(super) struct Found {
    pub(super) encoding: Encoding,
    pub(super) word: Word,
    pub(super) doubt: Option<&'static str>,
}

/// How many words are not silent, and how many of those fit each pattern.
#[derive(Default)]
struct Counts {
    words: u64,
    empty_below: u64,
    empty_above: u64,
    /// With nothing above but the sign, as a quiet sample at the top has too.
    sign_above: u64,
    floats: u64,
}

impl Padded {
    /// The reading that the standard prescribes.
    pub(super) fn at_the_top(self) -> Found {
        let whole = Encoding::integer(8 * self.word_bytes as u32).filter(|_| self.is_extensible);
        let encoding = whole.unwrap_or(self.sample);
        found(encoding, Word::topped_by(encoding, self.word_bytes))
    }
}

fn found(encoding: Encoding, word: Word) -> Found {
    Found {
        encoding,
        word,
        doubt: None,
    }
}

pub(super) fn examine(data: impl Read, padded: Padded, big_endian: bool) -> io::Result<Found> {
    let counts = count(data, padded, big_endian)?;
    let all = |count: u64| count == counts.words;
    let (sample, bytes) = (padded.sample, padded.word_bytes);
    let is_24_in_32 = (sample, bytes) == (Encoding::Int24, 4);
    let word = |below, full_scale| Word {
        bytes,
        below,
        full_scale,
    };
    Ok(if counts.words == 0 {
        padded.at_the_top()
    } else if is_24_in_32 && !padded.is_extensible && 10 * counts.floats > 9 * counts.words {
        found(Encoding::Float32, word(0, FLOAT_FULL_SCALE))
    } else if all(counts.empty_below) {
        let could_be_lower = all(counts.sign_above) || all(counts.empty_above);
        let doubt = "its header does not say where its samples lie in their words, nor do they \
            show it: if it sounds far too quiet, export it again";
        Found {
            doubt: (could_be_lower && !padded.is_extensible).then_some(doubt),
            ..padded.at_the_top()
        }
    } else if all(counts.empty_above) || all(counts.sign_above) {
        found(sample, word(0, 1.0))
    } else if is_24_in_32 || padded.is_extensible {
        found(Encoding::Int32, Word::topped_by(Encoding::Int32, bytes))
    } else {
        // Nothing is padding, so the header's size of a frame is a slip.
        found(sample, Word::whole(sample))
    })
}

fn count(data: impl Read, padded: Padded, big_endian: bool) -> io::Result<Counts> {
    let sample_bits = 8 * padded.sample.bytes();
    let spare = (1u64 << (8 * padded.word_bytes - sample_bits)) - 1;
    let (mut data, mut counts) = (BufReader::new(data), Counts::default());
    let bytes = &mut [0; 8][..padded.word_bytes];
    // A quiet start fits the bottom of the word too, so that pattern is followed to the end.
    while counts.words < ENOUGH_WORDS || counts.words == counts.sign_above.max(counts.empty_above) {
        match data.read_exact(bytes) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => break,
            result => result?,
        }
        let word = number(bytes, big_endian);
        if word != 0 {
            let (above, sign) = (word >> sample_bits, word >> (sample_bits - 1) & 1);
            let float = f32::from_bits(word as u32).abs();
            counts.words += 1;
            counts.empty_below += u64::from(word & spare == 0);
            counts.empty_above += u64::from(above == 0);
            counts.sign_above += u64::from(above == sign * spare);
            counts.floats += u64::from(FLOAT_MAGNITUDES.contains(&float));
        }
    }
    Ok(counts)
}
