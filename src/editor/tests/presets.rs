use anecho_engine::{Algorithm, CancellerSettings, Settings, Suppression};
use anecho_live::LoudspeakerMode;

use super::rig::Rig;
use crate::editor::size::SMALLEST;
use crate::params::PluginParams;

#[test]
fn every_preset_is_told_from_the_others_and_default_undoes_it() {
    let mut rig = Rig::open(PluginParams::new(2, true), SMALLEST);
    for name in [
        "Broadcast talkback",
        "Vocal take on monitors",
        "Meeting room",
        "Long hall",
        "Exponential step paper",
        "Time-weighted paper",
        "Partial adaptive paper",
        "Common poles paper",
        "Sparse array paper",
        "Room compensation paper",
    ] {
        rig.choose("Preset menu", name);
        rig.expect(name);
        assert_ne!(rig.settings(), Settings::default(), "{name}");
    }
    assert_eq!(rig.params.room_settings().mode, LoudspeakerMode::Equalizer);
    rig.choose("Preset menu", "Default");
    assert_eq!(rig.settings(), Settings::default());
}

#[test]
fn a_preset_sets_the_heard_slot_and_leaves_the_rest() {
    let mut rig = Rig::new(1);
    rig.automate("slot", "B");
    rig.automate("lookahead", "8");
    rig.choose("Preset menu", "Exponential step paper");
    let Settings {
        a, b, lookahead_ms, ..
    } = rig.settings();
    assert_eq!((a, lookahead_ms), (CancellerSettings::default(), 8.0));
    assert_eq!(
        (b.algorithm, b.suppression),
        (Algorithm::ExponentialStep, Suppression::Off)
    );
    assert_eq!((b.tail_ms, b.papers.reverb_ms), (480.0, Some(300.0)));
    rig.automate("b_tail", "481");
    rig.expect("Custom");
}
