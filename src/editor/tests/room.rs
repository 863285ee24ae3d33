use std::sync::Arc;

use anecho_engine::{Format, Responses};
use anecho_live::{CalibrationStep, Command, FittedPoles, LoudspeakerMode, RoomData, RoomSettings};
use anecho_room::CalibrationMethod;
use egui::Key;

use super::rig::Rig;
use crate::editor::size::SMALLEST;
use crate::params::PluginParams;

fn room_view(microphones: usize) -> Rig {
    let mut rig = Rig::open(PluginParams::new(microphones, true), SMALLEST);
    rig.click("View: Room");
    rig
}

/// Everything that the worker can know. Only the left loudspeaker has an echo.
pub fn furnish(room: &mut RoomData, microphones: usize) {
    let mut responses = Responses::new(Format::new(8000, microphones, 2).unwrap(), 2400);
    let ring: Vec<_> = (0..2400).map(|n| (-0.997_f32).powi(n)).collect();
    for microphone in 0..microphones {
        responses
            .path_mut(microphone, 0)
            .unwrap()
            .copy_from_slice(&ring);
    }
    room.learnt = Some(Arc::new(responses));
    room.measured = room.learnt.clone();
    (room.reverb_ms, room.echo_to_noise_db) = (Some(1288.0), Some(-10.0));
    room.status.filters = Arc::new(vec![vec![1.0, 0.5]; 2]);
    room.poles = Some(FittedPoles {
        order: 2000,
        warp: 0.7,
        prefilter: Arc::new(ring),
    });
    let positions = (0..microphones).map(|index| [(6 * index) as f32 / 100.0, 0.0, 0.0]);
    room.geometry = Some(anecho_room::Geometry::new(positions.collect()).unwrap());
    room.sample_rate = 8000;
}

#[test]
fn the_plots_follow_the_worker_and_the_chosen_path() {
    let mut rig = room_view(2);
    rig.expect("Nothing learnt on this path");
    rig.link.update_room(|room| furnish(room, 2));
    rig.wait(0.1);
    assert!(!rig.shows("Nothing learnt"));
    for words in [
        "Common poles",
        "Equalizer",
        "reverberation 1288 ms",
        "6.0 cm wide",
    ] {
        rig.expect(words);
    }
    rig.click("From: Right");
    rig.expect("Nothing learnt on this path");
    rig.click("Show: Profile");
    rig.expect("Not in the profile");
    rig.click("View: Main");
    assert!(!rig.link.shows_room(), "the worker may rest");
}

#[test]
fn a_good_calibration_counts_as_learnt_and_noise_does_not() {
    let mut rig = room_view(1);
    rig.link.update_room(|room| {
        furnish(room, 1);
        room.learnt = None;
    });
    rig.frame();
    assert!(!rig.shows("Nothing learnt"));
    rig.link.update_room(|room| {
        let mut noise = Responses::clone(&room.measured.take().unwrap());
        noise.residuals_mut()[0] = Some(Default::default());
        room.learnt = Some(noise.into());
    });
    rig.frame();
    rig.expect("Nothing learnt");
}

#[test]
fn a_calibration_starts_shows_its_progress_and_can_be_cancelled() {
    let mut rig = room_view(2);
    rig.click("Calibrate");
    assert_eq!(rig.link.next_command(), Some(Command::Calibrate));
    rig.link
        .update_room(|room| room.status.calibration = Some((CalibrationStep::Playing(1), 0.4)));
    rig.wait(1.1);
    for words in [
        "Playing loudspeaker 2",
        "40%",
        "Calibrating: keep the room quiet",
    ] {
        rig.expect(words);
    }
    rig.click("Cancel");
    assert_eq!(rig.link.next_command(), Some(Command::CancelCalibration));
}

#[test]
fn the_tools_reach_the_settings_and_the_worker() {
    let mut rig = room_view(2);
    rig.choose("Calibration method", "Sparse array");
    rig.enter("Test level value", "-40");
    rig.click("Tool: Poles");
    rig.click("Warp from rate");
    rig.enter("Pole order value", "500");
    rig.enter("Pole warp value", "0.5");
    rig.click("Fit poles");
    assert_eq!(
        rig.link.next_command(),
        Some(Command::FitPoles {
            order: 500,
            warp: Some(0.5)
        })
    );

    for control in [
        "Tool: Loudspeaker",
        "Loudspeaker: Equalizer",
        "EQ hold",
        "EQ at mic 2",
    ] {
        rig.click(control);
    }
    for (name, value) in [
        ("length", "64"),
        ("delay", "8"),
        ("low edge", "60"),
        ("high edge", "2k"),
        ("boost limit", "6"),
    ] {
        rig.enter(&format!("EQ {name} value"), value);
    }
    let mut expected = RoomSettings {
        mode: LoudspeakerMode::Equalizer,
        hold: true,
        method: Some(CalibrationMethod::Sparse),
        test_level_db: -40.0,
        ..RoomSettings::default()
    };
    let equalizer = &mut expected.equalizer;
    (equalizer.length_ms, equalizer.delay_ms, equalizer.boost_db) = (64.0, 8.0, 6.0);
    (
        equalizer.low_hz,
        equalizer.high_hz,
        equalizer.microphones[1],
    ) = (60.0, 2000.0, false);
    assert_eq!(rig.params.room_settings(), expected);
}

#[test]
fn positions_are_checked_before_they_are_sent() {
    let mut rig = room_view(2);
    for (typed, cause) in [
        ("0, 6cm", "\"6cm\" is not a number"),
        ("0, 0.1, 0.2", "2 microphones, but 3"),
    ] {
        rig.enter("Microphone positions", typed);
        rig.expect(cause);
        rig.expect(typed);
        assert_eq!(rig.link.next_command(), None);
    }
    rig.enter("Microphone positions", "0, 0.06");
    assert_eq!(
        rig.link.next_command(),
        Some(Command::SetGeometry("0, 0.06".parse().ok()))
    );
}

#[test]
fn files_are_named_by_typed_paths() {
    let mut rig = room_view(1);
    let path = |name: &str| std::env::temp_dir().join("no such földer").join(name);
    for (button, typed, command) in [
        ("Load…", "a b.JSON", Command::LoadProfile(path("a b.JSON"))),
        ("Save…", "room", Command::SaveProfile(path("room.json"))),
        (
            "Import…",
            "in.flac",
            Command::ImportResponses(path("in.flac")),
        ),
        ("Export…", "out", Command::ExportResponses(path("out.wav"))),
    ] {
        rig.click(button);
        rig.type_then(&format!(" \"{}\" ", path(typed).display()), Key::Enter);
        assert_eq!(rig.link.next_command(), Some(command));
    }
    rig.click("Load…");
    rig.type_then("room.json", Key::Enter);
    rig.expect("Give the full path");
    rig.click("Cancel");
    assert_eq!(rig.link.next_command(), None);
}

#[test]
fn nothing_is_replaced_or_cleared_without_asking() {
    let mut rig = room_view(1);
    let folder = tempfile::tempdir().unwrap();
    let existing = folder.path().join("room.json");
    std::fs::write(&existing, "").unwrap();
    rig.click("Save…");
    rig.type_then(existing.to_str().unwrap(), Key::Enter);
    rig.expect("That file exists");
    assert_eq!(rig.link.next_command(), None);
    rig.click("Replace");
    assert_eq!(
        rig.link.next_command(),
        Some(Command::SaveProfile(existing))
    );

    rig.click("Clear…");
    assert_eq!(rig.link.next_command(), None);
    rig.click("Clear");
    assert_eq!(rig.link.next_command(), Some(Command::ClearProfile));
}

#[test]
fn good_news_fades_and_bad_news_stays() {
    let mut rig = room_view(1);
    for (report, stays) in [(Ok("Saved".into()), false), (Err("Damaged".into()), true)] {
        rig.link.report(report.clone());
        let words = report.unwrap_or_else(|words| words);
        rig.frame();
        rig.expect(&words);
        rig.wait(13.0);
        assert_eq!(rig.shows(&words), stays);
    }
    rig.click("Damaged");
    assert!(!rig.shows("Damaged"));
}
