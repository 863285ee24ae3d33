//! The page: one file with its style, script and data inside, so that it works offline.

use std::fmt;

use serde::Serialize;

use super::figures::Figures;
use super::spectrogram::Picture;
use super::take::Take;

/// By this, an earlier page is told from a file of the user's.
pub(super) const TITLE: &str = "<title>Anecho: algorithms compared</title>";

/// What `page.js` draws.
#[derive(Serialize)]
pub(super) struct Page {
    /// The microphones' files and the reference's.
    pub(super) files: [Vec<String>; 2],
    pub(super) sample_rate: u32,
    pub(super) seconds: f64,
    /// How much of the recording the figures rest on.
    pub(super) echo_seconds: f64,
    pub(super) microphone: usize,
    pub(super) microphones: usize,
    pub(super) tail_ms: f32,
    pub(super) warnings: Vec<String>,
    pub(super) reference: Picture,
    pub(super) versions: Vec<Version>,
}

#[derive(Serialize)]
pub(super) struct Version {
    name: &'static str,
    file: String,
    figures: Option<Figures>,
    /// The share of one processor core, in percent.
    cost: Option<f64>,
    picture: Picture,
}

impl Version {
    pub(super) fn new(take: &Take, figures: Option<Figures>, speed: Option<f64>) -> Self {
        Self {
            name: take.name,
            file: take.played_file(),
            figures,
            cost: speed.map(|speed| 100.0 / speed),
            picture: take.spectrogram.picture(),
        }
    }
}

impl Page {
    pub(super) fn html(&self) -> serde_json::Result<String> {
        // With no `<` in the data, no file name can end its element. The script sets text only.
        let data = serde_json::to_string(self)?.replace('<', "\\u003c");
        Ok(format!(
            include_str!("page.html"),
            title = TITLE,
            style = include_str!("page.css"),
            script = include_str!("page.js"),
            data = data,
        ))
    }
}

impl fmt::Display for Page {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(
            f,
            "Version           Attenuation dB  To 10 dB, s  To 20 dB, s  % of a core"
        )?;
        let cell = |value: Option<f64>| value.map_or("-".into(), |value| format!("{value:.1}"));
        for version in &self.versions {
            if let Some(figures) = &version.figures {
                let [ten, twenty] = figures.convergence_seconds.map(cell);
                let (attenuation, cost) = (cell(figures.attenuation_db), cell(version.cost));
                writeln!(
                    f,
                    "{:18}{attenuation:>14}{ten:>13}{twenty:>13}{cost:>13}",
                    version.name
                )?;
            }
        }
        Ok(())
    }
}
