//! What a WAV or FLAC file tells of its recording: scene, take, markers and tags.

use std::ops::Range;

use flac_codec::metadata::Block;

/// Markers and tags take kilobytes, and a cover picture a few megabytes.
pub(crate) const MAX_BYTES: u64 = 16 << 20;
/// Where a `bext` chunk keeps its time stamp, its version and its five loudness figures, and the
/// value of a figure that was not measured (EBU Tech 3285).
const TIME_REFERENCE: usize = 338;
const VERSION: usize = 346;
const LOUDNESS: Range<usize> = 412..422;
const UNMEASURED: [u8; 2] = 0x7fff_u16.to_le_bytes();
/// Chunks that give the file's structure, or fill space.
const STRUCTURAL: [&[u8; 4]; 11] = [
    b"fmt ", b"data", b"fact", b"ds64", b"JUNK", b"junk", b"PAD ", b"FLLR", b"filr", b"Fake",
    b"elm1",
];
/// Peaks, overviews, analyses and checksums, and the identity by which an editor finds its cached
/// copies of them. None is true of other samples.
const OF_THE_SAMPLES: [&[u8; 4]; 11] = [
    b"PEAK", b"levl", b"ovwf", b"LGWV", b"ResU", b"DGDA", b"MD5 ", b"qlty", b"minf", b"umid",
    b"regn",
];
/// Chunks that say what each channel is for.
const OF_THE_CHANNELS: [&[u8; 4]; 3] = [b"chna", b"axml", b"dbmd"];

/// FLAC's tags that start so are not true of other samples.
const LOUDNESS_TAGS: [&str; 2] = ["REPLAYGAIN_", "R128_"];
pub(crate) const ORIGIN_CHUNK: [u8; 4] = *b"anec";

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Metadata {
    /// WAV's: names and bodies, in the file's order.
    pub(crate) chunks: Vec<([u8; 4], Vec<u8>)>,
    /// FLAC's tags, pictures, cue sheet and applications' data.
    pub(crate) blocks: Vec<Block>,
    /// Marks a file whose name Anecho chose with what it was made from.
    pub origin: Option<String>,
    /// Whether some were left out, as they are damaged or passed the limit.
    pub is_partial: bool,
}

impl Metadata {
    /// Whether a chunk of this name can hold for a cleaned copy.
    pub(crate) fn carries(name: &[u8; 4]) -> bool {
        !STRUCTURAL.contains(&name) && !OF_THE_SAMPLES.contains(&name)
    }

    /// The first sample's place on the timeline, in samples.
    pub(crate) fn time_reference(&self) -> Option<u64> {
        let (_, body) = self.chunks.iter().find(|(name, _)| name == b"bext")?;
        let field = body.get(TIME_REFERENCE..)?.first_chunk()?;
        Some(u64::from_le_bytes(*field))
    }

    /// What is still true once the samples have changed. The copy's channels are `kept`, counted
    /// from 0 among the file's `channels`; a higher number is a channel of another file.
    pub fn after_cleaning(&self, kept: &[usize], channels: usize) -> Self {
        let rearranged = !kept.iter().copied().eq(0..channels);
        let mut chunks = self.chunks.clone();
        chunks.retain(|(name, _)| !(rearranged && OF_THE_CHANNELS.contains(&name)));
        for (name, body) in &mut chunks {
            match &*name {
                b"bext" if body.len() >= LOUDNESS.end && body[VERSION] >= 2 => {
                    body[LOUDNESS].as_chunks_mut().0.fill(UNMEASURED);
                }
                b"iXML" => {
                    if let Some(loudness) = element(body, "LOUDNESS") {
                        body.drain(loudness.whole);
                    }
                    if rearranged && let Some(list) = element(body, "TRACK_LIST") {
                        let tracks = track_list(&body[list.inner.clone()], kept);
                        body.splice(list.inner, tracks);
                    }
                }
                _ => {}
            }
        }
        let mut blocks = self.blocks.clone();
        for block in &mut blocks {
            if let Block::VorbisComment(comment) = block {
                let is_loudness =
                    |tag: &str| LOUDNESS_TAGS.iter().any(|name| tag.starts_with(name));
                comment
                    .fields
                    .retain(|tag| !is_loudness(&tag.to_uppercase()));
            }
        }
        Self {
            chunks,
            blocks,
            origin: None,
            is_partial: self.is_partial,
        }
    }

    /// What a field recorder calls a channel, counted from 0.
    pub(crate) fn channel_name(&self, channel: usize) -> Option<&[u8]> {
        let (_, body) = self.chunks.iter().find(|(name, _)| name == b"iXML")?;
        let (track, _) = track(body, channel)?;
        Some(&track[element(track, "NAME")?.inner])
    }
}

/// iXML's entry for a channel, counted from 0, and where in it the channel's number lies.
fn track(mut list: &[u8], channel: usize) -> Option<(&[u8], Range<usize>)> {
    loop {
        let whole = element(list, "TRACK")?.whole;
        let track = &list[whole.clone()];
        list = &list[whole.end..];
        if let Some(Element { inner: index, .. }) = element(track, "INTERLEAVE_INDEX")
            && String::from_utf8_lossy(&track[index.clone()])
                .trim()
                .parse()
                == Ok(channel + 1)
        {
            return Some((track, index));
        }
    }
}

/// The contents of iXML's track list, for the `kept` channels in their new order.
fn track_list(list: &[u8], kept: &[usize]) -> Vec<u8> {
    let entries = (1usize..).zip(kept).filter_map(|(number, &channel)| {
        let ((track, index), number) = (track(list, channel)?, number.to_string());
        Some(
            [
                &track[..index.start],
                number.as_bytes(),
                &track[index.end..],
            ]
            .concat(),
        )
    });
    let entries = Vec::from_iter(entries);
    let count = format!("<TRACK_COUNT>{}</TRACK_COUNT>", entries.len());
    [count.into_bytes(), entries.concat()].concat()
}

struct Element {
    whole: Range<usize>,
    inner: Range<usize>,
}

/// The first element of a name. iXML's have no attributes, and recorders do not all write valid
/// UTF-8, so the bytes are searched and all others stay as they are.
fn element(xml: &[u8], name: &str) -> Option<Element> {
    let find = |from: usize, tag: String| {
        let mut places = xml[from..].windows(tag.len());
        let start = from + places.position(|place| place == tag.as_bytes())?;
        Some(start..start + tag.len())
    };
    let open = find(0, format!("<{name}>"))?;
    let close = find(open.end, format!("</{name}>"))?;
    Some(Element {
        whole: open.start..close.end,
        inner: open.end..close.start,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ixml(tracks: &[(usize, &str)], rest: &str) -> Metadata {
        let entry = |(index, name): &(usize, &str)| {
            format!(
                "<TRACK><INTERLEAVE_INDEX>{index}</INTERLEAVE_INDEX><NAME>{name}</NAME></TRACK>"
            )
        };
        let (count, entries) = (tracks.len(), String::from_iter(tracks.iter().map(entry)));
        let list = format!("<TRACK_LIST><TRACK_COUNT>{count}</TRACK_COUNT>{entries}</TRACK_LIST>");
        let text = format!("<BWFXML><SCENE>12A</SCENE>{list}{rest}</BWFXML>");
        Metadata {
            chunks: vec![(*b"iXML", text.into_bytes())],
            ..Metadata::default()
        }
    }

    #[test]
    fn the_track_list_follows_the_channels() {
        let tracks = [(1, "Boom"), (2, "Playback"), (3, "Lavalier")];
        let mut recorded = ixml(&tracks, "<LOUDNESS>-23</LOUDNESS>");
        assert_eq!(recorded.after_cleaning(&[0, 1, 2], 3), ixml(&tracks, ""));
        recorded.chunks.push((*b"chna", vec![0; 4]));
        assert_eq!(
            recorded.after_cleaning(&[2, 0, 3], 3),
            ixml(&[(1, "Lavalier"), (2, "Boom")], "")
        );
    }

    #[test]
    fn loudness_figures_are_marked_as_unmeasured() {
        for (version, expected) in [(1, [7, 7]), (2, UNMEASURED)] {
            let mut body = vec![7; 602];
            body[VERSION] = version;
            let mut recorded = Metadata::default();
            recorded.chunks.push((*b"bext", body.clone()));
            body[LOUDNESS].copy_from_slice(&expected.repeat(5));
            assert_eq!(recorded.after_cleaning(&[0], 1).chunks[0].1, body);
        }
    }
}
