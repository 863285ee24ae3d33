//! FLAC's frames, from any container.
//!
//! Symphonia's decoder overflows on 32-bit stereo, whose side channel has 33 bits. It also checks
//! neither a frame's sum nor that its rate and channels are still the header's.

use std::io::Read;

use flac_codec::Error;
use flac_codec::decode::FlacChannelReader;
use flac_codec::metadata::read_info;
use symphonia::core::checksum::Crc16Ansi;
use symphonia::core::io::Monitor;

use super::decoded::Block;

/// The signature, and the header of a STREAMINFO block that is the only one.
const START: &[u8] = b"fLaC\x80\0\0\x22";
const STREAMINFO_BYTES: usize = 34;

pub(super) struct Flac {
    /// The start of a file, after which each frame is decoded as that file's only one.
    header: Vec<u8>,
    sample_rate: u32,
    pub(super) bits: u32,
}

impl Flac {
    pub(super) fn new(streaminfo: &[u8]) -> Option<Self> {
        let mut streaminfo = *streaminfo.first_chunk::<STREAMINFO_BYTES>()?;
        // Its 36 bits of length are cleared, since only a stream's last frame may be very short.
        streaminfo[13] &= 0xf0;
        streaminfo[14..18].fill(0);
        let header = [START, &streaminfo].concat();
        let info = read_info(&header[..]).ok()?;
        Some(Self {
            header,
            sample_rate: info.sample_rate,
            bits: info.bits_per_sample.into(),
        })
    }

    pub(super) fn decode(&self, frame: &[u8], block: &mut Block) -> Result<(), Error> {
        // The decoder looks at the sum last, and panics on some damage before it gets there.
        let mut sum = Crc16Ansi::new(0);
        sum.process_buf_bytes(frame);
        if sum.crc() != 0 {
            return Err(Error::Crc16Mismatch);
        }
        let mut reader = FlacChannelReader::new(self.header.chain(frame))?;
        let full_scale = (1u64 << (self.bits - 1)) as f32;
        let scaled = |channel: &[i32]| channel.iter().map(|&x| x as f32 / full_scale).collect();
        block.sample_rate = self.sample_rate;
        block.channels = reader.fill_buf()?.into_iter().map(scaled).collect();
        Ok(())
    }
}
