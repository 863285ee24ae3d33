//! Opus, set up from its identification header (RFC 7845, section 5.1).

use ropus::OpusMSDecoder;

use super::decoded::Block;
use crate::pcm::number;

/// Opus is always decoded at this rate, whatever its source had.
const SAMPLE_RATE: u32 = 48_000;
/// A packet holds at most 120 ms.
const MAX_PACKET_FRAMES: usize = 5760;
/// The decoder works in 16-bit integers.
const FULL_SCALE: f32 = 32_768.0;
/// For one to eight loudspeakers: where each of WAV's channels lies in Vorbis's order.
const WAV_ORDER: [&[usize]; 8] = [
    &[0],
    &[0, 1],
    &[0, 2, 1],
    &[0, 1, 2, 3],
    &[0, 2, 1, 3, 4],
    &[0, 2, 1, 5, 3, 4],
    &[0, 2, 1, 6, 5, 3, 4],
    &[0, 2, 1, 7, 5, 6, 3, 4],
];

pub(super) struct Opus {
    decoder: OpusMSDecoder,
    channels: usize,
    pub(super) pre_skip: u64,
    gain: f32,
    interleaved: Vec<i16>,
}

impl Opus {
    pub(super) fn new(header: &[u8]) -> Option<Self> {
        let (fixed, rest) = header.strip_prefix(b"OpusHead")?.split_at_checked(11)?;
        let (channels, family) = (fixed[1], fixed[10]);
        // MP4 has the same fields, big-endian, and calls that version 0.
        let field = |offset: usize| number(&fixed[offset..offset + 2], fixed[0] == 0);
        let (streams, pairs, mut mapping) = match (family, channels, rest) {
            (0, 1..=2, _) => (1, channels - 1, Vec::from_iter(0..channels)),
            (1 | 2 | 255, 1.., [streams, pairs, mapping @ ..]) => {
                (*streams, *pairs, mapping.get(..channels.into())?.to_vec())
            }
            _ => return None,
        };
        if family == 1 {
            let order = WAV_ORDER.get(usize::from(channels) - 1)?;
            mapping = order.iter().map(|&place| mapping[place]).collect();
        }
        let (rate, count) = (SAMPLE_RATE as i32, channels.into());
        let decoder = OpusMSDecoder::new(rate, count, streams.into(), pairs.into(), &mapping);
        let gain_db = f32::from(field(8) as i16) / 256.0;
        Some(Self {
            decoder: decoder.ok()?,
            channels: channels.into(),
            pre_skip: field(2),
            gain: 10f32.powf(gain_db / 20.0) / FULL_SCALE,
            interleaved: vec![0; MAX_PACKET_FRAMES * usize::from(channels)],
        })
    }

    pub(super) fn decode(&mut self, packet: &[u8], block: &mut Block) -> Option<()> {
        // The decoder would make up 120 ms for an empty packet, which has no length of its own.
        let (bytes, room) = (i32::try_from(packet.len()).ok()?, MAX_PACKET_FRAMES as i32);
        let output = &mut self.interleaved;
        let frames = match bytes {
            0 => 0,
            _ => (self
                .decoder
                .decode(Some(packet), bytes, output, room, false))
            .ok()? as usize,
        };
        block.sample_rate = SAMPLE_RATE;
        block.channels.resize(self.channels, Vec::new());
        for (index, channel) in block.channels.iter_mut().enumerate() {
            let samples = self.interleaved[index..].iter().step_by(self.channels);
            channel.clear();
            channel.extend(samples.take(frames).map(|&x| f32::from(x) * self.gain));
        }
        Some(())
    }
}
