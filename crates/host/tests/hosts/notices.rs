//! What the plugin tells the host, when, and on which thread.

use anecho_host::Mode;

use crate::either::{Either, Format, in_both_formats};
use crate::support::{LINEAR, Scene, largest_difference};
use crate::vst3::{RunLoop, Told, Vst3};

const RATE: u32 = 16_000;

in_both_formats!(
    a_pole_fit_and_a_calibration_mark_the_project_as_changed,
    a_drag_of_look_ahead_asks_for_one_restart,
    the_tail_is_endless_from_the_start,
);

fn start(format: Format) -> Either {
    format.start("Anecho Mono", &[LINEAR], RATE, Mode::RealTime)
}

fn a_pole_fit_and_a_calibration_mark_the_project_as_changed(format: Format) {
    let (mut plugin, scene) = (start(format), Scene::noise(1, RATE, 4.0));
    plugin.play(&scene);
    assert!(!plugin.is_dirty());
    for (switch, part) in [
        ("fit_poles", "\"poles\":{"),
        ("calibrate", "\"responses\":{"),
    ] {
        let holds = |plugin: &mut Either| {
            let state = plugin.state();
            let profile = state["fields"]["profile"].as_str().unwrap();
            String::from_iter(profile.split_whitespace()).contains(part)
        };
        assert!(!holds(&mut plugin));
        plugin.set(switch, "On");
        plugin.until(|plugin| {
            plugin.play(&scene);
            holds(plugin)
        });
        plugin.until(Either::is_dirty);
    }
}

fn a_drag_of_look_ahead_asks_for_one_restart(format: Format) {
    let (mut plugin, step) = (start(format), Scene::noise(1, RATE, 0.05));
    let before = plugin.latency();
    plugin.play(&step);
    for ms in 1..=20 {
        plugin.set("lookahead", &ms.to_string());
        plugin.play(&step);
        assert_eq!((plugin.restarts(), plugin.latency()), (0, before));
    }
    let rest = |_| {
        plugin.play(&step);
        plugin.restarts()
    };
    assert_eq!((0..20).map(rest).sum::<usize>(), 1);
    plugin.activate(RATE, Mode::RealTime);
    assert_eq!(plugin.latency(), before + RATE as usize / 50);
}

fn the_tail_is_endless_from_the_start(format: Format) {
    let mut plugin = start(format);
    assert_eq!(plugin.tail(), u32::MAX);
    plugin.play(&Scene::noise(1, RATE, 0.05));
    assert_eq!(plugin.tail(), u32::MAX);
}

#[test]
fn in_clap_the_latency_holds_until_the_host_restarts_the_plugin() {
    let (mut plugin, scene) = (start(Format::Clap), Scene::noise(1, RATE, 0.5));
    let latency = plugin.latency();
    plugin.set("bypass", "On");
    plugin.play(&scene);
    plugin.set("live", "On");
    let output = plugin.play(&scene).microphones.remove(0);
    assert_eq!((plugin.restarts(), plugin.latency()), (1, latency));
    assert_eq!(
        largest_difference(&output[latency..], &scene.microphones[0]),
        0.0
    );
    plugin.activate(RATE, Mode::RealTime);
    assert_eq!((plugin.restarts(), plugin.latency()), (0, 0));
}

/// Active in a host that gives it no way to reach the UI thread.
fn with_no_run_loop(host: &'static str) -> Vst3 {
    let mut plugin = Vst3::load("Anecho Mono", RunLoop::WithEditor(host));
    plugin.activate(RATE, Mode::RealTime);
    plugin.told();
    plugin
}

fn turn_live_on(mut plugin: Vst3) -> Either {
    plugin.set("live", "On");
    let mut plugin = Either::Vst3(plugin);
    plugin.play(&Scene::noise(1, RATE, 0.5));
    plugin
}

#[test]
fn a_vst3_host_with_no_run_loop_is_told_at_its_next_call_on_the_ui_thread() {
    let Either::Vst3(plugin) = turn_live_on(with_no_run_loop("Test")) else {
        unreachable!()
    };
    assert_eq!((plugin.told(), plugin.latency()), (vec![], 0));
    assert_eq!(plugin.value("live"), 1.0);
    assert_eq!(plugin.told(), [Told::Restart]);
}

#[test]
fn a_vst3_host_with_no_run_loop_is_asked_for_a_restart_as_it_loads_a_state() {
    let mut saved = Vst3::load("Anecho Mono", RunLoop::Always);
    saved.set("live", "On");
    let mut plugin = with_no_run_loop("Test");
    plugin.load_state(saved.save_state());
    assert_eq!(plugin.told(), [Told::Restart]);
    plugin.activate(RATE, Mode::RealTime);
    assert_eq!(plugin.latency(), 0);
}

#[test]
fn ardour_which_makes_no_such_call_is_told_of_a_new_latency_all_the_same() {
    let mut plugin = turn_live_on(with_no_run_loop("Ardour"));
    plugin.until(|plugin| matches!(plugin, Either::Vst3(plugin) if plugin.wants_restart()));
}
