//! Version 1 of the profile format, as docs/profile.md describes it. Users have saved files in it,
//! so it never changes: a new field makes a new version.

use anecho_engine::{Format, Responses};
use base64::Engine as _;
use base64::engine::general_purpose::STANDARD as BASE64;
use serde::{Deserialize, Serialize};

use super::error::{ProfileError, damaged, parse};
use super::{FORMAT, Profile, assemble};
use crate::{Geometry, Poles, paths};

/// The longest response and delay: the engine's longest tail and delay together, with a margin.
const LONGEST_SECONDS: usize = 4;
/// 120 dB. No room has such gain, and the engine's sums of squares stay finite below it.
const LARGEST_TAP: f32 = 1e6;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    format: String,
    version: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    reverb_seconds: Option<f32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    echo_to_noise_db: Option<f32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    geometry: Option<Vec<[f32; 3]>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    poles: Option<StoredPoles>,
    #[serde(skip_serializing_if = "Option::is_none")]
    responses: Option<StoredResponses>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredPoles {
    sample_rate: u32,
    warp: f32,
    reflections: Vec<f32>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredResponses {
    sample_rate: u32,
    microphones: usize,
    references: usize,
    taps: usize,
    delay: isize,
    crc32: u32,
    samples: String,
}

pub(super) fn read(json: &str) -> Result<Profile, ProfileError> {
    let stored: Stored = parse(json)?;
    let poles = |stored: StoredPoles| {
        Poles::from_parts(stored.sample_rate, stored.warp, stored.reflections)
            .ok_or_else(|| damaged("its poles are unstable or out of range"))
    };
    let profile = Profile {
        responses: stored.responses.map(decode).transpose()?,
        poles: stored.poles.map(poles).transpose()?,
        geometry: (stored.geometry.map(Geometry::new).transpose()).map_err(damaged)?,
        reverb_seconds: stored.reverb_seconds,
        echo_to_noise_db: stored.echo_to_noise_db,
    };
    check(&profile)?;
    Ok(profile)
}

pub(super) fn write(profile: &Profile) -> Result<String, ProfileError> {
    check(profile)?;
    let stored = Stored {
        format: FORMAT.to_owned(),
        version: 1,
        reverb_seconds: profile.reverb_seconds,
        echo_to_noise_db: profile.echo_to_noise_db,
        geometry: profile.geometry.clone().map(Vec::from),
        poles: profile.poles.as_ref().map(|poles| StoredPoles {
            sample_rate: poles.sample_rate(),
            warp: poles.warp(),
            reflections: poles.reflections().to_vec(),
        }),
        responses: profile.responses.as_ref().map(encode),
    };
    Ok(serde_json::to_string_pretty(&stored).map_err(damaged)? + "\n")
}

fn check(profile: &Profile) -> Result<(), ProfileError> {
    if (profile.reverb_seconds).is_some_and(|seconds| !(0.0..f32::INFINITY).contains(&seconds)) {
        return Err(damaged("its reverberation time is negative or not finite"));
    }
    if profile.echo_to_noise_db.is_some_and(|db| !db.is_finite()) {
        return Err(damaged("its echo-to-noise ratio is not finite"));
    }
    let Some(responses) = &profile.responses else {
        return Ok(());
    };
    let longest = LONGEST_SECONDS * responses.format().sample_rate() as usize;
    if !(1..=longest).contains(&responses.taps()) || responses.delay().unsigned_abs() > longest {
        return Err(damaged(format!(
            "its responses are empty, or they or their delay are longer than {LONGEST_SECONDS} s"
        )));
    }
    if !(paths(responses).flatten()).all(|tap| tap.abs() <= LARGEST_TAP) {
        return Err(damaged("its responses hold huge or non-finite samples"));
    }
    Ok(())
}

fn encode(responses: &Responses) -> StoredResponses {
    let taps = paths(responses).flatten();
    let bytes: Vec<u8> = taps.flat_map(|tap| tap.to_le_bytes()).collect();
    let format = responses.format();
    StoredResponses {
        sample_rate: format.sample_rate(),
        microphones: format.microphones(),
        references: format.references(),
        taps: responses.taps(),
        delay: responses.delay(),
        crc32: crc32fast::hash(&bytes),
        samples: BASE64.encode(bytes),
    }
}

fn decode(stored: StoredResponses) -> Result<Responses, ProfileError> {
    let format =
        Format::new(stored.sample_rate, stored.microphones, stored.references).map_err(damaged)?;
    let bytes = (BASE64.decode(stored.samples.trim()))
        .map_err(|_| damaged("its samples are not base64"))?;
    let path_bytes = stored.taps.saturating_mul(size_of::<f32>());
    let expected = path_bytes.saturating_mul(format.microphones() * format.references());
    if bytes.len() != expected {
        return Err(damaged(format!(
            "its responses should take {expected} bytes, but take {}",
            bytes.len()
        )));
    }
    if crc32fast::hash(&bytes) != stored.crc32 {
        return Err(damaged("its samples do not match their checksum"));
    }
    let taps = |path: &[u8]| {
        let words = path.as_chunks().0.iter();
        words.map(|&word| f32::from_le_bytes(word)).collect()
    };
    let paths: Vec<_> = bytes.chunks(path_bytes.max(1)).map(taps).collect();
    Ok(assemble(format, stored.delay, &paths))
}
