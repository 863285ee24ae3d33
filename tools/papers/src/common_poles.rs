//! Gil-Cacho et al., tables 1 and 2, with the prefilter on the reference.

use anecho_engine::{Algorithm, Prior};
use anecho_room::Poles;
use anecho_scenes::{Position, Room, ratio_db};
use anyhow::Result;

use crate::material::{Layout, Material};
use crate::measure::{Take, beside, erle_curve, in_seconds, plain, responses};
use crate::plot::Plot;
use crate::report::Report;

pub const RATE: u32 = 16_000;
const TAPS: usize = 2001;
const SECONDS: f32 = 20.0;
const MICROPHONES: [Position; 5] = [
    [1.9, 1.2, 1.1],
    [2.0, 1.7, 1.2],
    [2.3, 0.9, 1.0],
    [2.5, 1.4, 1.3],
    [2.2, 2.1, 1.1],
];

/// Order, warping, and the paper's attenuation at microphones 1 and 4.
const TABLE_1: [(usize, f32, [Option<f32>; 2]); 4] = [
    (200, 0.7, [Some(28.0), Some(16.3)]),
    (500, 0.7, [Some(37.8), Some(18.3)]),
    (200, 0.0, [Some(16.6), None]),
    (500, 0.0, [None, None]),
];

/// Taps, the poles' warping if there are poles, and the paper's attenuation at each microphone.
const TABLE_2: [(usize, Option<f32>, Option<[f32; 5]>); 7] = [
    (200, Some(0.7), Some([24.8, 20.3, 19.4, 24.2, 19.4])),
    (200, Some(0.0), None),
    (200, None, None),
    (500, Some(0.7), Some([27.9, 24.3, 24.4, 26.0, 22.5])),
    (500, Some(0.0), None),
    (500, None, None),
    (2000, None, Some([36.4, 31.6, 33.3, 28.7, 32.1])),
];

/// The paper's five responses, in a room of its size.
pub fn room(material: &Material) -> Result<Vec<Vec<f32>>> {
    let layout = Layout {
        room: Room {
            exact_seconds: 0.15,
            ..Room::new([5.0, 3.0, 3.0], 0.25)
        },
        loudspeaker: [1.1, 1.4, 1.2],
        microphones: &MICROPHONES,
        moved: false,
    };
    material.responses(&layout, RATE, TAPS)
}

pub fn run(material: &Material, report: &mut Report) -> Result<()> {
    let room = room(material)?;
    let take = Take::new(RATE, material.speech(RATE, SECONDS), &room);
    report.paragraph(&material.source());
    from_one_response(&take, &room, report)?;
    from_all_responses(&take, &room, report)
}

fn cancel(take: &Take, taps: usize, poles: Option<(&[Vec<f32>], f32)>) -> Result<Vec<Vec<f32>>> {
    let (mut settings, mut prior) = (plain(Algorithm::Nlms, RATE, taps, 1.0), Prior::default());
    if let Some((fitted_to, warp)) = poles {
        let poles = Poles::fit(&responses(RATE, fitted_to)?, taps, Some(warp))?;
        settings.a.prefilter = true;
        prior.prefilter = Some(poles.prefilter(RATE));
    }
    take.cancel(&settings, &prior)
}

fn from_one_response(take: &Take, room: &[Vec<f32>], report: &mut Report) -> Result<()> {
    let mut rows = Vec::new();
    for (order, warp, paper) in TABLE_1 {
        let left = cancel(take, order, Some((&room[..1], warp)))?;
        let cell = |mic: usize, paper| beside(ratio_db(&take.microphones[mic], &left[mic]), paper);
        let name = format!("P = Q = {order}, λ = {warp}");
        rows.push(vec![name, cell(0, paper[0]), cell(3, paper[1])]);
    }
    report.table(
        &["Table 1: poles from microphone 1, dB", "Mic 1", "Mic 4"],
        rows,
    );
    Ok(())
}

fn from_all_responses(take: &Take, room: &[Vec<f32>], report: &mut Report) -> Result<()> {
    let mut plot = Plot::new(
        "Common poles: microphone 1 on speech",
        "Seconds",
        "ERLE, dB",
    );
    let mut rows = Vec::new();
    for (taps, warp, paper) in TABLE_2 {
        let left = cancel(take, taps, warp.map(|warp| (room, warp)))?;
        let name = match warp {
            Some(warp) => format!("P = Q = {taps}, λ = {warp}"),
            None => format!("No poles, Q = {taps}"),
        };
        if taps != 500 {
            let second = RATE as usize;
            let curve = erle_curve(&take.microphones[0], &left[0], second, second / 4);
            plot.line(&name, in_seconds(curve, RATE));
        }
        let ours: [f32; 5] = std::array::from_fn(|i| ratio_db(&take.microphones[i], &left[i]));
        let mean = |values: [f32; 5]| (values.iter().sum::<f32>() * 2.0).round() / 10.0;
        let mut row = vec![name];
        row.extend((0..5).map(|mic| beside(ours[mic], paper.map(|paper| paper[mic]))));
        row.push(beside(mean(ours), paper.map(mean)));
        rows.push(row);
    }
    let title = "Table 2: common poles, dB";
    report.table(
        &[title, "Mic 1", "Mic 2", "Mic 3", "Mic 4", "Mic 5", "Mean"],
        rows,
    );
    report.plot("common-poles", &plot)
}
