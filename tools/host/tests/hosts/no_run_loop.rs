//! A VST3 host on Linux that gives the plugin no way to reach the UI thread.

use anecho_host::Mode;

use crate::either::Either;
use crate::support::Scene;
use crate::vst3::{RunLoop, Told, Vst3};

const RATE: u32 = 16_000;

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
    let mut plugin = with_no_run_loop("Ardour");
    plugin.set("lookahead", "10 ms");
    let mut plugin = Either::Vst3(plugin);
    plugin.play(&Scene::noise(1, RATE, 0.5));
    plugin.until(|plugin| matches!(plugin, Either::Vst3(plugin) if plugin.wants_restart()));
}
