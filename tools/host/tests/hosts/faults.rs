//! Panics, which the checked build can be made to have.

use anecho_host::Mode;

use crate::either::{Either, Format, in_both_formats};
use crate::support::{AUDIO_FAULT, LINEAR, Scene, WORKER_FAULT, largest_difference};

const RATE: u32 = 16_000;

in_both_formats!(
    a_panic_on_the_audio_thread_is_contained,
    a_panic_on_the_worker_is_contained,
    a_panic_at_activation_is_contained,
);

fn a_panic_on_the_audio_thread_is_contained(format: Format) {
    let (scene, mut plugin) = trained(format);
    let latency = plugin.latency();
    plugin.set(AUDIO_FAULT.0, AUDIO_FAULT.1);
    // Not a sample is lost, even of the block that failed.
    let output = plugin.play(&scene).microphones.remove(0);
    let before = &scene.microphones[0][scene.microphones[0].len() - latency..];
    assert_eq!(largest_difference(&output, before), 0.0);
    assert_passes_and_saves(&scene, &mut plugin, latency);
}

fn a_panic_on_the_worker_is_contained(format: Format) {
    let (scene, mut plugin) = trained(format);
    let latency = plugin.latency();
    plugin.set(WORKER_FAULT.0, WORKER_FAULT.1);
    plugin.play(&scene);
    assert_passes_and_saves(&scene, &mut plugin, latency);
}

fn a_panic_at_activation_is_contained(format: Format) {
    let (scene, mut plugin) = trained(format);
    let latency = plugin.latency();
    plugin.deactivate();
    plugin.set(AUDIO_FAULT.0, AUDIO_FAULT.1);
    plugin.activate(RATE, Mode::Offline);
    assert_passes_and_saves(&scene, &mut plugin, latency);
}

fn trained(format: Format) -> (Scene, Either) {
    let parameters = [LINEAR, ("lookahead", "7 ms")];
    let mut plugin = format.start("Anecho Room 2", &parameters, RATE, Mode::Offline);
    let scene = Scene::noise(2, RATE, 3.0);
    assert!(scene.erle_db(&plugin.play(&scene).microphones, 2.0, 2.9) > 15.0);
    (scene, plugin)
}

/// Now, and after the host has restarted it with the fault's cause gone.
fn assert_passes_and_saves(scene: &Scene, plugin: &mut Either, latency: usize) {
    for _ in 0..2 {
        let output = plugin.play(scene);
        assert_eq!((plugin.latency(), plugin.restarts()), (latency, 0));
        for (output, input) in output.microphones.iter().zip(&scene.microphones) {
            assert_eq!(largest_difference(&output[latency..], input), 0.0);
        }
        assert!(output.loudspeaker == scene.reference);
        assert!(plugin.state()["fields"]["learnt"].is_string());
        plugin.set(AUDIO_FAULT.0, "0");
        plugin.activate(RATE, Mode::RealTime);
    }
}
