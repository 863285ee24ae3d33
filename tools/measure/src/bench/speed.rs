//! The tables of processor time and memory.

use anecho_engine::{Algorithm, Format};
use anyhow::{Context, Result};

use super::contender::{Contender, Mode, Setup};
use super::scene::Scene;
use super::timing::{self, Cost};
use crate::table::{self, Limits, figure};

const RATE: u32 = 48_000;
const LOADS: [&str; 3] = ["Mean, %", "99.9th, %", "Worst, %"];

fn scene(microphones: usize, references: usize, seconds: f32) -> Result<Scene> {
    Ok(Scene::busy(
        Format::new(RATE, microphones, references)?,
        seconds,
    ))
}

pub fn algorithms(contenders: &[Contender], seconds: f32) -> Result<()> {
    for (title, microphones, references) in [
        ("One microphone", 1, 1),
        ("Eight microphones and a stereo reference", 8, 2),
    ] {
        let columns = [
            &["Canceller", "Speed"][..],
            &LOADS,
            &["Memory, MB", "Activation, ms"],
        ];
        table::start(
            title,
            "A speed under 1 is too slow for live use.",
            &columns.concat(),
        );
        let scene = scene(microphones, references, seconds)?;
        for contender in contenders {
            let cost = timing::cost(contender, &scene, Setup::USUAL)?;
            let mut row = vec![contender.name(), figure(cost.speed())];
            row.extend(cost.load_summary().map(figure));
            row.extend([figure(cost.megabytes), figure(cost.activation_ms)]);
            table::row(&row);
        }
    }
    Ok(())
}

pub fn sizes(name: &str, algorithm: Algorithm, peers: &[Contender], seconds: f32) -> Result<()> {
    let usual = Setup::USUAL;
    let mut cases = vec![("The usual".to_owned(), (RATE, 1, 1), usual.tail_ms)];
    cases.extend([4, 16, 32].map(|n| (format!("{n} microphones"), (RATE, n, 1), usual.tail_ms)));
    cases.extend([2, 4, 8].map(|n| (format!("{n} references"), (RATE, 1, n), usual.tail_ms)));
    cases.extend([100.0, 1000.0, 2000.0].map(|ms| (format!("{ms} ms tail"), (RATE, 1, 1), ms)));
    cases.extend([16_000, 96_000, 192_000].map(|hz| {
        (
            format!("{} kHz", hz as f32 / 1000.0),
            (hz, 1, 1),
            usual.tail_ms,
        )
    }));

    let mut columns = vec!["Size".to_owned(), "Refine off".into(), "Default".into()];
    columns.extend(peers.iter().map(Contender::name));
    columns.extend(LOADS.into_iter().chain(["Memory, MB"]).map(String::from));
    let note = "Speeds first. The loads and the memory are the default's.";
    table::start(&format!("`{name}` by size"), note, &columns);
    for (label, (rate, microphones, references), tail_ms) in cases {
        let scene = Scene::busy(Format::new(rate, microphones, references)?, seconds);
        let ours = [Mode::Light, Mode::Default].map(|mode| Contender::Anecho(algorithm, mode));
        let costs = (ours.iter().chain(peers))
            .map(|contender| timing::cost(contender, &scene, Setup { tail_ms, ..usual }))
            .collect::<Result<Vec<Cost>>>()?;
        let mut row = vec![label];
        row.extend(costs.iter().map(|cost| figure(cost.speed())));
        row.extend(costs[1].load_summary().map(figure));
        row.push(figure(costs[1].megabytes));
        table::row(&row);
    }
    Ok(())
}

pub fn blocks(name: &str, algorithm: Algorithm, seconds: f32) -> Result<()> {
    let live = LOADS.map(|load| format!("Live: {}", load.to_lowercase()));
    let columns = [
        &["Samples"][..],
        &LOADS,
        &live.each_ref().map(String::as_str),
    ]
    .concat();
    let note = "Eight microphones and a stereo reference, with the default suppression.";
    table::start(&format!("`{name}` by host block"), note, &columns);
    let scene = scene(8, 2, seconds)?;
    for block in [32, 64, 128, 256, 441] {
        let mut row = vec![block.to_string()];
        for mode in [Mode::Default, Mode::Live] {
            let setup = Setup {
                block,
                ..Setup::USUAL
            };
            let cost = timing::cost(&Contender::Anecho(algorithm, mode), &scene, setup)?;
            row.extend(cost.load_summary().map(figure));
        }
        table::row(&row);
    }
    Ok(())
}

pub fn limits(seconds: f32) -> Result<()> {
    let [default, live, light] = [Mode::Default, Mode::Live, Mode::Light]
        .map(|mode| Contender::Anecho(Algorithm::Auto, mode));
    let eight = scene(8, 2, seconds)?;
    let small_blocks = Setup {
        block: 64,
        ..Setup::USUAL
    };
    let mut limits = Limits::start(
        "`auto` with eight microphones, a stereo reference and blocks of 64 samples. From the memory on, \
         Refine is off. The last rows are multiples of that instance, at ten times its microphones × tail.",
    );
    for (name, contender) in [
        ("99.9th-percentile block", default),
        ("The same in Live mode", live),
    ] {
        let load = timing::cost(&contender, &eight, small_blocks)?.rare_load();
        limits.check(
            &format!("{name}, %"),
            load.context("the scene is too short")?,
            33.3,
        );
        let (_, once) = timing::clean(&contender, &eight, small_blocks)?;
        table::row(&[
            "The same in a single run",
            &figure(once.rare_load()),
            "",
            "",
        ]);
    }
    let (wide, long) = (scene(32, 2, seconds)?, scene(12, 2, seconds)?);
    let with_tail = |tail_ms| Setup {
        tail_ms,
        ..small_blocks
    };
    let cases = [
        (&eight, small_blocks),
        (&wide, with_tail(750.0)),
        (&long, with_tail(2000.0)),
    ];
    let [cost, larger @ ..] = timing::costs(&light, cases)?;
    let megabytes = |cost: &Cost| cost.megabytes.unwrap_or(f64::NAN);
    limits.check("Memory, MB", megabytes(&cost), 40.0);
    limits.check("Activation, ms", cost.activation_ms, 100.0);
    for (large, (scene, setup)) in larger.iter().zip(&cases[1..]) {
        let size = format!(
            "{} microphones, {} ms",
            scene.microphones.len(),
            setup.tail_ms
        );
        limits.check(&format!("Time: {size}"), cost.speed() / large.speed(), 10.0);
        limits.check(
            &format!("Memory: {size}"),
            megabytes(large) / megabytes(&cost),
            10.0,
        );
    }
    limits.finish()
}
