use anecho_engine::{Algorithm, Monitor, Settings, Snapshot, State, Suppression};

use super::rig::Rig;
use crate::editor::size::SMALLEST;
use crate::params::{PluginParams, ReferenceSource};

#[test]
fn the_controls_reach_the_settings() {
    let mut rig = Rig::new(4);
    rig.choose("A algorithm", "NLMS");
    rig.enter("A step value", "1.25");
    rig.enter("Look-ahead value", "20");
    for control in [
        "A suppression: High",
        "Monitor: Removed",
        "Mic 3 enable",
        "Solo mic 2",
        "Freeze",
        "Live",
        "Bypass",
        "A pole prefilter",
        "A plain",
        "Find delay",
    ] {
        rig.click(control);
    }
    let mut expected = Settings::default();
    expected.monitor = Monitor::Removed;
    expected.solo = Some(1);
    expected.freeze = true;
    expected.live = true;
    expected.bypass = true;
    expected.lookahead_ms = 20.0;
    // Taking over the delay starts from the one that was found.
    expected.delay_ms = Some(1012.5);
    expected.enabled[2] = false;
    expected.a.algorithm = Algorithm::Nlms;
    expected.a.papers.step = 1.25;
    expected.a.suppression = Suppression::High;
    (expected.a.prefilter, expected.a.plain) = (true, true);
    assert_eq!(rig.settings(), expected);
}

#[test]
fn only_the_chosen_algorithms_controls_are_shown() {
    let mut rig = Rig::new(2);
    let controls = [
        "A step",
        "A step profile: Smooth",
        "A weight 1 value",
        "A head",
    ];
    for (algorithm, shown) in [
        ("Auto", [false, false, false, false]),
        ("NLMS", [true, false, false, false]),
        ("Exponential step", [true, true, false, false]),
        ("Time-weighted", [true, false, true, false]),
        ("Partial adaptive", [true, false, false, true]),
    ] {
        rig.automate("a_algorithm", algorithm);
        assert_eq!(controls.map(|name| rig.has(name)), shown, "{algorithm}");
    }
}

#[test]
fn each_microphone_has_its_figures_and_its_state_in_words() {
    let mut rig = Rig::new(4);
    rig.meters().a.echo[1].state = State::DoubleTalk;
    rig.meters().a.echo[2].state = State::Converging;
    rig.meters().a.echo[3].state = State::NoEcho;
    rig.wait(0.1);
    for words in [
        "31 dB",
        "53 dB",
        "-12 dB",
        "Converged",
        "Double talk",
        "Converging",
        "No echo",
        "-23 dBFS",
        "1012.5 ms",
        "-240 ppm",
        "Latency 10.7 ms",
        "Mic 1 ERLE",
    ] {
        rig.expect(words);
    }
    assert!(!rig.shows("34 dB"), "a microphone with no echo has no ERLE");
    rig.click("Mic 3");
    rig.expect("Mic 3 ERLE");
}

#[test]
fn the_last_input_is_not_a_microphone() {
    let mut rig = Rig::new(2);
    assert!(rig.has("Mic 2 enable"));
    rig.choose("Reference", "Last input");
    assert_eq!(rig.params.reference_source(), ReferenceSource::LastInput);
    assert!(!rig.has("Mic 2 enable"));
}

type Change = fn(&mut Snapshot);

/// Changes to the meters, each with the status that it must bring.
pub const TROUBLES: &[(Change, &str)] = &[
    (|_| {}, "Cancelling: the echo is down by at least 51 dB"),
    (
        |meters| meters.a.echo[1].state = State::Converging,
        "Learning the room",
    ),
    (|meters| meters.a.echo = Default::default(), "No echo found"),
    (
        |meters| meters.trouble.tail_too_short = true,
        "The room rings longer than the tail: raise Tail",
    ),
    (
        |meters| meters.trouble.drift = true,
        "The clocks drift apart",
    ),
    (|meters| meters.levels[1].clipping = true, "Mic 2 clips"),
    (
        |meters| meters.trouble.reference_late_ms = Some(12.0),
        "The reference arrives 12 ms late: raise Look-ahead",
    ),
    (
        |meters| meters.trouble.reference_late_ms = Some(140.0),
        "140 ms late: that is beyond Look-ahead",
    ),
    (
        |meters| meters.trouble.microphone_in_reference = true,
        "The reference holds the microphone's own signal",
    ),
    (
        |meters| meters.levels = Default::default(),
        "No microphone signal",
    ),
    (
        |meters| meters.trouble.no_reference = true,
        "No reference: route the loudspeaker feed to the sidechain",
    ),
];

#[test]
fn the_status_line_names_the_most_pressing_trouble() {
    let mut rig = Rig::new(2);
    for (trouble, status) in TROUBLES {
        trouble(rig.meters());
        rig.wait(1.1);
        rig.expect(status);
    }
    rig.snapshot = None;
    rig.wait(1.1);
    rig.expect("No audio from the host");
}

#[test]
fn the_status_line_names_settings_that_change_what_is_heard() {
    let mut rig = Rig::new(1);
    for (id, value, status) in [
        ("freeze", "On", "Frozen"),
        ("solo", "1", "Mic 1 is soloed"),
        ("monitor", "Removed", "Monitoring what was removed"),
        ("a_prefilter", "On", "No poles yet"),
        ("enable_1", "Off", "Every microphone is switched off"),
        (
            "reference",
            "Last input",
            "Last input needs a second channel",
        ),
        ("bypass", "On", "Bypassed"),
    ] {
        rig.automate(id, value);
        rig.wait(1.0);
        rig.expect(status);
    }
}

#[test]
fn a_load_beyond_real_time_is_flagged() {
    let mut rig = Rig::new(1);
    rig.load = 1.5;
    rig.wait(2.0);
    rig.expect("Too heavy for real time");
}

#[test]
fn refine_says_whether_it_is_in_use_and_what_it_gains() {
    let mut rig = Rig::new(2);
    rig.meters()
        .a
        .echo
        .iter_mut()
        .for_each(|echo| echo.refine_gain_db = None);
    rig.wait(1.1);
    rig.expect("Not in use");
    rig.meters().a.echo[1].refine_gain_db = Some(11.2);
    rig.wait(1.1);
    rig.expect("In use: 11 dB less echo");
    rig.meters().a.echo[1].refine_gain_db = Some(0.2);
    rig.wait(1.1);
    rig.expect("In use: less than 1 dB gained");
    rig.click("A refine");
    assert!(!rig.settings().a.refine);
    rig.expect("Off: the adaptive filter works alone");
}

#[test]
fn live_mode_asks_for_no_more_look_ahead_when_the_lateness_follows_it() {
    let mut rig = Rig::new(1);
    rig.automate("live", "On");
    rig.automate("lookahead", "10");
    let latency_ms = rig.link.meters().latency_ms;
    rig.meters().trouble.reference_late_ms = Some(3.5);
    rig.meters().a.delay_ms = Some(0.5 - latency_ms);
    rig.wait(1.1);
    rig.expect("Look-ahead cannot help");
}

#[test]
fn one_click_raises_the_look_ahead_past_a_late_reference() {
    let mut rig = Rig::new(1);
    rig.meters().trouble.reference_late_ms = Some(12.0);
    rig.automate("lookahead", "5");
    rig.click("Set Look-ahead to 19 ms");
    assert_eq!(rig.settings().lookahead_ms, 19.0);
}

#[test]
fn a_reference_late_by_the_latency_is_offered_live_and_not_look_ahead() {
    let mut rig = Rig::new(1);
    let latency_ms = rig.link.meters().latency_ms;
    rig.meters().trouble.reference_late_ms = Some(latency_ms);
    rig.meters().a.delay_ms = Some(-2.0 * latency_ms);
    rig.wait(1.1);
    assert!(rig.shows("Set Look-ahead") && !rig.has("Turn Live on"));

    rig.meters().a.delay_ms = Some(4.0 - latency_ms);
    rig.wait(1.1);
    rig.expect("late by up to the latency");
    assert!(!rig.shows("Set Look-ahead"));
    rig.click("Turn Live on");
    assert!(rig.settings().live);
    // It is still late, so the latency was not the cause.
    rig.wait(1.1);
    rig.expect("raise Look-ahead");
}

#[test]
fn it_says_when_the_plugin_waits_for_the_reference() {
    let mut rig = Rig::open(PluginParams::new(2, false), SMALLEST);
    rig.link.wait_for_reference(true);
    rig.wait(1.1);
    rig.expect("Cancelling at least 51 dB, as in Live: the reference is late");
    assert!(rig.painted().iter().all(|text| !text.cut_short));
    rig.click("Turn Live on");
    rig.expect("Cancelling: the echo is down");
}

#[test]
fn a_fault_is_named_before_all_else() {
    let mut rig = Rig::new(1);
    rig.snapshot = None;
    rig.link.fail("index out of bounds".into());
    rig.wait(1.1);
    rig.expect("A fault in Anecho stopped the cancelling");
    rig.expect("index out of bounds");
}

#[test]
fn reset_is_counted_without_the_hosts_help_while_no_audio_runs() {
    let mut rig = Rig::new(1);
    rig.click("Reset");
    assert_eq!(rig.params.resets(), 1);
    rig.snapshot = None;
    rig.wait(1.1);
    // This host passes the change on, which counts too.
    rig.click("Reset");
    assert_eq!(rig.params.resets(), 3);
}
