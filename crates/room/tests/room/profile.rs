use anecho_engine::{Format, Responses};
use anecho_room::{Poles, Profile, ProfileError};
use anecho_scenes::{Random, decaying_noise};

use crate::studio::responses;

const VERSION_1: &str = include_str!("profile-version-1.json");

fn refusal(text: &str) -> String {
    (Profile::from_bytes(text.as_bytes()).unwrap_err()).to_string()
}

#[test]
fn version_1_opens_whole() {
    let profile = Profile::from_bytes(VERSION_1.as_bytes()).unwrap();
    let mut expected = Responses::new(Format::new(16_000, 2, 2).unwrap(), 3);
    expected.set_delay(160);
    for (index, first) in [1.0, 2.0, 3.0, 4.0].into_iter().enumerate() {
        let path = expected.path_mut(index / 2, index % 2).unwrap();
        path.copy_from_slice(&[first, -0.5, 0.25]);
    }
    assert_eq!(profile.responses, Some(expected));
    assert_eq!(profile.geometry, "0, 0.06".parse().ok());
    assert_eq!(profile.reverb_seconds, Some(0.35));
    assert_eq!(profile.echo_to_noise_db, Some(24.5));
    let poles = profile.poles.unwrap();
    assert_eq!((poles.sample_rate(), poles.order()), (16_000, 2));
    // A = 1 - 0.625 D + 0.25 D², and at 0, 1638.7 and 8000 Hz, D is 1, -i and -1.
    let found = poles.response_db(&[0.0, 1638.7, 8000.0]);
    for (db, a) in found.iter().zip([0.625, 0.75_f32.hypot(0.625), 1.875]) {
        assert!((db + 20.0 * a.log10()).abs() < 0.01, "{found:?}");
    }
}

#[test]
fn what_is_written_reads_back_exactly() {
    let mut profile = Profile::from_bytes(VERSION_1.as_bytes()).unwrap();
    let mut room = responses(
        44_100,
        &[1, 2].map(|n| decaying_noise(n, 44_100, 999, 0.05)),
    );
    room.set_delay(-17);
    profile.poles = Some(Poles::fit(&room, 300, None).unwrap());
    profile.responses = Some(room);
    for profile in [profile, Profile::default()] {
        let json = profile.to_json().unwrap();
        assert_eq!(Profile::from_bytes(json.as_bytes()), Ok(profile));
    }
}

#[test]
fn other_editors_change_nothing() {
    let expected = Profile::from_bytes(VERSION_1.as_bytes()).unwrap();
    let lines: Vec<_> = VERSION_1.lines().collect();
    let spaced = format!("\r\n\t{} \r\n\r\n", lines.join(" \r\n"));
    for text in [spaced, lines.concat()] {
        let marked = format!("\u{FEFF}{text}");
        let unmarked = Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
        assert_eq!(Profile::from_bytes(&unmarked), Err(ProfileError::Encoding));
        for bytes in [
            text.as_bytes().to_vec(),
            marked.as_bytes().to_vec(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        ] {
            assert_eq!(Profile::from_bytes(&bytes).as_ref(), Ok(&expected));
        }
    }
}

#[test]
fn damage_is_named() {
    for (old, new, cause) in [
        ("\"version\": 1", "\"version\": 7, \"new\": 1", "version 7"),
        ("\"version\": 1,", "", "no valid format version"),
        ("anecho-room-profile", "other", "not an Anecho room profile"),
        ("\"taps\": 3", "\"taps\": 4", "should take 64 bytes"),
        ("\"taps\": 3", "\"taps\": 18446744073709551615", "take 48"),
        ("\"delay\": 160", "\"delay\": -9999999999", "longer than"),
        (
            "\"microphones\": 2",
            "\"microphones\": 33",
            "33 microphones",
        ),
        ("AACAPw", "AACAPx", "checksum"),
        ("AACAPw", "AAC!Pw", "base64"),
        ("-0.5", "-1.5", "unstable"),
        ("-0.5", "-0.99999994", "unstable"),
        ("\"warp\": 0.5", "\"warp\": 1", "out of range"),
        ("0.35", "-1", "reverberation time"),
        ("24.5", "1e99", "echo-to-noise"),
        ("24.5", "24,5", "line 5"),
        (
            "\"poles\"",
            "\"Poles\"",
            "`Poles`, on line 7, is no part of a profile",
        ),
        ("\"warp\": 0.5,", "", "`poles` has no `warp`"),
        (
            "\"taps\": 3",
            "\"taps\": \"3\"",
            "`responses.taps` has the wrong kind of value",
        ),
        ("{", "x{", "broken at line 1, column 1"),
        ("0.06", "0.0", "same position"),
    ] {
        let message = refusal(&VERSION_1.replace(old, new));
        assert!(message.contains(cause), "{new}: {message}");
    }
    assert!(refusal(&VERSION_1[..200]).contains("cut short"));
    assert!(refusal("").contains("not an Anecho room profile"));
    assert!(refusal(&VERSION_1.replace("24.5", &format!("\"{}\"", "é".repeat(9999)))).len() < 500);
    let wave = b"RIFF\x24\x08\0\0WAVE";
    assert_eq!(Profile::from_bytes(wave), Err(ProfileError::Encoding));
    let huge = vec![0; Profile::MAX_BYTES + 1];
    assert_eq!(Profile::from_bytes(&huge), Err(ProfileError::TooLarge));
}

#[test]
fn every_truncation_is_refused_and_no_changed_byte_alters_the_samples() {
    let whole = VERSION_1.trim().as_bytes();
    for length in 0..whole.len() {
        assert!(Profile::from_bytes(&whole[..length]).is_err());
    }
    let first_path = |profile: Profile| profile.responses.unwrap().path(0, 0).unwrap().to_vec();
    let mut random = Random::new(1);
    for _ in 0..3000 {
        let mut bytes = whole.to_vec();
        bytes[random.below(whole.len())] = random.below(128) as u8;
        if let Ok(profile) = Profile::from_bytes(&bytes) {
            assert_eq!(first_path(profile), [1.0, -0.5, 0.25]);
        }
    }
}

#[test]
fn what_could_not_be_read_back_is_not_written() {
    let mut profile = Profile::default();
    profile.responses = Some(responses(8_000, &[vec![f32::NAN]]));
    assert!(matches!(profile.to_json(), Err(ProfileError::Damaged(_))));
}

#[test]
fn another_rate_keeps_the_timing_and_gain_of_every_path() {
    let prior = (Profile::from_bytes(VERSION_1.as_bytes()).unwrap()).prior(48_000);
    assert!(prior.prefilter.is_some());
    let converted = prior.responses.unwrap();
    assert_eq!(converted.format(), Format::new(48_000, 2, 2).unwrap());
    let path = converted.path(1, 0).unwrap();
    assert!((path.iter().sum::<f32>() - 2.75).abs() < 1e-3);
    assert!((path[(480 - converted.delay()) as usize] - 1.0).abs() < 1e-3);
}
