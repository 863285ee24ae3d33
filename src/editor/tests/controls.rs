//! How every kind of control handles, and what it tells the host.

use anecho_engine::Settings;
use egui::{Key, vec2};

use super::rig::Gesture::{Begin, End, Set};
use super::rig::Rig;

#[test]
fn a_drag_is_one_gesture() {
    let mut rig = Rig::new(1);
    let start = rig.place("A tail");
    rig.point(start);
    rig.button(start, true);
    for rise in [20.0, 40.0, 60.0] {
        rig.point(start - vec2(0.0, rise));
    }
    rig.button(start - vec2(0.0, 60.0), false);
    assert_eq!(rig.gestures(), [Begin, Set, Set, Set, End]);
    assert!((900.0..1200.0).contains(&rig.settings().a.tail_ms));
}

#[test]
fn closing_the_window_ends_a_drag_and_the_meters() {
    let mut rig = Rig::new(1);
    rig.click("View: Room");
    let link = rig.link.clone();
    assert!(link.shows_room());
    rig.click("Tool: Poles");
    let start = rig.place("Pole order");
    rig.point(start);
    rig.button(start, true);
    rig.point(start - vec2(0.0, 20.0));
    assert_eq!(rig.close(), [Begin, Set, End]);
    assert!(!link.shows_room());
}

#[test]
fn a_typed_value_is_taken_refused_or_abandoned() {
    let mut rig = Rig::new(1);
    rig.enter("A tail value", "0.75 s");
    assert_eq!(rig.settings().a.tail_ms, 750.0);
    assert_eq!(rig.gestures(), [Begin, Set, End]);
    rig.expect("750 ms");

    rig.enter("A tail value", "long");
    rig.expect("A tail takes a number from 10 ms to 2000 ms, not \"long\"");
    rig.click("A tail value");
    rig.type_then("20", Key::Escape);
    assert_eq!(rig.settings().a.tail_ms, 750.0);
    assert_eq!(rig.gestures(), []);
}

#[test]
fn the_wheel_and_the_arrow_keys_step_a_knob() {
    let mut rig = Rig::new(1);
    rig.point(rig.place("Output gain"));
    rig.harness.event(egui::Event::MouseWheel {
        unit: egui::MouseWheelUnit::Line,
        delta: vec2(0.0, 1.0),
        modifiers: egui::Modifiers::NONE,
        phase: egui::TouchPhase::Move,
        source: egui::MouseWheelSource::Unknown,
    });
    rig.frame();
    assert_eq!(rig.settings().output_gain_db, 1.0);

    egui_kittest::kittest::Queryable::get_by_label(&rig.harness, "Output gain").focus();
    rig.wait(0.1);
    for _ in 0..2 {
        rig.harness.key_press(Key::ArrowDown);
        rig.frame();
    }
    assert_eq!(rig.settings().output_gain_db, -1.0);
}

#[test]
fn a_double_click_restores_the_default_of_every_kind_of_control() {
    let mut rig = Rig::new(2);
    for (id, value, control) in [
        ("a_tail", "900", "A tail"),
        ("output_gain", "-9", "Output gain value"),
        ("a_suppression", "High", "A suppression: Off"),
        ("a_algorithm", "NLMS", "A algorithm"),
        ("enable_2", "Off", "Mic 2 enable"),
        ("freeze", "On", "Freeze"),
    ] {
        rig.automate(id, value);
        assert_ne!(rig.settings(), Settings::default());
        rig.clicks(control, 2);
        assert_eq!(rig.settings(), Settings::default(), "{control}");
    }
}

#[test]
fn a_tooltip_explains_the_control_and_gives_its_default() {
    let mut rig = Rig::new(1);
    rig.point(rig.place("A tail"));
    rig.wait(1.0);
    rig.expect("How long an echo the filter models");
    rig.expect("Double-click for the default: 300 ms");
}

#[test]
fn reset_turns_on_and_then_off_by_itself() {
    let mut rig = Rig::new(1);
    let at = rig.place("Reset");
    rig.point(at);
    rig.button(at, true);
    rig.button(at, false);
    rig.wait(0.2);
    assert!(rig.params.reset.value());
    rig.wait(0.2);
    assert!(!rig.params.reset.value());
}
