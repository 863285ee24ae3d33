//! Yellepeddi and Florencio, figures 4 and 5: ERLE against echo-to-noise for fixed filters.

use std::ops::ControlFlow;

use anecho_engine::Responses;
use anecho_room::CalibrationMethod::{self, LeastSquares, Matched, Sparse};
use anecho_room::{CalibrationSettings, Geometry, calibrate};
use anecho_scenes::{
    Position, Room, convolve, delay, difference, gain, line_array, mix, noise, ratio_db, samples,
};
use anyhow::Result;

use crate::material::{Layout, Material};
use crate::measure::{Take, milliseconds};
use crate::plot::Plot;
use crate::report::Report;

const RATE: u32 = 16_000;
const ECHO_TO_NOISE_DB: [f32; 6] = [-10.0, 0.0, 10.0, 20.0, 30.0, 40.0];
/// The paper's simulated room and its office: a name, the reverberation time and the taps.
const ROOMS: [(&str, f32, usize); 2] = [("dry", 0.05, 800), ("office", 0.25, 1600)];
/// A name, the method, whether it is told the geometry, and the noise.
const ROWS: [(&str, Option<CalibrationMethod>, bool, Noise); 8] = [
    ("Matched filter", Some(Matched), false, Noise::Point),
    ("Least squares", Some(LeastSquares), false, Noise::Point),
    ("Sparse, no geometry", Some(Sparse), false, Noise::Point),
    ("Sparse", Some(Sparse), true, Noise::Point),
    ("Automatic", None, true, Noise::Point),
    (
        "Least squares, independent noise",
        Some(LeastSquares),
        false,
        Noise::Independent,
    ),
    (
        "Sparse, no geometry, independent noise",
        Some(Sparse),
        false,
        Noise::Independent,
    ),
    (
        "Sparse, independent noise",
        Some(Sparse),
        true,
        Noise::Independent,
    ),
];
/// On the other side of the array's broadside from the loudspeaker, and about as far away.
const NOISE_SOURCE: Position = [3.9, 3.3, 1.5];

#[derive(Clone, Copy, PartialEq)]
enum Noise {
    /// The paper's: one source of white noise, heard through the room.
    Point,
    /// White noise of its own at each microphone, as from the preamplifiers.
    Independent,
}

pub fn run(material: &Material, report: &mut Report) -> Result<()> {
    report.paragraph(&material.source());
    let positions = line_array([2.2, 2.4, 1.1], 0.06, 4);
    let silence = vec![0.0; samples(RATE, 0.5)];
    let signal = [&silence[..], &noise(1, RATE, 1.0), &silence].concat();
    for (name, reverb_seconds, taps) in ROOMS {
        let layout = Layout {
            room: Room {
                exact_seconds: 0.11,
                ..Room::new([5.0, 4.0, 2.8], reverb_seconds)
            },
            loudspeaker: [1.1, 0.9, 1.3],
            microphones: &positions,
            moved: false,
        };
        let room = material.responses(&layout, RATE, taps)?;
        let calibration = Take::new(RATE, signal.clone(), &room);
        let test = Take::new(RATE, material.speech(RATE, 15.0), &room);

        let source = Layout {
            loudspeaker: NOISE_SOURCE,
            moved: true,
            ..layout
        };
        let from_source = material.responses(&source, RATE, taps)?;

        let title = format!("Calibration: {name} room, {taps} taps");
        let mut plot = Plot::new(&title, "Echo to noise, dB", "ERLE, dB");
        let mut rows = Vec::new();
        for (label, method, has_geometry, kind) in ROWS {
            let mut settings = CalibrationSettings::default();
            (settings.method, settings.tail_ms) = (method, milliseconds(RATE, taps));
            // Where the microphones of the user's responses stood is not known.
            if has_geometry && material.has_generated_rooms() {
                settings.geometry = Some(Geometry::new(positions.clone())?);
            }
            let noises = noises(kind, &from_source, signal.len());
            let erle = |&db| {
                Ok(erle_db(
                    &test,
                    &estimate(&calibration, &noises, db, &settings)?,
                ))
            };
            let erles: Vec<f32> = ECHO_TO_NOISE_DB.iter().map(erle).collect::<Result<_>>()?;
            if method.is_some() && kind == Noise::Point {
                plot.line(label, ECHO_TO_NOISE_DB.into_iter().zip(erles.clone()));
            }
            let cells = erles.iter().map(|erle| format!("{erle:.1}"));
            rows.push([label.to_owned()].into_iter().chain(cells).collect());
        }
        let mut header = vec![format!("ERLE in the {name} room, dB, at echo-to-noise")];
        header.extend(ECHO_TO_NOISE_DB.map(|db| format!("{db} dB")));
        report.table(&header.iter().map(String::as_str).collect::<Vec<_>>(), rows);
        report.plot(&format!("calibration-{name}"), &plot)?;
    }
    Ok(())
}

/// The noise at each microphone, as loud on average as the signal. `from_source` are the responses
/// from the point source, whose mean energy is 1.
fn noises(kind: Noise, from_source: &[Vec<f32>], length: usize) -> Vec<Vec<f32>> {
    let white = |seed, length| noise(seed, RATE, length as f32 / RATE as f32);
    let heard = |(seed, path): (u64, &Vec<f32>)| match kind {
        // The source has been on for long enough to fill the room.
        Noise::Point => convolve(&white(10, path.len() + length), path).split_off(path.len()),
        Noise::Independent => white(seed, length),
    };
    (10..).zip(from_source).map(heard).collect()
}

/// The responses have an energy of 1, so the echo is as loud as the signal.
fn estimate(
    take: &Take,
    noises: &[Vec<f32>],
    echo_to_noise_db: f32,
    settings: &CalibrationSettings,
) -> Result<Responses> {
    let noisy =
        |(echo, noise): (&Vec<f32>, &Vec<f32>)| mix(&[echo, &gain(noise, -echo_to_noise_db)]);
    let heard: Vec<_> = take.microphones.iter().zip(noises).map(noisy).collect();
    let proceed = |_| ControlFlow::Continue(());
    Ok(calibrate(&heard, &[&take.reference], RATE, settings, proceed)?.responses)
}

/// Equation (9), on a take with no noise to subtract.
fn erle_db(take: &Take, responses: &Responses) -> f32 {
    let left = take
        .microphones
        .iter()
        .enumerate()
        .flat_map(|(index, echo)| {
            let estimate = convolve(
                &take.reference,
                responses.path(index, 0).unwrap_or_default(),
            );
            difference(echo, &delay(&estimate, responses.delay()))
        });
    ratio_db(&take.microphones.concat(), &left.collect::<Vec<_>>())
}
