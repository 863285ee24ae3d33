use anecho_engine::Settings;
use anecho_live::RoomSettings;
use nice_plug::prelude::*;

use super::PluginParams;

/// What `param` shows after `text` is typed into it.
fn typed(param: &impl Param, text: &str) -> Option<String> {
    let normalized = param.string_to_normalized_value(text)?;
    Some(param.normalized_value_to_string(normalized, true))
}

#[test]
fn the_defaults_are_the_librarys() {
    let params = PluginParams::new(8, true);
    assert_eq!(params.settings(), Settings::default());
    assert_eq!(params.room_settings(), RoomSettings::default());
}

#[test]
fn values_are_read_as_people_type_them() {
    let params = PluginParams::new(2, true);
    for text in ["450", " 450 ms", "450MS", "0.45 s", "0,45s", "0,450 s"] {
        assert_eq!(typed(&params.a.tail_ms, text).unwrap(), "450 ms", "{text}");
    }
    let high_hz = &params.loudspeaker.0.as_ref().unwrap().high_hz;
    for (shown, expected) in [
        (typed(&params.a.tail_ms, "9 s"), "2000 ms"),
        (typed(&params.output_gain_db, "\u{2212}6 dB"), "-6.0 dB"),
        (typed(&params.output_gain_db, "-0.01"), "0.0 dB"),
        (typed(high_hz, "2.5k"), "2500 Hz"),
        (typed(&params.a.iir_order, "64 poles"), "64 poles"),
        (typed(&params.a.sections[0].weight, "99"), "16×"),
        (typed(&params.solo, "mic 2"), "Mic 2"),
        (typed(&params.solo, "off"), "Off"),
    ] {
        assert_eq!(shown.unwrap(), expected);
    }
}

#[test]
fn what_is_not_a_value_is_refused() {
    let params = PluginParams::new(2, false);
    for text in ["", "long", "nan", "inf", "1e99", "300 Hz", "1,200", "3 0"] {
        assert_eq!(typed(&params.a.tail_ms, text), None, "{text}");
    }
    assert_eq!(typed(&params.solo, "3"), None);
}

#[test]
fn the_manual_lists_every_parameter() {
    let manual = include_str!("../../docs/parameters.md");
    for (id, ..) in PluginParams::new(1, true).param_map() {
        // It lists slot A, and the first of each numbered set.
        let listed = id
            .strip_prefix("b_")
            .map_or(id.clone(), |rest| format!("a_{rest}"));
        let listed = listed.replace(['2', '3', '4'], "1");
        assert!(manual.contains(&format!("| `{listed}`")), "{id}");
    }
}
