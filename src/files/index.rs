//! What an MP4 or Matroska file says of its tracks, and Symphonia does not pass on.

/// A file's audio tracks.
#[derive(Debug, Default)]
pub(super) struct Index {
    pub(super) tracks: Vec<Entry>,
    /// When the first of all tracks starts, pictures included.
    pub(super) earliest_seconds: f64,
    pub(super) is_cut_short: bool,
}

/// One audio track.
#[derive(Clone, Debug, Default)]
pub(super) struct Entry {
    pub(super) id: u32,
    pub(super) name: String,
    /// The container's code for the codec.
    pub(super) codec: String,
    /// When the recording's first sample plays.
    pub(super) start_seconds: f64,
    /// What the decoder gives before the recording, if that is stated.
    pub(super) priming_seconds: Option<f64>,
    /// The recording's length, if that is stated exactly.
    pub(super) seconds: Option<f64>,
    /// What the last packet holds after the recording.
    pub(super) padding_seconds: f64,
    /// Whether QuickTime samples of more than 16 bits are little-endian.
    pub(super) little_endian: bool,
    /// Whether several stretches are to be played, with cuts between them.
    pub(super) has_cuts: bool,
}

impl Entry {
    /// The codec as people know it.
    pub(super) fn codec_name(&self) -> String {
        match self.codec.as_str() {
            "A_AC3" | "A_EAC3" | "ac-3" | "ec-3" => "Dolby Digital".into(),
            "samr" | "sawb" => "AMR".into(),
            "A_MPEG/L2" => "MP2".into(),
            "A_PCM/INT/LIT" | "A_PCM/INT/BIG" => "this kind of PCM".into(),
            "mp4a" | "A_AAC" => "this kind of AAC or MPEG audio".into(),
            code => format!("{} audio", code.trim_start_matches("A_").escape_debug()),
        }
    }
}

/// A name from a file, fit to be printed on a line.
pub(super) fn printable(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(bytes);
    let letters = text.chars().filter(|letter| !letter.is_control());
    String::from_iter(letters.take(80)).trim().into()
}
