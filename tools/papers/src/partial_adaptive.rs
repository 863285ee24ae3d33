//! Kuo and Chen, figure 5 and section 5: a microphone switch, and the two forms of tail.

use anecho_engine::{Algorithm, Prior, Settings, SharedTail};
use anecho_scenes::{Position, Room, noise, ratio_db, samples};
use anyhow::Result;

use crate::material::{Layout, Material};
use crate::measure::{Take, beside, erle_curve, in_seconds, milliseconds, plain, responses};
use crate::plot::Plot;
use crate::report::Report;

pub const RATE: u32 = 8_000;
const TAPS: usize = 3000;
const HEAD: usize = 500;
const STEP: f32 = 0.5;
const TURN_SECONDS: f32 = 8.0;
/// The instant of a switch: too short for a filter to learn much.
const INSTANT_SECONDS: f32 = 0.05;
/// The paper counts memory for this many microphones.
const COUNTED_MICROPHONES: usize = 8;
/// Multiplications a sample: 11 for a pair of poles, against 2 for a tap.
const TAPS_PER_POLE: f32 = 2.75;
/// Around a loudspeaker on the table, at the distance that gives 500 taps the paper's 10 dB.
const MICROPHONES: [Position; 4] = [
    [2.7, 1.9, 0.9],
    [2.8, 3.4, 0.9],
    [4.2, 1.9, 0.9],
    [4.1, 3.4, 0.9],
];

/// Responses of 500 ms in a conference room like the paper's.
pub fn room(material: &Material, rate: u32, moved: bool) -> Result<Vec<Vec<f32>>> {
    let layout = Layout {
        room: Room::new([8.0, 5.5, 3.0], 0.5),
        loudspeaker: if moved {
            [3.6, 2.8, 1.0]
        } else {
            [3.4, 2.6, 1.0]
        },
        microphones: &MICROPHONES,
        moved,
    };
    material.responses(&layout, rate, samples(rate, 0.5))
}

#[derive(Clone, Copy)]
enum Method {
    /// One filter, which carries on with whichever microphone it is given.
    Switching,
    /// One filter, loaded at each switch with that microphone's response as once measured.
    Bank,
    Partial {
        head: usize,
        weighted_heads: bool,
        weighted_tail: bool,
    },
}

impl Method {
    fn words(self) -> usize {
        match self {
            Self::Switching => TAPS,
            Self::Bank => COUNTED_MICROPHONES * TAPS,
            Self::Partial { head, .. } => COUNTED_MICROPHONES * head + TAPS - head,
        }
    }

    /// A sample, for the selected microphone alone: one for each tap, and one for each update.
    fn multiplications(self) -> usize {
        let cost = |taps: usize, weighted| taps + if weighted { taps / 4 } else { taps };
        match self {
            Self::Switching | Self::Bank => cost(TAPS, false),
            Self::Partial {
                head,
                weighted_heads,
                weighted_tail,
            } => cost(head, weighted_heads) + cost(TAPS - head, weighted_tail),
        }
    }

    /// The output while each microphone in turn is selected.
    fn cancel(self, take: &Take, stored: &[Vec<f32>]) -> Result<Vec<f32>> {
        let (nlms, turn) = (
            plain(Algorithm::Nlms, RATE, TAPS, STEP),
            samples(RATE, TURN_SECONDS),
        );
        let single = |microphone: Vec<f32>| Take {
            rate: RATE,
            reference: take.reference.clone(),
            microphones: vec![microphone],
        };
        match self {
            Self::Switching => {
                let take = single(in_turn(&take.microphones));
                Ok(take.cancel(&nlms, &Prior::default())?.concat())
            }
            Self::Bank => {
                let (mut frozen, mut outputs) = (nlms, Vec::new());
                frozen.freeze = true;
                for (index, microphone) in take.microphones.iter().enumerate() {
                    let mut prior = Prior::default();
                    prior.responses = Some(responses(RATE, &stored[index..=index])?);
                    let (take, release) = (single(microphone.clone()), (index * turn, nlms));
                    outputs.extend(take.cancel_changing(&frozen, &prior, &[release])?);
                }
                Ok(in_turn(&outputs))
            }
            Self::Partial {
                head,
                weighted_heads,
                weighted_tail,
            } => {
                let selecting = |microphone| {
                    let mut settings = partial(RATE, head, TAPS);
                    settings.a.papers.time_weighted_heads = weighted_heads;
                    settings.a.papers.time_weighted_tail = weighted_tail;
                    settings.a.papers.selected_microphone = Some(microphone);
                    (microphone * turn, settings)
                };
                let turns: Vec<_> = (0..MICROPHONES.len()).map(selecting).collect();
                let outputs = take.cancel_changing(&turns[0].1, &Prior::default(), &turns[1..])?;
                Ok(in_turn(&outputs))
            }
        }
    }
}

fn partial(rate: u32, head: usize, taps: usize) -> Settings {
    let mut settings = plain(Algorithm::PartialAdaptive, rate, taps, STEP);
    settings.a.papers.head_ms = milliseconds(rate, head);
    settings
}

fn in_turn(channels: &[Vec<f32>]) -> Vec<f32> {
    let turn = samples(RATE, TURN_SECONDS);
    let turns = channels.iter().enumerate();
    (turns.flat_map(|(index, channel)| channel[index * turn..][..turn].to_vec())).collect()
}

pub fn switching(material: &Material, report: &mut Report) -> Result<()> {
    let partial = |head, weighted_heads, weighted_tail| Method::Partial {
        head,
        weighted_heads,
        weighted_tail,
    };
    let methods = [
        ("Plain switching", Method::Switching, None, ""),
        ("Stored bank", Method::Bank, None, " (24000)"),
        (
            "Heads of 500",
            partial(HEAD, false, false),
            Some(10.0),
            " (under 7000)",
        ),
        (
            "Time-weighted heads of 1000",
            partial(2 * HEAD, true, false),
            Some(18.0),
            "",
        ),
        (
            "Heads of 500, time-weighted tail",
            partial(HEAD, false, true),
            None,
            "",
        ),
    ];
    let stored = room(material, RATE, false)?;
    let reference = noise(1, RATE, TURN_SECONDS * MICROPHONES.len() as f32);
    let still = Take::new(RATE, reference.clone(), &stored);
    let moved = Take::new(RATE, reference, &room(material, RATE, true)?);
    let (turn, instant) = (samples(RATE, TURN_SECONDS), samples(RATE, INSTANT_SECONDS));
    let mean_erle = |take: &Take, left: &[f32], after: usize| {
        let erle = |microphone: usize| {
            let span = microphone * turn + after..microphone * turn + after + instant;
            ratio_db(&take.microphones[microphone][span.clone()], &left[span])
        };
        (1..MICROPHONES.len()).map(erle).sum::<f32>() / (MICROPHONES.len() - 1) as f32
    };

    let title = "A switch every 8 s, after the loudspeaker has moved";
    let (mut plot, mut rows) = (Plot::new(title, "Seconds", "ERLE, dB"), Vec::new());
    for (name, method, paper_db, paper_words) in methods {
        let (left_still, left_moved) = (
            method.cancel(&still, &stored)?,
            method.cancel(&moved, &stored)?,
        );
        let curve = erle_curve(&in_turn(&moved.microphones), &left_moved, 800, 800);
        plot.line(name, in_seconds(curve, RATE));
        rows.push(vec![
            name.to_owned(),
            beside(mean_erle(&still, &left_still, 0), paper_db),
            beside(mean_erle(&moved, &left_moved, 0), None),
            beside(mean_erle(&moved, &left_moved, RATE as usize), None),
            format!("{}{paper_words}", method.words()),
            method.multiplications().to_string(),
        ]);
    }
    report.paragraph(&material.source());
    let header = [
        "ERLE, dB",
        "At a switch, room unchanged",
        "At a switch, loudspeaker moved",
        "1 s later",
        "Coefficients for 8 microphones",
        "Multiplications a sample for the selected one",
    ];
    report.table(&header, rows);
    report.plot("partial-adaptive", &plot)
}

pub fn tails(material: &Material, report: &mut Report) -> Result<()> {
    let mut rows = Vec::new();
    for (rate, orders) in [(RATE, &[128, 512][..]), (48_000, &[128, 512, 2048])] {
        let scaled = |taps: usize| taps * (rate / RATE) as usize;
        let (head, room) = (scaled(HEAD), room(material, rate, false)?);
        let takes = [material.speech(rate, 20.0), noise(1, rate, 20.0)]
            .map(|reference| Take::new(rate, reference, &room[..1]));
        for &order in orders {
            let fir_taps = (TAPS_PER_POLE * order as f32) as usize;
            let mut iir = partial(rate, head, scaled(TAPS));
            (iir.a.papers.shared_tail, iir.a.papers.iir_order) = (SharedTail::Iir, order);
            let mut row = vec![format!(
                "{} kHz: {order} poles or {fir_taps} taps",
                rate / 1000
            )];
            for take in &takes {
                for settings in [partial(rate, head, head + fir_taps), iir] {
                    let left = take.cancel(&settings, &Prior::default())?;
                    let half = take.reference.len() / 2;
                    let erle = ratio_db(&take.microphones[0][half..], &left[0][half..]);
                    row.push(beside(erle, None));
                }
            }
            rows.push(row);
        }
    }
    report.paragraph(&material.source());
    let title = "ERLE from 10 to 20 s, dB";
    report.table(
        &[
            title,
            "Speech, FIR",
            "Speech, IIR",
            "Noise, FIR",
            "Noise, IIR",
        ],
        rows,
    );
    Ok(())
}
