//! How samples are stored, and their conversion to and from interleaved little-endian bytes.

/// A sample format, from the least precise to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Encoding {
    Unsigned8,
    ALaw,
    MuLaw,
    Int16,
    Int24,
    Int32,
    Float32,
    Float64,
}

impl Encoding {
    /// The smallest integer format that holds this many bits.
    pub(crate) fn integer(bits: u32) -> Option<Self> {
        match bits {
            1..=8 => Some(Self::Unsigned8),
            9..=16 => Some(Self::Int16),
            17..=24 => Some(Self::Int24),
            25..=32 => Some(Self::Int32),
            _ => None,
        }
    }

    pub(crate) fn bytes(self) -> usize {
        match self {
            Self::Unsigned8 | Self::ALaw | Self::MuLaw => 1,
            Self::Int16 => 2,
            Self::Int24 => 3,
            Self::Int32 | Self::Float32 => 4,
            Self::Float64 => 8,
        }
    }

    /// Whether samples past full scale are lost.
    pub(crate) fn clips(self) -> bool {
        self < Self::Float32
    }

    /// Appends whole interleaved frames to `channels`.
    pub(crate) fn decode(self, bytes: &[u8], channels: &mut [Vec<f32>]) {
        // An integer of any width is the top of a 32-bit one.
        let top = |bytes| i32::from_le_bytes(bytes) as f32 / 2_147_483_648.0;
        let linear = |value: i32| value as f32 / 32_768.0;
        match self {
            Self::Unsigned8 => split(bytes, channels, |[a]| top([0, 0, 0, a ^ 0x80])),
            Self::ALaw => split(bytes, channels, |[a]| linear(from_a_law(a))),
            Self::MuLaw => split(bytes, channels, |[a]| linear(from_mu_law(a))),
            Self::Int16 => split(bytes, channels, |[a, b]| top([0, 0, a, b])),
            Self::Int24 => split(bytes, channels, |[a, b, c]| top([0, a, b, c])),
            Self::Int32 => split(bytes, channels, top),
            Self::Float32 => split(bytes, channels, f32::from_le_bytes),
            Self::Float64 => split(bytes, channels, |all| f64::from_le_bytes(all) as f32),
        }
    }

    /// Writes one channel of `channels` into interleaved `bytes`, which it may not outlast. There
    /// is no dither, so that a sample which the engine left alone keeps its bits.
    pub(crate) fn encode(self, samples: &[f32], channel: usize, channels: usize, bytes: &mut [u8]) {
        let mut lane = Lane {
            samples,
            bytes: &mut bytes[channel * self.bytes()..],
            stride: channels,
        };
        match self {
            Self::Unsigned8 => lane.fill(|x| [quantise(x, 8) as u8 ^ 0x80]),
            Self::ALaw => lane.fill(|x| [to_a_law(quantise(x, 16))]),
            Self::MuLaw => lane.fill(|x| [to_mu_law(quantise(x, 16))]),
            Self::Int16 => lane.fill(|x| (quantise(x, 16) as i16).to_le_bytes()),
            Self::Int24 => lane.fill(|x| {
                let [a, b, c, _] = quantise(x, 24).to_le_bytes();
                [a, b, c]
            }),
            Self::Int32 => lane.fill(|x| quantise(x, 32).to_le_bytes()),
            Self::Float32 => lane.fill(f32::to_le_bytes),
            Self::Float64 => lane.fill(|x| f64::from(x).to_le_bytes()),
        }
    }
}

fn split<const N: usize>(bytes: &[u8], channels: &mut [Vec<f32>], decode: impl Fn([u8; N]) -> f32) {
    let samples = bytes.as_chunks::<N>().0;
    // On its own, the mono loop becomes a plain or a vectorised copy.
    if let [only] = channels {
        return only.extend(samples.iter().map(|&sample| decode(sample)));
    }
    let frames = samples.chunks_exact(channels.len());
    for (index, channel) in channels.iter_mut().enumerate() {
        channel.extend(frames.clone().map(|frame| decode(frame[index])));
    }
}

/// One channel's samples, and their places among interleaved bytes.
struct Lane<'a> {
    samples: &'a [f32],
    bytes: &'a mut [u8],
    stride: usize,
}

impl Lane<'_> {
    fn fill<const N: usize>(&mut self, encode: impl Fn(f32) -> [u8; N]) {
        let places = self.bytes.as_chunks_mut::<N>().0.iter_mut();
        let put = |(place, &x): (&mut [u8; N], &f32)| *place = encode(x);
        match self.stride {
            1 => places.zip(self.samples).for_each(put),
            stride => places.step_by(stride).zip(self.samples).for_each(put),
        }
    }
}

pub(crate) fn quantise(x: f32, bits: u32) -> i32 {
    let full_scale = f64::from(1u32 << (bits - 1));
    let scaled = (f64::from(x) * full_scale).clamp(-full_scale, full_scale - 1.0);
    (scaled + 0.5f64.copysign(scaled)) as i32
}

// ITU-T G.711: a sign, a three-bit segment and a four-bit step, on a 16-bit scale.

const A_LAW_INVERTED_BITS: u8 = 0x55;
const MU_LAW_BIAS: i32 = 0x84;

fn from_a_law(byte: u8) -> i32 {
    let code = i32::from(byte ^ A_LAW_INVERTED_BITS);
    let step = ((code & 15) << 4) + 8;
    let magnitude = match (code >> 4) & 7 {
        0 => step,
        segment => (step + 256) << (segment - 1),
    };
    if code < 128 { -magnitude } else { magnitude }
}

fn to_a_law(value: i32) -> u8 {
    let magnitude = value.abs().min(0x7fff);
    let segment = (magnitude | 0x80).ilog2() - 7;
    let step = (magnitude >> (segment.max(1) + 3)) & 15;
    (u8::from(value >= 0) << 7 | (segment as u8) << 4 | step as u8) ^ A_LAW_INVERTED_BITS
}

fn from_mu_law(byte: u8) -> i32 {
    let code = i32::from(!byte);
    let magnitude = ((((code & 15) << 3) + MU_LAW_BIAS) << ((code >> 4) & 7)) - MU_LAW_BIAS;
    if code < 128 { magnitude } else { -magnitude }
}

fn to_mu_law(value: i32) -> u8 {
    let biased = (value.abs() + MU_LAW_BIAS).min(0x7fff);
    let segment = biased.ilog2() - 7;
    let step = (biased >> (segment + 3)) & 15;
    !(u8::from(value < 0) << 7 | (segment as u8) << 4 | step as u8)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn companding_matches_g711_and_keeps_every_value() {
        assert_eq!([0xd5, 0x55, 0xaa].map(from_a_law), [8, -8, 32_256]);
        assert_eq!([0xff, 0x80, 0x00].map(from_mu_law), [0, 32_124, -32_124]);
        for byte in 0..=255 {
            assert_eq!(to_a_law(from_a_law(byte)), byte);
            assert_eq!(from_mu_law(to_mu_law(from_mu_law(byte))), from_mu_law(byte));
        }
    }

    #[test]
    fn integers_round_and_saturate() {
        let values = [1.5, -1.5, 0.6 / 32_768.0, -0.6 / 32_768.0, f32::NAN];
        assert_eq!(values.map(|x| quantise(x, 16)), [32_767, -32_768, 1, -1, 0]);
    }
}
