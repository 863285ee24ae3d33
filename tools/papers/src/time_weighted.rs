//! Kuo and Chen, figures 6 and 7: time-weighted LMS against half the taps, and against equal turns.

use anecho_engine::{Algorithm, Prior};
use anecho_scenes::{noise, ratio_db};
use anyhow::Result;

use crate::material::Material;
use crate::measure::{Take, beside, erle_curve, plain, reaches};
use crate::partial_adaptive::{RATE, room};
use crate::plot::Plot;
use crate::report::Report;

const TAPS: usize = 1000;
const STEP: f32 = 0.4;
const SECONDS: f32 = 6.0;
/// The slope is taken up to here, well short of where the curves level off.
const SLOPE_END_DB: f32 = 9.0;

pub fn run(material: &Material, report: &mut Report) -> Result<()> {
    let weighted = |weights| {
        let mut settings = plain(Algorithm::TimeWeighted, RATE, TAPS, STEP);
        settings.a.papers.section_weights = weights;
        settings
    };
    // The same step a tap, as in unnormalised LMS.
    let half = plain(Algorithm::Nlms, RATE, TAPS / 2, STEP / 2.0);
    let variants = [
        (
            "1000 taps, 5:3:1:1",
            weighted([5, 3, 1, 1]),
            1250,
            Some(18.0),
            Some(12.0),
        ),
        (
            "1000 taps, 1:1:1:1",
            weighted([1; 4]),
            1250,
            None,
            Some(8.0),
        ),
        ("500 taps, all updated", half, 1000, Some(10.0), None),
    ];
    let take = Take::new(RATE, noise(1, RATE, SECONDS), &room(material, RATE, false)?);
    // All the microphones' samples in step, so that one ratio covers them all.
    let count = take.microphones.len();
    let together = |channels: &[Vec<f32>]| -> Vec<f32> {
        let sample = |index: usize| channels[index % count][index / count];
        (0..count * take.reference.len()).map(sample).collect()
    };
    let heard = together(&take.microphones);

    let mut plot = Plot::new("Time-weighted LMS on noise", "Samples", "ERLE, dB");
    let mut rows = Vec::new();
    for (name, settings, multiplications, paper_db, paper_slope) in variants {
        let left = together(&take.cancel(&settings, &Prior::default())?);
        let mut curve = erle_curve(&heard, &left, 1000 * count, 200 * count);
        curve.iter_mut().for_each(|point| point.0 /= count as f32);
        let slope = reaches(&curve, SLOPE_END_DB).map(|sample| 10_000.0 * SLOPE_END_DB / sample);
        let last = heard.len() - count * RATE as usize;
        rows.push(vec![
            name.to_owned(),
            multiplications.to_string(),
            beside(ratio_db(&heard[last..], &left[last..]), paper_db),
            slope.map_or(String::new(), |slope| beside(slope, paper_slope)),
        ]);
        plot.line(name, curve);
    }
    report.paragraph(&material.source());
    let header = [
        "Filter",
        "Multiplications a sample",
        "Final ERLE, dB",
        "Slope up to 9 dB, dB per 10,000 samples",
    ];
    report.table(&header, rows);
    report.plot("time-weighted", &plot)
}
