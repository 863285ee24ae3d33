//! A plugin whose host is not processing.

use anecho_host::Mode;

use crate::either::{Either, Format, in_both_formats};
use crate::support::{LINEAR, Scene};

const RATE: u32 = 16_000;

in_both_formats!(reset_forgets_the_room);

fn reset_forgets_the_room(format: Format) {
    let mut plugin = format.start("Anecho Mono", &[LINEAR], RATE, Mode::RealTime);
    let scene = Scene::noise(1, RATE, 3.0);
    let first_erle_db = |plugin: &mut Either| {
        plugin.activate(RATE, Mode::RealTime);
        let (output, latency) = (plugin.play(&scene).microphones, plugin.latency());
        plugin.deactivate();
        scene.erle_db(&[output[0][latency..].to_vec()], 0.0, 0.2)
    };
    let new = first_erle_db(&mut plugin);
    assert!(first_erle_db(&mut plugin) > new + 10.0);
    assert!(plugin.state()["fields"]["learnt"].is_string());

    plugin.set("reset", "On");
    plugin.set("reset", "Off");
    assert!(plugin.state()["fields"]["learnt"].is_null());
    let again = first_erle_db(&mut plugin);
    assert!(again < new + 3.0, "{again} dB, where a new one had {new}");
    assert!(plugin.state()["fields"]["learnt"].is_string());
}
