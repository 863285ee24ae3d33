//! Audio that comes in packets: the compressed formats, and whatever lies in a container of tracks.

mod aac;
mod adpcm;
mod adts;
mod codec;
mod container;
mod decoded;
mod flac;
mod frames;
mod mp3;
mod opus;
mod timeline;
mod track;

pub(super) use adpcm::{Adpcm, open as open_adpcm};
pub(super) use adts::open as open_adts;
pub(super) use codec::{Codec, open as open_blocks};
pub(super) use container::{Demuxed, open_plain};
pub(super) use decoded::{Block, Blocks, Span};
pub(super) use mp3::open as open_mp3;
pub(super) use timeline::Timeline;
pub(super) use track::{Compression, Framing, Stamps};
