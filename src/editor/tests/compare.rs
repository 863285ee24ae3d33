use anecho_engine::{Algorithm, Monitor, Settings, SharedTail, Slot};

use super::rig::Rig;

fn comparing() -> Rig {
    let mut rig = Rig::new(2);
    rig.click("View: Compare");
    rig.click("Compare");
    rig
}

#[test]
fn each_slot_has_its_own_settings_and_either_can_be_heard() {
    let mut rig = comparing();
    rig.choose("B algorithm", "Partial adaptive");
    for control in [
        "B weighted tail",
        "B shared tail: IIR",
        "B weighted heads",
        "B switched output",
        "Hear B",
    ] {
        rig.click(control);
    }
    rig.enter("B IIR order value", "256");
    rig.enter("B weight 2 value", "7");
    rig.enter("B head value", "40");
    rig.choose("B selected mic", "Mic 2");
    rig.choose("Monitor", "Reference");
    let mut expected = Settings::default();
    expected.compare = true;
    expected.heard = Slot::B;
    expected.monitor = Monitor::Reference;
    expected.b.algorithm = Algorithm::PartialAdaptive;
    let papers = &mut expected.b.papers;
    (papers.shared_tail, papers.iir_order) = (SharedTail::Iir, 256);
    (papers.time_weighted_heads, papers.section_weights) = (true, [5, 7, 1, 1]);
    (papers.switched_output, papers.selected_microphone) = (true, Some(1));
    (papers.head_ms, papers.time_weighted_tail) = (40.0, true);
    assert_eq!(rig.settings(), expected);
    rig.expect("A: Auto");
    rig.expect("B: Partial adaptive");

    rig.click("Copy from B");
    assert_eq!(rig.settings().a, expected.b);
}

#[test]
fn the_weights_are_shown_only_while_the_shared_tail_reads_them() {
    let mut rig = comparing();
    rig.choose("A algorithm", "Partial adaptive");
    assert!(!rig.has("A weight 1 value"));
    rig.click("A weighted tail");
    assert!(rig.has("A weight 1 value"));
    rig.click("A shared tail: IIR");
    assert!(!rig.has("A weighted tail") && !rig.has("A weight 1 value"));
}

#[test]
fn one_click_starts_both_slots_from_nothing() {
    let mut rig = Rig::new(1);
    rig.click("View: Compare");
    rig.click("Start both from nothing");
    assert_eq!(rig.params.resets(), 1);
    assert!(rig.settings().compare && !rig.params.reset.value());
}

#[test]
fn a_blind_test_scores_the_answers_against_what_was_played() {
    let mut rig = comparing();
    rig.click("Trials: 8");
    rig.click("Start ABX");
    rig.gestures();
    for trial in 1..=8 {
        rig.expect(&format!("Trial {trial} of 8"));
        rig.click("Play B");
        assert_eq!(rig.settings().heard, Slot::B);
        rig.click("Play X");
        // A listener who errs once, at the third trial.
        let says_a = (rig.settings().heard == Slot::A) != (trial == 3);
        rig.click(if says_a { "X is A" } else { "X is B" });
    }
    // Of the 256 ways to guess, 9 have 7 or 8 right.
    rig.expect("7 of 8 right, p = 0.035");
    assert_eq!(rig.gestures(), [], "the host would show which slot plays");
    assert_eq!(rig.settings(), rig.params.settings());
}

#[test]
fn a_blind_test_shows_nothing_that_depends_on_the_meters() {
    let mut rig = comparing();
    rig.click("Start ABX");
    rig.click("Play X");
    let before = rig.harness.output().shapes.clone();
    let meters = rig.meters();
    (meters.heard, meters.trouble.tail_too_short) = (Slot::B, true);
    (meters.a, meters.reference_db) = Default::default();
    rig.load = 2.0;
    rig.click("View: Main");
    rig.wait(1.0);
    assert!(rig.harness.output().shapes == before);
    rig.click("Stop");
    rig.expect("Too heavy");
}

#[test]
fn a_blind_test_needs_both_slots_running() {
    let mut rig = Rig::new(1);
    rig.click("View: Compare");
    rig.click("Start ABX");
    rig.expect("Turn on Compare");
    assert!(!rig.has("Play X"));
}
