//! Audio that comes in packets: the compressed formats, and whatever lies in a container of tracks.

mod aac;
mod adpcm;
mod codec;
mod container;
mod decoded;
mod mp3;
mod opus;
mod track;

pub(super) use adpcm::{Adpcm, open as open_adpcm};
pub(super) use container::open;
pub(super) use mp3::open as open_mp3;
