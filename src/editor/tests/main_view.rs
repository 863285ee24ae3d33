use anecho_engine::{
    Algorithm, Format, Monitor, Residual, Responses, SILENCE_DB, Settings, Snapshot, State,
    Suppression,
};

use super::rig::Rig;
use crate::params::ReferenceSource;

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
    rig.click("Plot: History");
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
    (
        |meters| meters.a.echo[1].erle_db = 6.0,
        "The filter removes only 6 dB so far",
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
        |meters| meters.levels[0].input_db = -100.0,
        "Mic 1 has no signal",
    ),
    (
        |meters| meters.levels = Default::default(),
        "No microphone signal",
    ),
    (
        |meters| meters.reference_db = SILENCE_DB,
        "The reference is silent",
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
fn one_click_raises_the_look_ahead_past_a_late_reference() {
    let mut rig = Rig::new(1);
    rig.meters().trouble.reference_late_ms = Some(12.0);
    rig.automate("lookahead", "5");
    rig.click("Set Look-ahead to 19 ms");
    assert_eq!(rig.settings().lookahead_ms, 19.0);
}

#[test]
fn in_ardour_a_late_reference_is_traced_to_the_routing_even_after_the_export() {
    let mut rig = Rig::new(1);
    rig.params.note_ardour();
    rig.meters().trouble.reference_late_ms = Some(22.0);
    rig.meters().reference_db = SILENCE_DB;
    rig.sender.is_stopped = true;
    rig.wait(1.1);
    rig.expect("Ardour sends the reference late: ");
    rig.expect("Always Live in Ardour");
    assert!(!rig.shows("Set Look-ahead") && !rig.has("Live"));
    assert!(rig.painted().iter().all(|text| !text.cut_short));
    rig.automate("lookahead", "10");
    rig.expect("Look-ahead makes Ardour send the reference late");
}

#[test]
fn a_stopped_transport_is_no_missing_reference() {
    let mut rig = Rig::new(1);
    rig.sender.is_stopped = true;
    rig.wait(1.1);
    rig.expect("Cancelling");
    rig.meters().reference_db = SILENCE_DB;
    rig.meters().levels = Default::default();
    rig.meters().trouble.no_reference = true;
    rig.wait(1.1);
    rig.expect("Stopped: press Play");
    assert!(!rig.shows("No reference") && !rig.shows("Converged") && !rig.shows("No signal"));
    assert!(rig.painted().iter().all(|text| !text.cut_short));
    rig.sender.is_stopped = false;
    rig.wait(1.1);
    rig.expect("No reference");
}

#[test]
fn a_muted_backing_track_is_not_converged() {
    let mut rig = Rig::new(1);
    rig.meters().reference_db = -93.0;
    rig.wait(1.1);
    rig.expect("The reference is silent");
    rig.expect("Waiting");
    assert!(!rig.shows("Converged") && !rig.shows("Cancelling"));
}

#[test]
fn a_muted_or_dead_microphone_has_no_signal_whatever_its_filter_says() {
    for (state, word) in [
        (State::DoubleTalk, "Double talk"),
        (State::NoEcho, "No echo"),
    ] {
        let mut rig = Rig::new(2);
        rig.meters().a.echo[1].state = state;
        rig.meters().levels[1].input_db = -98.0;
        rig.wait(1.1);
        rig.expect("Mic 2 has no signal");
        rig.expect("No signal");
        assert!(!rig.shows(word));
    }
}

#[test]
fn a_weak_filter_earns_no_tick_under_a_voice() {
    let mut rig = Rig::new(1);
    let echo = &mut rig.meters().a.echo[0];
    (echo.state, echo.erle_db) = (State::DoubleTalk, 6.0);
    rig.wait(1.1);
    rig.expect("The filter removes only 6 dB");
    assert!(!rig.shows("Cancelling"));
}

#[test]
fn it_is_ready_to_bounce_once_the_project_holds_a_good_room() {
    let mut rig = Rig::new(2);
    rig.expect("Not ready to bounce: play the take once");
    let learn = |rig: &mut Rig, erle_db: [Option<f32>; 2]| {
        let mut learnt = Responses::new(Format::new(48_000, 2, 2).unwrap(), 1);
        let residual = |erle_db| Residual {
            erle_db,
            ..Residual::default()
        };
        (learnt.residuals_mut()).copy_from_slice(&erle_db.map(|db| db.map(residual)));
        rig.link
            .update_room(|room| room.learnt = Some(learnt.into()));
        rig.frame();
        assert!(rig.painted().iter().all(|text| !text.cut_short));
    };
    learn(&mut rig, [None; 2]);
    rig.expect("A room is known");
    learn(&mut rig, [Some(34.0), Some(9.0)]);
    rig.expect("Not ready to bounce: only 9 dB");
    learn(&mut rig, [Some(34.0), None]);
    rig.expect("Ready to bounce: the project holds the room, at 34 dB");
    rig.click("Remember the room");
    rig.expect("the project will not keep the room");
    rig.meters().trouble.reference_late_ms = Some(20.0);
    rig.wait(0.1);
    rig.expect("Not ready to bounce: the reference is late");
}

#[test]
fn the_spectra_show_the_input_the_output_and_their_difference() {
    let mut rig = Rig::new(1);
    let tone = |hertz: f32, n: usize| 0.1 * (std::f32::consts::TAU * hertz * n as f32 / 48e3).sin();
    for start in (0..9600).step_by(2400) {
        let pair = |n| [tone(500.0, n) + tone(3000.0, n), tone(500.0, n)];
        rig.sender.send_samples((start..start + 2400).map(pair));
        rig.frame();
    }
    for (hertz, holds) in [(500.0, [true, false, true]), (3000.0, [true, true, false])] {
        let levels = rig.harness.state().main.levels_db(hertz);
        for (db, holds) in levels.into_iter().zip(holds) {
            assert!(
                if holds {
                    (db + 23.0).abs() < 1.0
                } else {
                    db < -90.0
                },
                "{levels:?}"
            );
        }
    }
    rig.automate("monitor", "Removed");
    rig.expect("Shown while each output carries");
}

#[test]
fn plain_and_the_prefilter_are_shown_with_auto_only_while_they_are_on() {
    let mut rig = Rig::new(1);
    assert!(!rig.has("A plain") && !rig.has("A pole prefilter"));
    rig.automate("a_plain", "On");
    rig.click("A plain");
    assert!(!rig.settings().a.plain && !rig.has("A plain"));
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
