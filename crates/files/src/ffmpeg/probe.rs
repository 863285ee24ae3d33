//! What FFprobe says of a file.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::Path;
use std::process::Stdio;

use serde::Deserialize;

use super::program::{self, Process};
use crate::description::printable;
use crate::{Coding, Encoding};

/// Formats that only name other files.
const PLAYLISTS: [&str; 4] = ["concat", "dash", "hls", "imf"];
const ENTRIES: &str = "format=format_name,start_time,duration:stream=index,codec_type,\
    codec_name,codec_tag_string,sample_fmt,bits_per_raw_sample,channel_layout:stream_tags:\
    stream_disposition";
/// A video's origin follows this in the name of a track's handler, which all containers keep.
pub(super) const ORIGIN_PREFIX: &str = "SoundHandler, Anecho ";
/// WAV's masks for the layouts of more than two channels.
const CHANNEL_MASKS: [(&str, u32); 12] = [
    ("2.1", 0xb),
    ("3.0", 0x7),
    ("3.1", 0xf),
    ("4.0", 0x107),
    ("quad", 0x33),
    ("quad(side)", 0x603),
    ("5.0", 0x37),
    ("5.0(side)", 0x607),
    ("5.1", 0x3f),
    ("5.1(side)", 0x60f),
    ("6.1", 0x70f),
    ("7.1", 0x63f),
];

#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Probe {
    pub(super) format: Format,
    pub(crate) streams: Vec<Stream>,
    /// What it logged while it tried the start of every stream, pictures included.
    #[serde(skip)]
    pub(super) errors: Vec<String>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Format {
    pub(super) format_name: String,
    start_time: String,
    duration: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Stream {
    pub(crate) index: usize,
    pub(crate) codec_type: String,
    codec_name: String,
    pub(crate) codec_tag_string: String,
    sample_fmt: String,
    bits_per_raw_sample: String,
    channel_layout: String,
    tags: BTreeMap<String, String>,
    disposition: BTreeMap<String, u8>,
}

impl Probe {
    /// `None` if FFprobe cannot open the file, or it is a playlist.
    pub(crate) fn of(path: &Path) -> io::Result<Option<Self>> {
        let mut command = program::command("ffprobe");
        command.args(["-of", "json", "-show_entries", ENTRIES]);
        let mut process =
            Process::start(command.args(program::input(path)?).stdout(Stdio::piped()))?;
        let mut json = Vec::new();
        if let Some(mut output) = process.child.stdout.take() {
            output.read_to_end(&mut json)?;
        }
        let (has_opened, errors) = process.wait()?;
        Ok(Self::parse(&json)
            .filter(|_| has_opened)
            .map(|probe| Self { errors, ..probe }))
    }

    pub(crate) fn parse(json: &[u8]) -> Option<Self> {
        let probe: Self = serde_json::from_slice(json).ok()?;
        (!PLAYLISTS.contains(&probe.format.format_name.as_str())).then_some(probe)
    }

    pub(crate) fn audio(&self) -> impl Iterator<Item = &Stream> {
        self.streams
            .iter()
            .filter(|stream| stream.codec_type == "audio")
    }

    /// When the first stream starts.
    pub(crate) fn start_seconds(&self) -> f64 {
        seconds(&self.format.start_time).unwrap_or(0.0)
    }

    pub(super) fn seconds(&self) -> Option<f64> {
        seconds(&self.format.duration)
    }
}

/// The origin with which a video was marked.
pub(crate) fn origin(path: &Path) -> Option<String> {
    let probe = Probe::of(path).ok()??;
    let mut names = probe
        .audio()
        .filter_map(|stream| stream.tag("handler_name"));
    names.find_map(|name| Some(name.strip_prefix(ORIGIN_PREFIX)?.into()))
}

fn seconds(text: &str) -> Option<f64> {
    text.parse()
        .ok()
        .filter(|seconds: &f64| seconds.is_finite())
}

impl Stream {
    /// Containers differ in the case of their tags.
    pub(crate) fn tag(&self, name: &str) -> Option<&str> {
        let mut tags = self.tags.iter();
        tags.find_map(|(key, value)| key.eq_ignore_ascii_case(name).then_some(value.as_str()))
    }

    pub(super) fn title(&self) -> String {
        printable(self.tag("title").unwrap_or_default().as_bytes())
    }

    /// Moving pictures, and not a cover.
    pub(crate) fn is_video(&self) -> bool {
        self.codec_type == "video" && self.disposition.get("attached_pic") != Some(&1)
    }

    /// FFmpeg before version 6.1 takes ISO's PCM for 16-bit, whatever it is, or does not know it.
    pub(crate) fn is_iso_pcm(&self) -> bool {
        ["ipcm", "fpcm"].contains(&self.codec_tag_string.as_str())
    }

    pub(crate) fn coding(&self) -> Coding {
        match self.codec_name.starts_with("pcm_") {
            true => Coding::Pcm,
            false => Coding::Other(printable(self.codec_name.as_bytes())),
        }
    }

    /// The sample format that holds what its decoder gives.
    pub(super) fn encoding(&self) -> Encoding {
        match self.sample_fmt.trim_end_matches('p') {
            "u8" => Encoding::Unsigned8,
            "s16" => Encoding::Int16,
            "s32" if self.bits_per_raw_sample == "24" => Encoding::Int24,
            "s32" | "s64" => Encoding::Int32,
            "dbl" => Encoding::Float64,
            _ => Encoding::Float32,
        }
    }

    /// WAV's mask, if the layout is known and has so many `channels`.
    pub(super) fn channel_mask(&self, channels: usize) -> u32 {
        let fits = |(name, mask): &(&str, u32)| {
            *name == self.channel_layout && mask.count_ones() as usize == channels
        };
        CHANNEL_MASKS
            .into_iter()
            .find(fits)
            .map_or(0, |(_, mask)| mask)
    }
}
