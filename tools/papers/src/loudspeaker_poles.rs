//! Gil-Cacho et al., tables 1 and 2, with A(q) before the loudspeaker.

use anecho_engine::{Algorithm, Format, Prior};
use anecho_room::{EqualizerSettings, Poles, design_inverse_poles};
use anecho_scenes::{convolve, ratio_db};
use anyhow::Result;

use crate::common_poles::{RATE, room};
use crate::material::Material;
use crate::measure::{Take, beside, plain, responses};
use crate::report::Report;

const WARP: f32 = 0.7;
const SECONDS: f32 = 20.0;

/// The order, and the paper's attenuation at each microphone.
type Row = (usize, [Option<f32>; 5]);
const FROM_MICROPHONE_1: [Row; 2] = [
    (200, [Some(19.4), None, None, Some(14.0), None]),
    (500, [Some(29.9), None, None, Some(14.2), None]),
];
const COMMON: [Row; 2] = [
    (
        200,
        [Some(15.4), Some(15.7), Some(13.8), Some(15.2), Some(13.4)],
    ),
    (
        500,
        [Some(24.0), Some(19.9), Some(19.7), Some(22.5), Some(18.3)],
    ),
];

pub fn run(material: &Material, report: &mut Report) -> Result<()> {
    let (room, speech) = (room(material)?, material.speech(RATE, SECONDS));
    let boost_db = EqualizerSettings::default().boost_db;
    let row = |name: String, filter: &[f32], (order, paper): Row| -> Result<Vec<String>> {
        let take = Take {
            reference: speech.clone(),
            ..Take::new(RATE, convolve(&speech, filter), &room)
        };
        let left = take.cancel(&plain(Algorithm::Nlms, RATE, order, 1.0), &Prior::default())?;
        let cell = |mic: usize| beside(ratio_db(&take.microphones[mic], &left[mic]), paper[mic]);
        Ok([name].into_iter().chain((0..5).map(cell)).collect())
    };

    let mut rows = Vec::new();
    for (order, paper) in FROM_MICROPHONE_1 {
        let poles = Poles::fit(&responses(RATE, &room[..1])?, order, Some(WARP))?;
        let name = format!("Table 1: poles from microphone 1, P = Q = {order}");
        rows.push(row(name, &poles.inverse(RATE), (order, paper))?);
    }
    for (order, paper) in COMMON {
        let poles = Poles::fit(&responses(RATE, &room)?, order, Some(WARP))?;
        let name = format!("Table 2: common poles, P = Q = {order}");
        rows.push(row(name, &poles.inverse(RATE), (order, paper))?);
        let limited = design_inverse_poles(&poles, Format::new(RATE, 1, 1)?, boost_db);
        let name = format!("The same, boost limited to {boost_db} dB");
        rows.push(row(name, &limited, (order, [None; 5]))?);
        rows.push(row(
            format!("No poles, Q = {order}"),
            &[1.0],
            (order, [None; 5]),
        )?);
    }
    report.paragraph(&material.source());
    report.table(
        &[
            "Attenuation, dB",
            "Mic 1",
            "Mic 2",
            "Mic 3",
            "Mic 4",
            "Mic 5",
        ],
        rows,
    );
    Ok(())
}
