//! What troubled a run, and where, for people and as JSON.

use anecho_engine::{LOOKAHEAD_MS, TAIL_MS};
use anecho_offline::{self as offline, Cause};
use serde::Serialize;

use super::inputs::EqualChannels;
use super::report::rounded;

/// More of one microphone's passages than this are only counted in a message.
const LISTED_PASSAGES: usize = 4;

/// The field names are those of `--json`, and must stay.
#[derive(Serialize)]
pub(super) struct Trouble {
    pub(super) cause: &'static str,
    pub(super) message: String,
    passages: Vec<Passage>,
}

#[derive(Serialize)]
struct Passage {
    /// Counted from 1.
    microphone: usize,
    from_seconds: f64,
    to_seconds: f64,
}

impl Trouble {
    /// One that belongs to no microphone and no time.
    pub(super) fn general(cause: &'static str, message: String) -> Self {
        Self {
            cause,
            message,
            passages: Vec::new(),
        }
    }

    /// The passages of `trouble` are those of the `distinct` microphones among the `equal`.
    pub(super) fn new(trouble: offline::Trouble, equal: &EqualChannels, distinct: usize) -> Self {
        let sources = equal.spread(&Vec::from_iter(0..distinct));
        let passages = (1..).zip(sources).flat_map(|(microphone, source)| {
            let own = trouble
                .passages
                .iter()
                .filter(move |p| p.microphone == source);
            own.map(move |passage| Passage {
                microphone,
                from_seconds: rounded(passage.seconds.start),
                to_seconds: rounded(passage.seconds.end),
            })
        });
        let passages = Vec::from_iter(passages);
        let (cause, mut message) = describe(trouble.cause);
        if !passages.is_empty() {
            message = format!("{}: {message}", places(&passages));
        }
        Self {
            cause,
            message,
            passages,
        }
    }
}

/// Such as "microphones 1, 2 from 3.0 to 8.5 s; microphone 3 from 0.0 to 20.0 s".
fn places(passages: &[Passage]) -> String {
    let times = |own: &[Passage]| {
        let listed = own.iter().take(LISTED_PASSAGES);
        let listed = listed.map(|p| format!("from {:.1} to {:.1} s", p.from_seconds, p.to_seconds));
        let more = (own.len() > LISTED_PASSAGES)
            .then(|| format!("in {} more", own.len() - LISTED_PASSAGES));
        Vec::from_iter(listed.chain(more)).join(" and ")
    };
    let each = passages.chunk_by(|a, b| a.microphone == b.microphone);
    let each = Vec::from_iter(each.map(|own| (own[0].microphone.to_string(), times(own))));
    let groups = each.chunk_by(|a, b| a.1 == b.1).map(|group| {
        let numbers = Vec::from_iter(group.iter().map(|(number, _)| number.as_str())).join(", ");
        let plural = if group.len() > 1 { "s" } else { "" };
        format!("microphone{plural} {numbers} {}", group[0].1)
    });
    Vec::from_iter(groups).join("; ")
}

/// The cause's name in the JSON, and what to tell people.
fn describe(cause: Cause) -> (&'static str, String) {
    use Cause::*;
    match cause {
        File(message) => ("file", message),
        NoReference => (
            "no_reference",
            "the reference is silent: check --ref and --ref-channel".into(),
        ),
        ReferenceNotFound => (
            "reference_not_found",
            "no echo of the reference was found, so nothing was removed".into(),
        ),
        ReferenceMissing => (
            "reference_missing",
            "the reference is silent, but its sound seems to go on, and cannot be removed".into(),
        ),
        ReferenceOutOfReach { seconds } => (
            "reference_out_of_reach",
            format!(
                "the echo lies {:.2} s {} the reference, which is out of reach: use `anecho clean`",
                seconds.abs(),
                if seconds > 0.0 { "after" } else { "before" }
            ),
        ),
        ReferenceLate { lookahead_ms } => ("reference_late", late_reference(lookahead_ms)),
        MicrophoneInReference { is_removed } => (
            "microphone_in_reference",
            format!(
                "the reference holds the microphone's own sound, {}: check that --ref is what the \
                 loudspeakers played, and that the files are not swapped",
                match is_removed {
                    true => "which was kept, so some echo may be left",
                    false => "so nothing was removed",
                }
            ),
        ),
        Clipping => (
            "clipping",
            "the recording clips, and clipped echo cannot be subtracted".into(),
        ),
        Drift => (
            "drift",
            "the files' clocks drift apart further than can be followed: use `anecho clean`".into(),
        ),
        TailTooShort { tail_ms } => (
            "tail_too_short",
            match tail_ms < *TAIL_MS.end() {
                true => "the room rings longer than the tail: raise --tail-ms".into(),
                false => "the room rings longer than the longest tail".into(),
            },
        ),
        NotFinite { samples } => (
            "not_finite",
            format!("{samples} input samples are NaN or infinite"),
        ),
        TooLoud => (
            "too_loud",
            "input samples above +36 dBFS were clipped: scale the file to full scale".into(),
        ),
        TooSlow => (
            "too_slow",
            "these settings run slower than real time here, and would drop out in the plugin"
                .into(),
        ),
    }
}

fn late_reference(needed_ms: f32) -> String {
    let most = *LOOKAHEAD_MS.end();
    let remedy = match needed_ms <= most + 0.01 {
        true => format!(
            "set --lookahead-ms {:.0}, or use",
            needed_ms.ceil().min(most)
        ),
        false => "that is beyond --lookahead-ms, so use".into(),
    };
    format!("the reference arrives too late for its echo: {remedy} `anecho clean`")
}
