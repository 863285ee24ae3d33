//! Every way in which a host may pass its buffers, or fail to.

use anecho_host::{Call, Mode, Output};

use crate::either::{Either, Format, in_both_formats};
use crate::support::{BLOCK, LINEAR, PLUGINS, Scene};
use crate::vst3::{RunLoop, Vst3};

/// A low rate keeps the many renders quick.
const RATE: u32 = 16_000;
/// It has every kind of bus. In a [`Call`], its buffers are 0 and 1 for the microphones, 2 and 3
/// for the reference, 4 and 5 for the main outputs, and 6 and 7 for the loudspeakers.
const PLUGIN: &str = "Anecho Room 2";

type Rewiring = fn(&mut Call);

in_both_formats!(
    a_missing_input_is_silence,
    a_missing_output_leaves_the_others_as_they_were,
    a_block_with_no_output_bus_does_no_harm,
    shared_buffers_change_nothing,
    blocks_of_one_sample_change_nothing,
    outputs_are_not_left_flagged_as_silent,
    calls_without_audio_set_parameters_and_change_nothing_else,
    with_no_loudspeaker_buffers_a_room_plugin_still_cancels,
);

fn start(format: Format) -> Either {
    format.start(PLUGIN, &[LINEAR], RATE, Mode::Offline)
}

fn scene() -> Scene {
    Scene::noise(2, RATE, 0.6)
}

/// The scene with these of its four inputs silent, played in the ordinary way.
fn expected(format: Format, silent: &[usize]) -> Output {
    let silence = |call: &mut Call| silent.iter().for_each(|&n| call.buffers[n].fill(0.0));
    start(format).play_wired(&scene(), BLOCK, silence)
}

fn a_missing_input_is_silence(format: Format) {
    let cases: [(Rewiring, &[usize]); 10] = [
        (|call| call.inputs.truncate(1), &[2, 3]),
        (|call| call.inputs[1] = None, &[2, 3]),
        (|call| call.inputs[1] = Some(vec![]), &[2, 3]),
        (|call| call.inputs[1] = Some(vec![None, None]), &[2, 3]),
        (|call| call.inputs[1] = Some(vec![Some(2)]), &[3]),
        (|call| call.inputs[0] = None, &[0, 1]),
        (|call| call.inputs[0] = Some(vec![None, Some(1)]), &[0]),
        (|call| call.inputs[0] = Some(vec![Some(0)]), &[1]),
        (|call| call.inputs.clear(), &[0, 1, 2, 3]),
        (
            |call| call.inputs[0] = Some([0, 1, 2].map(Some).into()),
            &[],
        ),
    ];
    for (index, (rewire, silent)) in cases.into_iter().enumerate() {
        let output = start(format).play_wired(&scene(), BLOCK, rewire);
        assert!(output == expected(format, silent), "case {index}");
    }
}

fn a_missing_output_leaves_the_others_as_they_were(format: Format) {
    let whole = expected(format, &[]);
    // Each with the channels that are left, of the main bus and then the loudspeakers.
    let cases: [(Rewiring, &[usize]); 8] = [
        (|call| call.outputs.truncate(1), &[0, 1]),
        (|call| call.outputs[1] = None, &[0, 1]),
        (|call| call.outputs[1] = Some(vec![]), &[0, 1]),
        (|call| call.outputs[1] = Some(vec![None, None]), &[0, 1]),
        (
            |call| call.outputs[1] = Some(vec![None, Some(7)]),
            &[0, 1, 3],
        ),
        (|call| call.outputs[0] = None, &[2, 3]),
        (
            |call| call.outputs[0] = Some(vec![None, Some(5)]),
            &[1, 2, 3],
        ),
        (|call| call.outputs[0] = Some(vec![Some(4)]), &[0, 2, 3]),
    ];
    let channels = |output: &Output| [&output.microphones[..], &output.loudspeaker].concat();
    for (index, (rewire, left)) in cases.into_iter().enumerate() {
        let mut given = channels(&start(format).play_wired(&scene(), BLOCK, rewire));
        given.retain(|channel| !channel.is_empty());
        let wanted = left.iter().map(|&n| channels(&whole).swap_remove(n));
        assert!(given.into_iter().eq(wanted), "case {index}");
    }
}

fn a_block_with_no_output_bus_does_no_harm(format: Format) {
    let (mut plugin, scene) = (start(format), Scene::noise(2, RATE, 3.0));
    plugin.play_wired(&scene, BLOCK, |call| call.outputs.clear());
    let erle = scene.erle_db(&plugin.play(&scene).microphones, 2.0, 2.9);
    assert!(erle > 20.0, "{erle} dB");
}

fn shared_buffers_change_nothing(format: Format) {
    let whole = expected(format, &[]);
    let bus = |buffers: [usize; 2]| Some(buffers.map(Some).into());
    for outputs in [[[0, 1], [2, 3]], [[1, 0], [3, 2]], [[2, 3], [0, 1]]] {
        let rewire = |call: &mut Call| call.outputs = outputs.map(bus).into();
        let output = start(format).play_wired(&scene(), BLOCK, rewire);
        assert!(output == whole, "with the outputs in {outputs:?}");
    }
    // One buffer takes all that the host does not listen to.
    let rewire = |call: &mut Call| call.outputs = vec![bus([4, 5]), bus([5, 5])];
    let output = start(format).play_wired(&scene(), BLOCK, rewire);
    assert!(output.microphones == whole.microphones);
}

fn blocks_of_one_sample_change_nothing(format: Format) {
    assert!(start(format).play_wired(&scene(), 1, |_| {}) == expected(format, &[]));
}

fn outputs_are_not_left_flagged_as_silent(format: Format) {
    let mut calls = [Call {
        playhead: None,
        samples: BLOCK,
        buffers: vec![vec![0.5; BLOCK]],
        inputs: vec![Some(vec![Some(0)])],
        outputs: vec![Some(vec![Some(0)])],
        flagged: true,
    }];
    start(format).call(&mut calls);
    assert!(!calls[0].flagged);
}

fn calls_without_audio_set_parameters_and_change_nothing_else(format: Format) {
    let null = || Some(vec![None, None]);
    let empty_calls = [
        Call::default(),
        Call {
            inputs: vec![null(), None],
            outputs: vec![null(), None],
            ..Call::default()
        },
    ];
    let (mut plugin, mut undisturbed) = (start(format), start(format));
    for (call, text) in empty_calls.into_iter().zip(["Off", "On"]) {
        assert!(plugin.play(&scene()) == undisturbed.play(&scene()));
        plugin.set("remember", text);
        plugin.call(&mut [call]);
        assert_eq!(plugin.state()["params"]["remember"]["bool"], text == "On");
    }
    assert!(plugin.play(&scene()) == undisturbed.play(&scene()));
}

fn with_no_loudspeaker_buffers_a_room_plugin_still_cancels(format: Format) {
    let (mut plugin, scene) = (start(format), Scene::noise(2, RATE, 3.0));
    let output = plugin.play_wired(&scene, BLOCK, |call| call.outputs.truncate(1));
    let erle = scene.erle_db(&output.microphones, 2.0, 2.9);
    assert!(erle > 20.0, "{erle} dB");
}

#[test]
fn every_vst3_plugin_cancels_with_all_its_buses_connected() {
    for (name, width) in PLUGINS {
        let scene = Scene::noise(width, RATE, 3.0);
        let mut plugin = Format::Vst3.start(name, &[LINEAR], RATE, Mode::Offline);
        let erle = scene.erle_db(&plugin.play(&scene).microphones, 2.0, 2.9);
        assert!(erle > 20.0, "{name}: {erle} dB");
    }
}

#[test]
fn what_a_vst3_host_passes_for_an_inactive_bus_is_left_alone() {
    let mut plugin = Vst3::load(PLUGIN, RunLoop::Always);
    plugin.set(LINEAR.0, LINEAR.1);
    plugin.switch_off(true, 1);
    plugin.switch_off(false, 1);
    plugin.activate(RATE, Mode::Offline);
    let output = Either::Vst3(plugin).play(&scene());
    assert!(output.microphones == expected(Format::Vst3, &[2, 3]).microphones);
    assert!(output.loudspeaker.concat().iter().all(|x| x.is_nan()));
}

#[test]
fn a_vst3_host_may_flush_parameters_before_any_setup() {
    let mut plugin = Vst3::load(PLUGIN, RunLoop::Always);
    plugin.call(&mut [Call::default()]);
    plugin.set(LINEAR.0, LINEAR.1);
    plugin.activate(RATE, Mode::Offline);
    assert!(Either::Vst3(plugin).play(&scene()) == expected(Format::Vst3, &[]));
}

#[test]
fn any_vst3_arrangement_of_the_right_width_is_taken_and_none_with_an_lfe_is_offered() {
    use vst3::Steinberg::Vst::SpeakerArr::*;
    use vst3::Steinberg::Vst::kSpeakerLfe;
    for (name, arrangements) in [
        ("Anecho 4", [k31Cine, k40Cine, kAmbi1stOrderACN]),
        ("Anecho 8", [k71Cine, k71Music, k80Cube]),
    ] {
        let plugin = Vst3::load(name, RunLoop::Always);
        assert_eq!(plugin.arrangements().map(|bus| bus & kSpeakerLfe), [0, 0]);
        for pair in arrangements.windows(2) {
            assert!(plugin.arrange([pair[0], pair[1]]));
            assert!(!plugin.arrange([k51, k51]));
            assert_eq!(plugin.arrangements(), pair);
        }
    }
}
