//! What the plugin tells the host, when, and on which thread.

use anecho_host::Mode;

use crate::either::{Either, Format, in_both_formats};
use crate::support::{LINEAR, Scene, largest_difference};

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
