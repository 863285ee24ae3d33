//! What is odd about the input files, once they have been read.

use super::track::Track;

/// Files whose lengths or time stamps differ by less than this are taken to match.
const MATCH_SECONDS: f64 = 1.0;

/// The first `microphones` of the tracks are theirs, and the first `aligned` should start and end
/// together.
pub(super) fn about(tracks: &[Track], microphones: usize, aligned: usize) -> Vec<String> {
    let first = tracks[0].reader.description();
    let rate = first.sample_rate;
    let length = tracks[..microphones].iter().map(|track| track.frames).max();
    let mut warnings = Vec::new();
    for (index, track) in tracks.iter().enumerate() {
        let file = track.reader.description();
        let mut warn = |text| {
            let warning = format!("{}: {text}", track.reader.path().display());
            // Two tracks of one file have the same faults.
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        };
        if let Some(fault) = track.reader.fault() {
            warn(fault);
        }
        if let Some(doubt) = track.reader.doubt() {
            warn(doubt);
        }
        if index < microphones && file.sample_rate != rate {
            warn(format!(
                "it was converted to the first microphone's {rate} Hz"
            ));
        }
        if index == 0 && file.metadata.is_partial {
            warn("some of its tags are too large or too damaged to be carried over".into());
        }
        if index >= aligned {
            continue;
        }
        let short = length.unwrap_or(0).saturating_sub(track.frames) as f64 / f64::from(rate);
        if short > MATCH_SECONDS {
            warn(format!(
                "it ends {short:.1} s early, and counts as silent from there"
            ));
        }
        if let (Some(start), Some(own), false) =
            (first.time_stamp(), file.time_stamp(), track.is_placed)
            && start > 0.0
            && own > 0.0
            && (own - start).abs() > MATCH_SECONDS
        {
            warn(format!(
                "its time stamp is {:+.1} s from the first microphone's, but the files were lined \
                 up by their first samples",
                own - start
            ));
        }
    }
    warnings
}
