//! The room-compensation paper, figures 3 and 4: equalizers from the canceller's own estimates.

use anecho_engine::{Engine, Format, Prior, Responses, Settings};
use anecho_room::{EqualizerSettings, design_equalizers};
use anecho_scenes::{Room, delay, difference, gain, line_array, mix, noise, ratio_db, samples};
use anyhow::{Result, ensure};

use crate::hearing::{Judge, RATE};
use crate::material::{Layout, Material};
use crate::measure::{Take, milliseconds, responses};
use crate::plot::Plot;
use crate::report::Report;

const ROOM_TAPS: usize = 4096;
const CANCELLER_TAPS: usize = 2048;
const REVERB_MS: [f32; 3] = [200.0, 500.0, 900.0];
/// When the filters are copied. The table shows `EARLY` and the last.
const SECONDS: [f32; 9] = [0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 4.0, 8.0, 20.0];
const EARLY: usize = 1;
const FULL_BAND_HZ: f32 = 4000.0;
/// Up to here, 20 cm is under a quarter of a wavelength.
const LOW_BAND_HZ: f32 = 400.0;
/// The paper sets no limit, and this is the highest that there is.
const MOST_BOOST_DB: f32 = *EqualizerSettings::BOOST_DB.end();
const NOISE_DB: f32 = -40.0;

/// The canceller's estimate at one time.
struct Estimate {
    responses: Responses,
    /// By equation (17).
    estimated: Vec<Option<f32>>,
    /// The true one, in dB of the responses' energy.
    misalignment_db: f32,
}

pub fn run(material: &Material, report: &mut Report) -> Result<()> {
    let speech = material.speech(RATE, SECONDS[SECONDS.len() - 1]);
    let judge = Judge::new(&speech);
    let mut positions = line_array([2.2, 2.4, 1.1], 0.05, 4);
    // The listener, 20 cm behind the middle of the array.
    positions.push([2.275, 2.6, 1.1]);
    let [mut srre, mut qualities, mut boosts, mut away] = [const { Vec::new() }; 4];
    let usual_boost_db = EqualizerSettings::default().boost_db;
    let mut plots = Vec::new();
    for microphones in [1, 4] {
        let title = format!("Equalizer designed for {microphones} of the microphones");
        let mut plot = Plot::new(&title, "Misalignment, dB", "SRRE, dB");
        for reverb_ms in REVERB_MS {
            let layout = Layout {
                room: Room::new([5.0, 4.0, 2.8], reverb_ms / 1000.0),
                loudspeaker: [1.6, 1.3, 1.3],
                microphones: &positions,
                moved: false,
            };
            let all = material.responses(&layout, RATE, ROOM_TAPS)?;
            let (room, listener) = (&all[..microphones], &all[4..]);
            let estimates = converge(&speech, room)?;
            let exact = vec![Some(0.0); microphones];
            let hear = |responses: &Responses, misalignments: &[Option<f32>], at: &[Vec<f32>]| {
                judge.hear(
                    &design(responses, misalignments, FULL_BAND_HZ, MOST_BOOST_DB),
                    at,
                )
            };
            let known = hear(&responses(RATE, room)?, &exact, room).srre_db;
            let trusting = |e: &Estimate| hear(&e.responses, &exact, room).srre_db;
            let cautious = |e: &Estimate| hear(&e.responses, &e.estimated, room).srre_db;
            if reverb_ms != REVERB_MS[1] {
                let mut line = |equation: u32, srre: &dyn Fn(&Estimate) -> f32| {
                    let points = estimates.iter().map(|e| (e.misalignment_db, srre(e)));
                    plot.line(&format!("({equation}), {reverb_ms} ms"), points);
                };
                line(1, &trusting);
                line(20, &cautious);
                line(15, &|_| known);
            }

            let name = format!("{microphones}, {reverb_ms} ms");
            let (early, last) = (&estimates[EARLY], &estimates[SECONDS.len() - 1]);
            let at = |e: &Estimate| [e.misalignment_db, trusting(e), cautious(e)];
            srre.push(row(&name, &[&at(early)[..], &at(last), &[known]].concat()));
            let near = hear(&last.responses, &last.estimated, room);
            let [before, after] = near.deviation_db;
            qualities.push(row(
                &name,
                &[near.clarity_gain_db, before, after, near.pre_ringing_db],
            ));
            let limited = design(
                &last.responses,
                &last.estimated,
                FULL_BAND_HZ,
                usual_boost_db,
            );
            let limited = judge.hear(&limited, room);
            boosts.push(row(&name, &[limited.srre_db, limited.clarity_gain_db]));
            let [full, low] = [FULL_BAND_HZ, LOW_BAND_HZ]
                .map(|hz| design(&last.responses, &last.estimated, hz, MOST_BOOST_DB));
            let unscaled = judge.unscaled_srre_db(&full, room, &listener[0]);
            let [full, low] = [full, low].map(|equalizer| judge.hear(&equalizer, listener));
            away.push(row(
                &name,
                &[unscaled, full.srre_db, full.clarity_gain_db, low.srre_db],
            ));
        }
        plots.push((format!("equalizer-{microphones}"), plot));
    }

    report.paragraph(&material.source());
    let first = "Microphones, reverberation";
    let [early, last] =
        [EARLY, SECONDS.len() - 1].map(|i| format!("Misalignment at {} s", SECONDS[i]));
    report.table(
        &[first, &early, "(1)", "(20)", &last, "(1)", "(20)", "(15)"],
        srre,
    );
    for (name, plot) in &plots {
        report.plot(name, plot)?;
    }
    report.paragraph("Design (20) after 20 s, at the microphones:");
    let header = [
        first,
        "Direct-to-reverberant gain",
        "Spectral deviation before",
        "Spectral deviation after",
        "Pre-ringing",
    ];
    report.table(&header, qualities);
    report.paragraph(&format!(
        "The same design with the default boost limit of {usual_boost_db} dB in place of \
         {MOST_BOOST_DB} dB:"
    ));
    report.table(&[first, "SRRE", "Direct-to-reverberant gain"], boosts);
    report.paragraph(&format!(
        "With the limit of {MOST_BOOST_DB} dB again, for a listener 20 cm from the microphones:"
    ));
    let low = format!("SRRE with a high edge of {LOW_BAND_HZ} Hz");
    let header = [
        first,
        "SRRE at the paper's levels",
        "SRRE",
        "Direct-to-reverberant gain",
        &low,
    ];
    report.table(&header, away);
    Ok(())
}

/// With the paper's length, delay and low edge.
fn design(
    responses: &Responses,
    misalignments: &[Option<f32>],
    high_hz: f32,
    boost_db: f32,
) -> Vec<f32> {
    let mut settings = EqualizerSettings::default();
    settings.length_ms = milliseconds(RATE, 1024);
    settings.delay_ms = milliseconds(RATE, 170);
    (settings.low_hz, settings.high_hz) = (200.0, high_hz);
    settings.boost_db = boost_db;
    design_equalizers(responses, misalignments, &settings).remove(0)
}

/// Runs the default canceller from a cold start.
fn converge(speech: &[f32], room: &[Vec<f32>]) -> Result<Vec<Estimate>> {
    let mut heard = Take::new(RATE, speech.to_vec(), room).microphones;
    for (seed, heard) in (0..).zip(&mut heard) {
        let noise = noise(seed, RATE, speech.len() as f32 / RATE as f32);
        *heard = mix(&[heard, &gain(&noise, NOISE_DB)]);
    }
    let format = Format::new(RATE, room.len(), 1)?;
    let mut settings = Settings::default();
    settings.a.tail_ms = milliseconds(RATE, CANCELLER_TAPS);
    let mut engine = Engine::new(format, &settings, &Prior::default());
    let (mut estimates, mut start) = (Vec::new(), 0);
    for end in SECONDS.map(|seconds| samples(RATE, seconds)) {
        let mut parts: Vec<_> = heard.iter_mut().map(|x| &mut x[start..end]).collect();
        engine.process(&mut parts, &[&speech[start..end]]);
        start = end;

        let mut responses = Responses::new(format, CANCELLER_TAPS);
        let complete = room.iter().any(|_| engine.capture(&mut responses));
        ensure!(complete, "the canceller gave no responses");
        let errors = room.iter().enumerate().flat_map(|(index, truth)| {
            let mut estimate = responses.path(index, 0).unwrap_or_default().to_vec();
            estimate.resize(ROOM_TAPS, 0.0);
            difference(truth, &delay(&estimate, responses.delay()))
        });
        estimates.push(Estimate {
            misalignment_db: ratio_db(&errors.collect::<Vec<_>>(), &room.concat()),
            estimated: engine
                .snapshot()
                .a
                .echo
                .map(|echo| echo.misalignment)
                .into(),
            responses,
        });
    }
    Ok(estimates)
}

fn row(name: &str, figures: &[f32]) -> Vec<String> {
    let cells = figures.iter().map(|figure| format!("{figure:.1}"));
    [name.to_owned()].into_iter().chain(cells).collect()
}
