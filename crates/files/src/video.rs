//! Puts cleaned sound back into the video that it came from.
//!
//! What becomes of each stream is settled, and tried with FFmpeg, before any sound is cleaned.

use std::fs::File;
use std::path::{Path, PathBuf};

use super::destination::Video;
use super::error::Cause;
use super::ffmpeg::{Output, Probe, Remux, Sound, Stream};
use super::flac::MAX_CHANNELS as FLAC_CHANNELS;
use super::pending::Pending;
use super::wav::WavWriter;
use super::{CHUNK_FRAMES, Coding, Description, Encoding, Reader};

const AAC_BITS_PER_CHANNEL: u32 = 160_000;
const AAC_SAMPLE_RATES: [u32; 5] = [32_000, 44_100, 48_000, 88_200, 96_000];
/// A clock that starts later than this, as a broadcast's does, is set back to zero.
const LATEST_START_SECONDS: f64 = 1.0;

/// A track that the cleaned sound replaces, and how many of the cleaned channels are its own.
pub struct Replaced {
    pub path: PathBuf,
    /// Counted from 0 among the file's audio tracks.
    pub track: usize,
    pub channels: usize,
}

/// Sound that waits in a WAV file for FFmpeg.
struct Part {
    wav: WavWriter<File>,
    channels: usize,
    /// Never committed, and so removed.
    draft: Pending,
}

pub(crate) struct VideoWriter {
    path: PathBuf,
    video: Video,
    remux: Remux,
    cleaned: Vec<Part>,
    /// Tracks that cannot be copied.
    converted: Vec<(Reader, Part)>,
    is_cancelled: fn() -> bool,
    pub(crate) clips: bool,
    pub(crate) warnings: Vec<String>,
}

impl VideoWriter {
    /// The first of the `replaced` tracks gives the file whose picture is copied. The video will be
    /// written into `draft`, beside `path`.
    pub(crate) fn new(
        (path, draft): (&Path, &Pending),
        video: Video,
        description: &Description,
        replaced: &[Replaced],
        is_cancelled: fn() -> bool,
    ) -> Result<Self, Cause> {
        let names = &description.tracks.names;
        let source = replaced
            .first()
            .filter(|_| !names.is_empty())
            .map(|first| first.path.clone());
        let probe = match &source {
            Some(source) => Probe::of(source)?.filter(|probe| probe.audio().count() == names.len()),
            None => Some(Probe::default()),
        };
        let probe = probe.ok_or(Cause::NotMuxed(
            "it cannot read the microphone's file".into(),
        ))?;
        let start = probe.start_seconds();
        let mut writer = Self {
            path: path.into(),
            video,
            remux: Remux {
                muxer: video.muxer(),
                target: draft.path().into(),
                source,
                zero_seconds: if start > LATEST_START_SECONDS {
                    start
                } else {
                    0.0
                },
                outputs: Vec::new(),
                origin: description.metadata.origin.clone(),
            },
            cleaned: Vec::new(),
            converted: Vec::new(),
            is_cancelled,
            clips: false,
            warnings: Vec::new(),
        };

        let mut cleaned = Vec::new();
        for track in replaced {
            let mask = description.channel_mask * u32::from(replaced.len() == 1);
            let (mut output, part, encoding) = writer.encoded(&Description {
                channels: track.channels,
                channel_mask: mask,
                ..description.clone()
            })?;
            output.is_default = Some(cleaned.is_empty());
            writer.clips |= encoding.clips();
            writer.cleaned.push(part);
            cleaned.push((track, output));
        }
        let mut tracks = 0..;
        for stream in &probe.streams {
            let output = match (stream.codec_type == "audio")
                .then(|| tracks.next())
                .flatten()
            {
                Some(track) => {
                    let is_this =
                        |own: &Replaced| own.track == track && own.path == replaced[0].path;
                    let mut output = match cleaned.iter().position(|(own, _)| is_this(own)) {
                        Some(index) => cleaned.remove(index).1,
                        None => writer.other_sound(stream, track)?,
                    };
                    // FFmpeg does not read every container's titles.
                    output
                        .tags
                        .push(("title", stream.tag("title").unwrap_or(&names[track]).into()));
                    output
                        .tags
                        .extend(stream.tag("language").map(|code| ("language", code.into())));
                    Some(output)
                }
                None => writer.other_stream(stream)?,
            };
            writer.remux.outputs.extend(output);
        }
        // Microphones from other files become further tracks.
        (writer.remux.outputs).extend(cleaned.into_iter().map(|(_, output)| output));
        Ok(writer)
    }

    /// A stream of new sound, the file to write that into, and the samples that it holds.
    fn encoded(&self, sound: &Description) -> Result<(Output, Part, Encoding), Cause> {
        let (encoder, encoding) = self.video.encoder(sound)?;
        let draft = Pending::create(&self.path)?;
        let wav = Description {
            channel_mask: sound.channel_mask,
            ..Description::new(sound.sample_rate, sound.channels, encoding)
        };
        let output = Output {
            sound: Some(Sound {
                path: draft.path().into(),
                start_seconds: sound.tracks.start_seconds,
                bit_rate: (encoder == "aac")
                    .then_some(AAC_BITS_PER_CHANNEL * sound.channels as u32),
            }),
            encoder: Some(encoder),
            is_default: Some(false),
            ..Output::default()
        };
        let part = Part {
            wav: WavWriter::new(draft.file()?, wav)?,
            channels: sound.channels,
            draft,
        };
        Ok((output, part, encoding))
    }

    /// An audio track that is not cleaned. Where it cannot be copied, it is read here and encoded.
    fn other_sound(&mut self, stream: &Stream, track: usize) -> Result<Output, Cause> {
        let takes = |video: Video| self.remux.takes(video.muxer(), stream.index, None);
        // An FFmpeg that cannot write ISO's PCM does not read it rightly either.
        if takes(self.video) && (!stream.is_iso_pcm() || takes(Video::Mp4)) {
            return Ok(Output {
                stream: stream.index,
                is_default: Some(false),
                ..Output::default()
            });
        }
        let source = self.remux.source.as_deref().unwrap_or(&self.path);
        let reader = Reader::open_track(source, track).map_err(|e| Cause::InSource(e.into()))?;
        let (output, part, _) = self.encoded(reader.description())?;
        self.warnings.push(format!(
            "FFmpeg cannot copy audio track {} into it, so that was converted to {}",
            track + 1,
            output.encoder.unwrap_or_default()
        ));
        self.converted.push((reader, part));
        Ok(output)
    }

    /// A picture, subtitles, an attachment or data.
    fn other_stream(&mut self, stream: &Stream) -> Result<Option<Output>, Cause> {
        let takes =
            |encoder: &Option<&str>| self.remux.takes(self.remux.muxer, stream.index, *encoder);
        let is_matroska = self.video == Video::Matroska;
        let text = if is_matroska { "ass" } else { "mov_text" };
        let encoder = match (stream.codec_type.as_str(), stream.codec_tag_string.as_str()) {
            // FFmpeg writes these again, from the chapters and the time code that it has read.
            ("data", "text" | "tmcd") => return Ok(None),
            ("attachment", _) => is_matroska.then_some(None),
            ("subtitle", _) => [None, Some(text)].into_iter().find(takes),
            _ => Some(None).filter(takes),
        };
        if encoder.is_none() && stream.is_video() {
            return Err(Cause::PictureNotHeld(stream.coding().to_string()));
        } else if encoder.is_none() {
            let (kind, number) = (&stream.codec_type, stream.index + 1);
            self.warnings.push(format!(
                "it cannot hold stream {number} ({kind}), which was left out"
            ));
        }
        Ok(encoder.map(|encoder| Output {
            stream: stream.index,
            encoder,
            ..Output::default()
        }))
    }

    /// The channels are all of one length.
    pub(crate) fn write(&mut self, mut channels: &[&[f32]]) -> Result<(), Cause> {
        for part in &mut self.cleaned {
            let (own, rest) = channels.split_at(part.channels);
            part.wav.write(own)?;
            channels = rest;
        }
        Ok(())
    }

    pub(crate) fn finish(self) -> Result<(), Cause> {
        let mut parts = self.cleaned;
        for (mut reader, mut part) in self.converted {
            let mut chunk = vec![Vec::new(); part.channels];
            while !(self.is_cancelled)()
                && (reader.read(CHUNK_FRAMES, &mut chunk)).map_err(|e| Cause::InSource(e.into()))?
                    > 0
            {
                (part.wav).write(&Vec::from_iter(chunk.iter().map(Vec::as_slice)))?;
                chunk.iter_mut().for_each(Vec::clear);
            }
            parts.push(part);
        }
        let drafts = parts
            .into_iter()
            .map(|part| part.wav.finish().map(|()| part.draft));
        let _drafts = drafts.collect::<Result<Vec<_>, _>>()?;
        self.remux.run(self.is_cancelled)
    }
}

impl Video {
    fn muxer(self) -> &'static str {
        match self {
            Self::Matroska => "matroska",
            Self::Mp4 => "mp4",
            Self::QuickTime => "mov",
        }
    }

    /// FFmpeg's encoder for this sound, and the samples to give it. Only what was lossy, and goes
    /// into an MP4, is lossy again: many players and sites take nothing else there.
    fn encoder(self, sound: &Description) -> Result<(&'static str, Encoding), Cause> {
        let is_lossy = sound.encoding == Encoding::Float32 && sound.coding != Coding::Pcm;
        let (pcm, encoding) = match sound.encoding {
            Encoding::Float32 if is_lossy => ("pcm_s24le", Encoding::Int24),
            Encoding::Float32 | Encoding::Float64 => ("pcm_f32le", Encoding::Float32),
            Encoding::Int32 => ("pcm_s32le", Encoding::Int32),
            Encoding::Int24 => ("pcm_s24le", Encoding::Int24),
            _ => ("pcm_s16le", Encoding::Int16),
        };
        let packed = encoding.min(Encoding::Int24);
        // With more channels, AAC and ALAC would take them for a cinema's, and remix or filter them.
        Ok(match (self, sound.channels) {
            (Self::Mp4, ..=2) if is_lossy && AAC_SAMPLE_RATES.contains(&sound.sample_rate) => {
                ("aac", Encoding::Float32)
            }
            (Self::Mp4, ..=2) => ("alac", packed),
            (Self::Mp4, ..=FLAC_CHANNELS) => ("flac", packed),
            (Self::Mp4, _) => return Err(Cause::BeyondMp4(FLAC_CHANNELS)),
            (Self::Matroska, ..=FLAC_CHANNELS) if packed == encoding => ("flac", packed),
            _ => (pcm, encoding),
        })
    }
}
