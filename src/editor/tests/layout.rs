//! At the smallest and the largest size, with one and with eight microphones, no text is cut
//! short, and no text or control runs into another.

use anecho_engine::State;
use anecho_live::CalibrationStep;
use egui::accesskit::Action;
use egui::{Rect, vec2};
use egui_kittest::kittest::{NodeT, Queryable};

use super::main_view::TROUBLES;
use super::rig::Rig;
use super::room::furnish;
use crate::editor::size::{LARGEST, SMALLEST};
use crate::params::PluginParams;

fn overlaps<'a>(things: &'a [(String, Rect)], view: &'a str) -> impl Iterator<Item = String> {
    things
        .iter()
        .enumerate()
        .flat_map(move |(index, (name, rect))| {
            let met = things[..index]
                .iter()
                .filter(|(_, other)| other.intersects(*rect));
            met.map(move |(other, _)| format!("{view}: {name:?} runs into {other:?}"))
        })
}

fn faults(rig: &Rig, view: &str) -> Vec<String> {
    let painted = rig.painted();
    let cut = painted.iter().filter(|painted| painted.cut_short);
    let mut faults: Vec<_> = cut
        .map(|cut| format!("{view}: {:?} is cut short", cut.text))
        .collect();
    // Words need a little space between them.
    let spaced = |rect: Rect| rect.expand2(vec2(1.0, -1.0));
    let texts: Vec<_> = painted
        .into_iter()
        .map(|painted| (painted.text, spaced(painted.rect)))
        .collect();
    let controls = rig
        .harness
        .query_all_by(|node| node.data().supports_action(Action::Focus));
    let controls: Vec<_> = controls
        .map(|node| {
            (
                node.accesskit_node().label().unwrap_or_default(),
                node.rect().shrink(0.5),
            )
        })
        .collect();
    assert!(texts.len() > 10 && controls.len() > 5, "{view} is empty");
    faults.extend(overlaps(&texts, view).chain(overlaps(&controls, view)));
    faults
}

/// Visits every view in its fullest states.
fn tour(mut rig: Rig) -> Vec<String> {
    let microphones = rig.params.microphones.len();
    let mut found = Vec::new();
    let mut look = |rig: &Rig, view: &str| found.extend(faults(rig, view));
    rig.meters().a.echo[0].state = State::DoubleTalk;
    for slot in ["a", "b"] {
        for (id, value) in [
            ("reverb_auto", "Off"),
            ("weighted_heads", "On"),
            ("shared_tail", "IIR"),
            ("iir_order", "2048"),
            ("tail", "2000"),
        ] {
            rig.automate(&format!("{slot}_{id}"), value);
        }
    }
    rig.automate("compare", "On");
    rig.automate("delay_auto", "Off");
    rig.automate("delay", "1200");
    for view in ["Main", "Compare"] {
        rig.click(&format!("View: {view}"));
        for algorithm in [
            "Auto",
            "Exponential step",
            "Time-weighted",
            "Partial adaptive",
        ] {
            rig.automate("a_algorithm", algorithm);
            rig.automate("b_algorithm", algorithm);
            look(&rig, view);
        }
        rig.automate("a_shared_tail", "FIR");
        look(&rig, view);
        rig.automate("a_shared_tail", "IIR");
    }
    rig.click("View: Main");
    if rig.has("Plot: History") {
        rig.click("Plot: History");
        look(&rig, "History");
    }
    rig.click("View: Compare");
    rig.click("Start ABX");
    rig.click("X is A");
    look(&rig, "Trial");
    rig.click("Stop");
    look(&rig, "Score");

    rig.click("View: Room");
    look(&rig, "Empty room");
    for (trouble, _) in TROUBLES {
        trouble(rig.meters());
        rig.wait(1.05);
        look(&rig, "Status");
    }
    rig.link.update_room(|room| {
        furnish(room, microphones);
        room.status.calibration = Some((CalibrationStep::WaitingForReference, 1.0));
    });
    let mut tools = vec!["Calibration", "Poles"];
    if rig.has("Tool: Loudspeaker") {
        rig.automate("loudspeaker", "Equalizer");
        tools.push("Loudspeaker");
    }
    for tool in tools {
        rig.click(&format!("Tool: {tool}"));
        look(&rig, tool);
    }
    found.sort();
    found.dedup();
    found
}

#[test]
fn nothing_is_clipped_or_crowded() {
    for size in [SMALLEST, LARGEST] {
        for (microphones, loudspeaker) in [(1, false), (8, false), (8, true)] {
            let faults = tour(Rig::open(PluginParams::new(microphones, loudspeaker), size));
            assert!(
                faults.is_empty(),
                "{microphones} microphones at {size}: {faults:#?}"
            );
        }
    }
}
