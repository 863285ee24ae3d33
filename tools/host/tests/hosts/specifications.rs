//! What the formats' specifications allow a host, and few hosts do.

use anecho_host::{Mode, parameter_number};

use crate::either::{Either, Format, in_both_formats};
use crate::support::{self, BUNDLES, LINEAR, PLUGINS, Scene};
use crate::vst3::{RunLoop, Vst3, listed};

const RATE: u32 = 16_000;

in_both_formats!(
    a_render_waits_for_the_solver_from_the_block_that_is_flagged,
    playback_after_a_render_waits_no_longer,
    choices_are_lists,
);

fn a_render_waits_for_the_solver_from_the_block_that_is_flagged(format: Format) {
    let scene = Scene::speech(2, RATE, 4.0);
    let [activated, flagged] = [Mode::Offline, Mode::RealTime].map(|mode| {
        let mut plugin = format.start("Anecho Stereo", &[], RATE, mode);
        plugin.set_mode(Mode::Offline);
        let output = plugin.play(&scene);
        assert_eq!(plugin.restarts(), 0);
        output.microphones
    });
    assert!(flagged == activated);
}

/// A render starts over at a loaded state, and so is silent for its latency. Playback crossfades.
fn playback_after_a_render_waits_no_longer(format: Format) {
    let scene = Scene::noise(1, RATE, 0.5);
    for (mode, starts_over) in [(Mode::Offline, true), (Mode::RealTime, false)] {
        let mut plugin = format.start("Anecho Mono", &[], RATE, Mode::Offline);
        plugin.play(&scene);
        plugin.set_mode(mode);
        plugin.play(&scene);
        let state = plugin.state();
        plugin.load(&state);
        let output = plugin.play(&scene).microphones.remove(0);
        assert_eq!(output[..90] == [0.0; 90], starts_over, "{mode:?}");
    }
}

fn choices_are_lists(format: Format) {
    let mut plugin = format.start("Anecho Room 2", &[], RATE, Mode::RealTime);
    let lists = match &mut plugin {
        Either::Clap(plugin) => {
            let all = plugin.parameters().unwrap().into_iter();
            Vec::from_iter(all.filter(|one| one.is_list).map(|one| one.id))
        }
        Either::Vst3(plugin) => plugin.lists(),
    };
    let is_list = |id| lists.contains(&parameter_number(id));
    for id in [
        "a_algorithm",
        "b_suppression",
        "monitor",
        "solo",
        "a_selected",
        "loudspeaker",
    ] {
        assert!(is_list(id), "{id}");
    }
    for id in ["a_tail", "pole_order", "a_weight_1", "bypass"] {
        assert!(!is_list(id), "{id}");
    }
}

/// The checked build aborts if such a restart allocates. An engine that was built anew from the
/// project would not go on exactly as one that was only told to start processing.
#[test]
fn a_restart_on_the_audio_thread_keeps_the_engine() {
    let scene = Scene::speech(1, RATE, 2.2);
    let [restarted, reset] = [true, false].map(|deactivates| {
        let mut plugin = Format::Vst3.start("Anecho Mono", &[], RATE, Mode::Offline);
        plugin.play(&scene);
        let Either::Vst3(vst3) = &plugin else {
            unreachable!()
        };
        vst3.restart_on_another_thread(deactivates);
        plugin.play(&scene).microphones
    });
    assert!(restarted == reset);
}

#[test]
fn the_latency_is_known_before_activation() {
    let mut plugin = Vst3::load("Anecho Mono", RunLoop::Always);
    assert_eq!(plugin.latency(), 672);
    plugin.set_up(44_100, Mode::RealTime);
    plugin.set("lookahead", "10 ms");
    assert_eq!(plugin.latency(), 617 + 441);
    plugin.activate(44_100, Mode::RealTime);
    assert_eq!((plugin.latency(), plugin.told()), (617 + 441, vec![]));
}

#[test]
fn ardours_sidechain_is_heard_though_it_is_switched_off() {
    let mut plugin = Vst3::load("Anecho Mono", RunLoop::WithEditor("Ardour"));
    plugin.switch_off(true, 1);
    plugin.activate(RATE, Mode::Offline);
    let scene = Scene::noise(1, RATE, 2.0);
    let output = Either::Vst3(plugin).play(&scene).microphones;
    assert!(scene.erle_db(&output, 1.5, 2.0) > 20.0);
}

/// Ardour makes the sidechain of a recorded track late by the plugin's latency.
#[test]
fn in_ardour_there_is_no_latency_unless_the_reference_is_on_the_main_bus() {
    for (host, reference, latency) in [
        ("Ardour", "Sidechain", 0),
        ("Mixbus", "Sidechain", 0),
        ("Ardour", "Last input", 672),
        ("Another", "Sidechain", 672),
    ] {
        let mut plugin = Vst3::load("Anecho Stereo", RunLoop::WithEditor(host));
        plugin.set(LINEAR.0, LINEAR.1);
        plugin.set("reference", reference);
        plugin.activate(support::RATE, Mode::RealTime);
        assert_eq!(plugin.latency(), latency, "{host} with {reference}");
        assert_eq!(plugin.value("live"), 0.0);
    }
}

#[test]
fn each_plugin_is_the_first_of_some_bundle_and_all_are_in_the_main_one() {
    let mut all = listed(&BUNDLES.vst3);
    let mut firsts = vec![all[0].clone()];
    firsts.extend(BUNDLES.singles.iter().flat_map(|bundle| listed(bundle)));
    let mut expected = PLUGINS.map(|(name, _)| name);
    expected.sort();
    all.sort();
    firsts.sort();
    assert_eq!(all, expected);
    assert_eq!(firsts, expected);
}
