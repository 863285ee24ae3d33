//! Impulse responses as channels of audio, on the recording's own time axis: one channel for each
//! microphone, or with several loudspeakers, each microphone's side by side.

use anecho_engine::{Format, Responses};

/// The longest response that a profile holds.
pub const LONGEST_SECONDS: f32 = 4.0;

/// The error is a clause about the file.
pub fn to_responses(
    sample_rate: u32,
    channels: &[Vec<f32>],
    loudspeakers: usize,
) -> Result<Responses, String> {
    if !channels.len().is_multiple_of(loudspeakers) {
        let count = channels.len();
        return Err(format!(
            "its {count} channels do not divide among {loudspeakers} loudspeakers"
        ));
    }
    let format = Format::new(sample_rate, channels.len() / loudspeakers, loudspeakers)
        .map_err(|error| error.to_string())?;
    // Leading silence becomes delay, so that it takes up none of the tail.
    let first_sound = |channel: &Vec<f32>| channel.iter().position(|&sample| sample != 0.0);
    let start = (channels.iter().filter_map(first_sound).min()).ok_or("it is silent")?;
    let mut responses = Responses::new(format, channels[0].len() - start);
    responses.set_delay(start as isize);
    for (index, channel) in channels.iter().enumerate() {
        if let Some(path) = responses.path_mut(index / loudspeakers, index % loudspeakers) {
            path.copy_from_slice(&channel[start..]);
        }
    }
    Ok(responses)
}

/// Taps that lie before time zero, which only look-ahead reaches, are left out.
pub fn from_responses(responses: &Responses) -> Vec<Vec<f32>> {
    let delay = responses.delay();
    let place = |taps: &[f32]| {
        let silence = std::iter::repeat_n(0.0, delay.max(0) as usize);
        let taps = taps.iter().copied().skip((-delay).max(0) as usize);
        silence.chain(taps).collect()
    };
    crate::paths(responses).map(place).collect()
}
