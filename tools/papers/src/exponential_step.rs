//! Makino and Koizumi, figure 4: convergence after the loudspeaker moves.

use anecho_engine::{Algorithm, Prior, Settings, StepProfile};
use anecho_scenes::{LEVEL_DB, Room, at_level, level_db, mix, noise, samples};
use anyhow::Result;

use crate::material::{Layout, Material};
use crate::measure::{Take, beside, erle_curve, in_seconds, plain, reaches};
use crate::plot::Plot;
use crate::report::Report;

const RATE: u32 = 8_000;
const TAPS: usize = 3840;
const REVERB_MS: f32 = 300.0;
const MOVE_SECONDS: f32 = 15.0;
const ECHO_TO_NOISE_DB: f32 = 50.0;
const TARGET_DB: f32 = 20.0;

struct Signal {
    name: &'static str,
    samples: Vec<f32>,
    /// Long enough to even out the signal's own level.
    window_seconds: f32,
    plotted_seconds: f32,
    paper_speed_up: f32,
}

fn variants() -> [(&'static str, Settings); 4] {
    let exponential = |step_profile, reverb_ms| {
        let mut settings = plain(Algorithm::ExponentialStep, RATE, TAPS, 1.0);
        settings.a.papers.step_profile = step_profile;
        settings.a.papers.reverb_ms = reverb_ms;
        settings
    };
    [
        ("NLMS", plain(Algorithm::Nlms, RATE, TAPS, 1.0)),
        (
            "Stepped",
            exponential(StepProfile::Stepped, Some(REVERB_MS)),
        ),
        ("Smooth", exponential(StepProfile::Smooth, Some(REVERB_MS))),
        (
            "Smooth, time estimated",
            exponential(StepProfile::Smooth, None),
        ),
    ]
}

pub fn run(material: &Material, report: &mut Report) -> Result<()> {
    let signals = [
        Signal {
            name: "noise",
            samples: at_level(&noise(1, RATE, 2.0 * MOVE_SECONDS), LEVEL_DB),
            window_seconds: 0.1,
            plotted_seconds: 5.0,
            paper_speed_up: 3.0,
        },
        Signal {
            name: "speech",
            samples: material.speech(RATE, 2.0 * MOVE_SECONDS),
            window_seconds: 1.0,
            plotted_seconds: MOVE_SECONDS,
            paper_speed_up: 2.0,
        },
    ];
    let mut rows = variants().map(|(name, _)| vec![name.to_owned()]);
    let mut plots = Vec::new();
    for signal in &signals {
        let take = moving_take(material, &signal.samples)?;
        let title = format!("Exponential step on {}", signal.name);
        let mut plot = Plot::new(&title, "Seconds after the move", "ERLE, dB");
        let (moved, window) = (
            samples(RATE, MOVE_SECONDS),
            samples(RATE, signal.window_seconds),
        );
        let mut nlms_seconds = None;
        for (index, (name, settings)) in variants().iter().enumerate() {
            let left = take.cancel(settings, &Prior::default())?;
            let curve = erle_curve(&take.microphones[0][moved..], &left[0][moved..], window, 80);
            let seconds = reaches(&curve, TARGET_DB).map(|sample| sample / RATE as f32);
            if index == 0 {
                nlms_seconds = seconds;
            }
            let paper = (*name == "Stepped").then_some(signal.paper_speed_up);
            let speed_up = nlms_seconds.zip(seconds).map(|(nlms, ours)| nlms / ours);
            rows[index].push(seconds.map_or("never".into(), |seconds| format!("{seconds:.2}")));
            rows[index].push(speed_up.map_or(String::new(), |times| beside(times, paper)));
            let points = in_seconds(curve, RATE).step_by(window / 400);
            plot.line(
                name,
                points.take_while(|point| point.0 <= signal.plotted_seconds),
            );
        }
        plots.push((format!("exponential-step-{}", signal.name), plot));
    }
    report.paragraph(&material.source());
    let header = [
        "Back to 20 dB",
        "Noise, s",
        "Speed-up",
        "Speech, s",
        "Speed-up",
    ];
    report.table(&header, rows);
    (plots.iter()).try_for_each(|(name, plot)| report.plot(name, plot))
}

fn moving_take(material: &Material, reference: &[f32]) -> Result<Take> {
    let take = |loudspeaker, moved| -> Result<Take> {
        let layout = Layout {
            room: Room::new([6.5, 4.6, 2.8], REVERB_MS / 1000.0),
            loudspeaker,
            microphones: &[[3.9, 2.0, 1.1]],
            moved,
        };
        let responses = material.responses(&layout, RATE, TAPS)?;
        Ok(Take::new(RATE, reference.to_vec(), &responses))
    };
    let (mut take, after) = (take([1.4, 1.9, 1.2], false)?, take([1.6, 2.9, 1.2], true)?);
    let (heard, moved) = (&mut take.microphones[0], samples(RATE, MOVE_SECONDS));
    heard[moved..].copy_from_slice(&after.microphones[0][moved..]);
    let hiss = noise(2, RATE, 2.0 * MOVE_SECONDS);
    *heard = mix(&[heard, &at_level(&hiss, level_db(heard) - ECHO_TO_NOISE_DB)]);
    Ok(take)
}
