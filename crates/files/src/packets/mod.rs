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

pub(crate) use adpcm::{Adpcm, open as open_adpcm};
pub(crate) use adts::open as open_adts;
pub(crate) use codec::{Codec, open as open_blocks};
pub(crate) use container::{Demuxed, open_plain};
pub(crate) use decoded::{Block, Blocks, Span};
pub(crate) use mp3::open as open_mp3;
pub(crate) use timeline::Timeline;
pub(crate) use track::{Compression, Framing, Stamps};
