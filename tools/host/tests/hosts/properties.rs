//! Seeded property tests over layouts, rates, block sizes, parameter sequences and bad samples.

use anecho_host::{Mode, Output, Plugin};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use crate::support::*;

fn config(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 32,
        ..Config::default()
    }
}

fn layouts() -> impl Strategy<Value = (&'static str, usize)> {
    select(&PLUGINS[..])
}

fn rates() -> impl Strategy<Value = u32> {
    prop_oneof![
        select(&[8000, 16_000, 44_100, 48_000, 96_000, 192_000][..]),
        8000..=64_000u32
    ]
}

/// Block sizes to go round and round.
fn blocks() -> impl Strategy<Value = Vec<usize>> {
    vec(prop_oneof![1..8usize, 8..600usize, 600..=8192usize], 2..8)
}

fn play(plugin: &mut Plugin, scene: &Scene, blocks: &[usize]) -> Output {
    let (mut output, mut start) = (Output::default(), 0);
    let length = scene.reference[0].len();
    for block in blocks.iter().cycle() {
        let end = length.min(start + block);
        let [microphones, reference] = [&scene.microphones, &scene.reference]
            .map(|bus| bus.iter().map(|all| &all[start..end]).collect::<Vec<_>>());
        output.append(plugin.audio().process(&microphones, &reference).unwrap());
        start = end;
        if start == length {
            break;
        }
    }
    output
}

fn active(name: &str, rate: u32, mode: Mode) -> Plugin {
    let mut plugin = load(name);
    plugin.activate(rate, mode).unwrap();
    plugin
}

fn samples(output: &Output) -> impl Iterator<Item = &f32> {
    (output.microphones.iter().chain(&output.loudspeaker)).flatten()
}

proptest! {
    #![proptest_config(config(16))]

    #[test]
    fn the_output_does_not_depend_on_the_block_sizes(
        (name, width) in layouts(),
        rate in rates(),
        blocks in blocks(),
        live in any::<bool>(),
    ) {
        let scene = Scene::speech(width, rate, 0.6);
        let [uneven, even] = [&blocks[..], &[BLOCK]].map(|blocks| {
            let mut plugin = load(name);
            plugin.set("live", if live { "On" } else { "Off" }).unwrap();
            plugin.activate(rate, Mode::Offline).unwrap();
            play(&mut plugin, &scene, blocks)
        });
        prop_assert!(uneven == even);
    }

    #[test]
    fn bad_samples_neither_come_out_nor_do_lasting_harm(
        (name, width) in layouts(),
        rate in select(&[8000, 16_000, 22_050][..]),
        blocks in blocks(),
        faults in vec(
            (
                any::<Index>(),
                any::<Index>(),
                select(&[f32::NAN, f32::INFINITY, f32::NEG_INFINITY, f32::MAX, 1e-42][..]),
            ),
            1..12,
        ),
    ) {
        let mut spoilt = Scene::noise(width, rate, 1.0);
        for (channel, place, value) in faults {
            let mut inputs = spoilt.microphones.iter_mut().chain(&mut spoilt.reference);
            *place.get_mut(inputs.nth(channel.index(width + 2)).unwrap()) = value;
        }
        let mut plugin = active(name, rate, Mode::Offline);
        prop_assert!(samples(&play(&mut plugin, &spoilt, &blocks)).all(|x| x.is_finite()));

        let scene = Scene::noise(width, rate, 4.0);
        let erle = scene.erle_db(&scene.play(&mut plugin), 3.0, 3.9);
        prop_assert!(erle > 20.0, "{erle} dB");
        prop_assert!(load(name).load_state(&plugin.save_state().unwrap()).is_ok());
    }
}

proptest! {
    #![proptest_config(config(24))]

    #[test]
    fn any_sequence_of_changes_stays_bounded_saves_and_can_be_undone(
        (name, width) in layouts(),
        // Low, to keep the sample-by-sample algorithms quick.
        rate in 8000..=12_000u32,
        mode in select(&[Mode::RealTime, Mode::Offline][..]),
        blocks in blocks(),
        steps in vec(vec((any::<Index>(), 0.0..=1.0f64), 1..12), 1..16),
    ) {
        let scene = Scene::noise(width, rate, 0.05);
        let mut plugin = active(name, rate, mode);
        let new = plugin.save_state().unwrap();
        let parameters = plugin.parameters().unwrap();
        for changes in steps {
            for (which, share) in changes {
                let parameter = which.get(&parameters);
                plugin.set_value(parameter.id, share * parameter.max);
            }
            // The inputs stay under 0.5, and the output gain reaches 16.
            prop_assert!(samples(&play(&mut plugin, &scene, &blocks)).all(|x| x.abs() < 64.0));
        }

        let state = plugin.save_state().unwrap();
        let mut reopened = load(name);
        prop_assert!(reopened.load_state(&state).is_ok());
        prop_assert!(reopened.save_state().unwrap() == state);

        plugin.load_state(&new).unwrap();
        plugin.activate(rate, Mode::Offline).unwrap();
        let as_new = play(&mut active(name, rate, Mode::Offline), &scene, &blocks);
        prop_assert!(play(&mut plugin, &scene, &blocks) == as_new);
    }
}
