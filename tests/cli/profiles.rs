//! Room profiles that are updated in place, or that do not fit the recording.

use std::fs;

use anecho::room::Profile;
use anecho_scenes::noise;

use crate::support::{Folder, PROCESS, RATE, causes, echo};

/// For two microphones and two loudspeakers, with every part.
const PROFILE: &str = include_str!("../../crates/room/tests/room/profile-version-1.json");

fn read(folder: &Folder) -> Profile {
    Profile::from_bytes(&fs::read(folder.path("room.json")).unwrap()).unwrap()
}

#[test]
fn new_poles_leave_the_rest_of_a_profile_in_place() {
    let folder = Folder::new();
    folder.write("rirs.wav", RATE, &[&noise(1, RATE, 0.1)]);
    for source in ["--rirs rirs.wav", "--profile ./room.json"] {
        fs::write(folder.path("room.json"), PROFILE).unwrap();
        let mut expected = read(&folder);
        folder.run(&format!("poles {source} --order 3 --out room.json"));
        let updated = read(&folder);
        assert_eq!(updated.poles.as_ref().unwrap().order(), 3);
        expected.poles = updated.poles.clone();
        assert!(
            updated == expected && updated.responses.is_some(),
            "{source}"
        );
    }

    let cut = &PROFILE[..PROFILE.len() / 2];
    fs::write(folder.path("room.json"), cut).unwrap();
    folder.assert_refused(
        "poles --rirs rirs.wav --out room.json",
        &["room.json", "damaged"],
    );
    assert_eq!(fs::read_to_string(folder.path("room.json")).unwrap(), cut);
}

#[test]
fn a_new_calibration_keeps_the_positions_of_the_same_microphones() {
    let folder = Folder::new();
    let reference = noise(5, RATE, 3.0);
    folder.write(
        "mic.wav",
        RATE,
        &[&echo(&reference, 0), &echo(&reference, 1)],
    );
    folder.write("ref.wav", RATE, &[&reference]);
    fs::write(folder.path("room.json"), PROFILE).unwrap();
    let old = read(&folder);
    let calibrate = "calibrate --mic mic.wav --ref ref.wav --out room.json --method matched";
    folder.run(calibrate);
    assert!(old.geometry.is_some() && read(&folder).geometry == old.geometry);
    assert!(read(&folder).responses != old.responses);
    folder.run(&format!("{calibrate} --mic-channel 1"));
    assert_eq!(read(&folder).geometry, None);
}

#[test]
fn a_profile_for_other_channels_is_warned_of() {
    let folder = Folder::new();
    fs::write(folder.path("room.json"), PROFILE).unwrap();
    let sound: &[f32] = &[0.1; 64];
    for (microphones, references, warned) in
        [(2, 2, false), (1, 2, true), (3, 2, true), (2, 1, true)]
    {
        folder.write("mic.wav", RATE, &vec![sound; microphones]);
        folder.write("ref.wav", RATE, &vec![sound; references]);
        let summary = folder.json(&format!("{PROCESS} --profile room.json"));
        assert_eq!(
            causes(&summary).contains(&"profile_mismatch"),
            warned,
            "{summary}"
        );
    }
}
