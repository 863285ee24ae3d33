//! Checks what was recorded, and sets the silent channels aside.

use anecho_dsp::simd::peak;

use super::CalibrationError;

/// A reference that peaks under -80 dBFS holds dither at most.
const SILENT_REFERENCE: f32 = 1e-4;
/// -120 dBFS: under the noise of any converter.
const SILENT_MICROPHONE: f32 = 1e-6;
/// Under -30 dBFS, coarse quantisation repeats the peak as clipping would.
const LEAST_CLIPPED_PEAK: f32 = 0.03;
/// An unclipped signal reaches its peak once, or a few times if it repeats exactly.
const CLIPPED_SAMPLES: usize = 12;

/// The channels that are not silent, at one length, without DC and scaled together to a peak of 1.
pub(super) struct Channels {
    pub signals: Vec<Vec<f32>>,
    /// Each signal's place among all the channels.
    pub indices: Vec<usize>,
    /// What the signals were divided by.
    pub peak: f32,
}

impl Channels {
    pub fn references(channels: &[&[f32]]) -> Result<Self, CalibrationError> {
        Self::above(SILENT_REFERENCE, channels)?.ok_or(CalibrationError::SilentReference)
    }

    pub fn microphones(channels: &[&[f32]]) -> Result<Self, CalibrationError> {
        let heard = Self::above(SILENT_MICROPHONE, channels)?;
        match channels.iter().position(|channel| is_clipped(channel)) {
            Some(index) => Err(CalibrationError::Clipping(index + 1)),
            None => heard.ok_or(CalibrationError::SilentMicrophones),
        }
    }

    fn above(silence: f32, channels: &[&[f32]]) -> Result<Option<Self>, CalibrationError> {
        if !channels.iter().copied().flatten().all(|x| x.is_finite()) {
            return Err(CalibrationError::NotFinite);
        }
        let centred: Vec<_> = channels
            .iter()
            .map(|channel| without_offset(channel))
            .collect();
        let peaks: Vec<f32> = centred.iter().map(|channel| peak(channel)).collect();
        let indices: Vec<usize> = (0..peaks.len()).filter(|&i| peaks[i] > silence).collect();
        let Some(length) = indices.iter().map(|&i| channels[i].len()).min() else {
            return Ok(None);
        };
        let peak = peak(&peaks);
        let scaled = |&i: &usize| centred[i][..length].iter().map(|x| x / peak).collect();
        Ok(Some(Self {
            signals: indices.iter().map(scaled).collect(),
            indices,
            peak,
        }))
    }
}

fn without_offset(samples: &[f32]) -> Vec<f32> {
    let mean = samples.iter().map(|&x| f64::from(x)).sum::<f64>() / samples.len() as f64;
    samples.iter().map(|x| x - mean as f32).collect()
}

/// Looks for a flat top and not for full scale: floats pass it unharmed, and a preamplifier may
/// clip below it. A channel stuck at one value is dead, not clipped.
fn is_clipped(samples: &[f32]) -> bool {
    let peak = peak(samples);
    let at_peak = samples.iter().filter(|x| x.abs() > 0.999 * peak).count();
    peak > LEAST_CLIPPED_PEAK && (CLIPPED_SAMPLES..samples.len()).contains(&at_peak)
}
