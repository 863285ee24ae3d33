//! What Symphonia does not tell of an AAC track (ISO/IEC 14496-3).
//!
//! HE-AAC is plain AAC at half the rate, with the upper octave in an extension. Symphonia plays the
//! lower half alone, and says nothing.

use symphonia::core::io::{BitReaderLtr, ReadBitsLtr};

const SBR_OBJECT: u32 = 5;
const PARAMETRIC_STEREO_OBJECT: u32 = 29;
const EXPLICIT_RATE: u32 = 15;
const EXTENSION_SYNC: u32 = 0x2b7;
/// With no word in the header, a stream up to this rate may still hold the extension.
const HIGHEST_CORE_RATE: u32 = 24_000;

/// Whether the upper octave lies in an extension.
#[derive(Debug, PartialEq)]
pub(super) enum Extension {
    Absent,
    Possible,
    Present,
}

/// A bare stream has no `config`.
pub(super) fn extension(config: Option<&[u8]>, sample_rate: u32) -> Extension {
    match config.and_then(stated) {
        Some(true) => Extension::Present,
        None if sample_rate <= HIGHEST_CORE_RATE => Extension::Possible,
        _ => Extension::Absent,
    }
}

/// How many channels a packet's first element of sound holds. Symphonia would leave the second
/// channel of a stereo track silent where its packets are mono.
pub(super) fn channels(packet: &[u8]) -> Option<usize> {
    const FILL: u32 = 6;
    let mut reader = BitReaderLtr::new(packet);
    loop {
        match reader.read_bits_leq32(3).ok()? {
            kind @ (0 | 1) => return Some(1 + kind as usize),
            FILL => {
                let bytes = match reader.read_bits_leq32(4).ok()? {
                    15 => 14 + reader.read_bits_leq32(8).ok()?,
                    bytes => bytes,
                };
                reader.ignore_bits(8 * bytes).ok()?;
            }
            _ => return None,
        }
    }
}

fn stated(config: &[u8]) -> Option<bool> {
    let mut reader = BitReaderLtr::new(config);
    let mut bits = |count| reader.read_bits_leq32(count).ok();
    if matches!(bits(5)?, SBR_OBJECT | PARAMETRIC_STEREO_OBJECT) {
        return Some(true);
    }
    if bits(4)? == EXPLICIT_RATE {
        bits(24)?;
    }
    // The channels and the frame's length; a core coder's delay, if there is one; a last flag.
    bits(5)?;
    if bits(1)? == 1 {
        bits(14)?;
    }
    bits(1)?;
    (bits(11)? == EXTENSION_SYNC && bits(5)? == SBR_OBJECT).then_some(bits(1)? == 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Packs values, each of so many bits.
    fn config(fields: &[(u128, u32)]) -> Vec<u8> {
        let (value, length) = (fields.iter()).fold((0, 0), |(all, length), (value, bits)| {
            (all << bits | value, length + bits)
        });
        (value << (128 - length)).to_be_bytes()[..length.div_ceil(8) as usize].to_vec()
    }

    #[test]
    fn every_way_of_signalling_the_extension_is_seen() {
        use Extension::*;
        // Plain stereo at 24 kHz, and the same with its rate written out.
        let core = [(2, 5), (6, 4), (2, 4), (0, 3)];
        let spelt = [(2, 5), (15, 4), (24_000, 24), (2, 4), (0, 3)];
        let extended =
            |core: &[_], flag| [core, &[(0x2b7, 11), (5, 5), (flag, 1), (3, 4)]].concat();
        for (fields, expected) in [
            (
                vec![(5, 5), (6, 4), (2, 4), (3, 4), (2, 5), (0, 3)],
                Present,
            ),
            (
                vec![(29, 5), (6, 4), (1, 4), (3, 4), (2, 5), (0, 3)],
                Present,
            ),
            (extended(&core, 1), Present),
            (extended(&spelt, 1), Present),
            (extended(&core, 0), Absent),
            (core.to_vec(), Possible),
        ] {
            assert_eq!(extension(Some(&config(&fields)), 24_000), expected);
        }
        assert_eq!(extension(None, 22_050), Possible);
        assert_eq!(extension(None, 44_100), Absent);
    }
}
