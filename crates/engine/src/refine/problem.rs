//! One microphone's equations in all bands, and the response that solves them.

use anecho_dsp::least_squares::Cell;
use anecho_dsp::level::TINY;
use anecho_dsp::simd::{Lanes, energy, peak, sum};

use super::audio::Audio;
use super::band::Band;
use super::batch::Batch;
use super::choice;
use super::scratch::Scratch;
use super::shape::{self, Decay, Window};
use crate::refined_filter::Response;
use crate::{Certainty, Format};

/// The frames of evidence that each bin remembers, against the Kalman filter and the microphone,
/// and that a known response starts with.
const EVIDENCE_FRAMES: [f32; 2] = [30.0, 100.0];
const BASE_FRAMES: f32 = 20.0;
/// The time constant of a band's equations: while the room is still, and while the Kalman filter
/// beats them by the next benefit.
const MEMORY_SECONDS: [f32; 2] = [600.0, 15.0];
const RESTLESS_BENEFIT: f32 = -0.2;
/// No bin's level may exceed this multiple of the microphone's power over the reference's: as a
/// first guess, and as it is learnt.
const MOST_LEVELS: [f32; 2] = [10.0, 100.0];
/// A response that is known already is expected to be wrong by this share of its energy.
const BASE_ERROR: f32 = 0.01;
/// Equations are formed a second time if that raises their weights by this factor.
const PROGRESS: f32 = 1.1;
/// A new arrival is expected to be this strong, beside the strongest.
const NEW_ARRIVAL: f32 = 0.3;

#[derive(Default)]
pub(super) struct Problem {
    pub window: Window,
    /// From the lowest up.
    pub bands: Vec<Band>,
    /// A response that was known before, to which the taps add.
    pub base: Option<Response>,
    pub response: Response,
    pub proves_echo: bool,
    has_prior: bool,
}

impl Problem {
    pub fn new(window: Window, base: Option<Response>, scratch: &mut Scratch) -> Self {
        let lags = (0..scratch.chunks).map(|chunk| window.first_lags(chunk, scratch));
        let (count, evidence) = (
            shape::affordable(lags.clone(), &window),
            BASE_FRAMES * f32::from(base.is_some()),
        );
        let mut problem = Self {
            bands: lags
                .take(count)
                .map(|lags| Band::new(&window, lags, evidence))
                .collect(),
            window,
            proves_echo: base.is_some(),
            base,
            ..Self::default()
        };
        problem.synthesise(scratch);
        problem
    }

    /// Keeps what is known of the columns that both windows have. Returns whether they hold most of
    /// the echo, without which the evidence for it is void.
    pub fn move_to(&mut self, window: Window, audio: &Audio, scratch: &mut Scratch) -> bool {
        let (old, by) = (&self.window, window.first_lag - self.window.first_lag);
        let is_known = |&arrival: &usize| {
            (old.arrivals.iter())
                .any(|&other| (arrival as isize + by).abs_diff(other as isize) <= 2)
        };
        let has_new_arrival = !window.arrivals.iter().all(is_known);
        // A channel that repeated the first until now has the same sums, but no taps yet.
        let sources = Vec::from_iter(window.channels.iter().map(|&channel| {
            let own = old.channels.iter().position(|&other| other == channel);
            (
                own.is_none(),
                own.or(audio.references[channel].was_duplicate.then_some(0)),
            )
        }));
        let lags = |(chunk, band): (usize, &Band)| {
            let (first, kept) = (
                window.first_lags(chunk, scratch),
                band.fit.lags.saturating_add_signed(-by),
            );
            let least = if has_new_arrival {
                first
            } else {
                window.fewest_lags(scratch)
            };
            (if self.proves_echo {
                kept.max(least)
            } else {
                first
            })
            .min(window.most_lags)
        };
        let lags: Vec<usize> = self.bands.iter().enumerate().map(lags).collect();
        self.bands
            .truncate(shape::affordable(lags.iter().copied(), &window));
        for (band, lags) in self.bands.iter_mut().zip(lags) {
            let (known, peak) = (band.fit.lags, peak(&band.fit.profile));
            let origin = |source: Option<usize>, lag: usize| {
                Some(source? * known + lag.checked_add_signed(by).filter(|&lag| lag < known)?)
            };
            let columns = |&(_, source): &(bool, _)| (0..lags).map(move |lag| origin(source, lag));
            let origins = Vec::from_iter(sources.iter().flat_map(columns));
            band.rearrange(lags, &origins);
            for (column, origin) in origins.iter().enumerate() {
                let (share, mut strength) = (&mut band.fit.profile[column], NEW_ARRIVAL);
                if sources[column / lags].0 {
                    (band.fit.taps[column], strength) = (Cell::default(), 1.0);
                }
                if origin.is_none() || has_new_arrival {
                    *share = share.max(peak * strength * window.expected(column % lags));
                }
            }
            band.fit.normalise();
        }
        let before = self.response.energy();
        self.window = window;
        self.synthesise(scratch);
        self.response.energy() >= 0.5 * before
    }

    /// Judges the response on the new frames, which it was not fitted to. Returns its benefit over
    /// the Kalman filter there, from -1 to 1, and the cells in which either estimate matters.
    pub fn judge(&mut self, batch: &Batch) -> (f32, f32) {
        let (mut benefit, mut cells) = (0.0, [TINY; 2]);
        for (chunk, band) in self.bands.iter_mut().enumerate() {
            let frames = batch.frames(chunk, band, &self.window);
            let against_kalman = frames.against_kalman(frames.errors, batch.new);
            let against_microphone = frames.compare(batch.microphone.chunk(chunk), frames.errors);
            band.against_kalman
                .accumulate(&against_kalman, EVIDENCE_FRAMES[0]);
            band.against_microphone
                .accumulate(&against_microphone, EVIDENCE_FRAMES[1]);
            benefit += against_kalman.benefit();
            cells[0] += sum(&against_kalman.difference.0);
            cells[1] += sum(&against_microphone.difference.0);
        }
        self.proves_echo = choice::proves_echo(&self.bands);
        (benefit / peak(&cells), peak(&cells))
    }

    /// Adds the frames to the equations. If they are all there are, they replace the old ones.
    /// `seconds` is for how long the reference has played in the new ones.
    pub fn add(&mut self, batch: &mut Batch, replaces: bool, seconds: f32) {
        let has_response = self.has_prior || self.base.is_some();
        for (chunk, band) in self.bands.iter_mut().enumerate() {
            let frames = batch.frames(chunk, band, &self.window);
            let errors = if has_response {
                frames.errors
            } else {
                frames.kalman_errors
            };
            let (weights, target) = (frames.weights(errors, !replaces), band.target(&frames));
            let evidence = &band.against_kalman;
            let is_still = self.proves_echo
                && evidence.benefit() > RESTLESS_BENEFIT * sum(&evidence.difference.0);
            let keep = (-seconds / MEMORY_SECONDS[usize::from(!is_still)]).exp();
            band.equations.fade(f32::from(!replaces) * keep);
            // Frames overlap, so every other one is enough once there are many.
            let step = if replaces { 1 } else { 2 };
            band.equations
                .add(&frames.columns(band.fit.lags, &target), &weights, step);
            batch.targets.push(target);
        }
    }

    /// Solves the equations. If `batch` holds all their frames, those are then weighted by the new
    /// errors and solved again, where that helps.
    pub fn solve(&mut self, batch: &Batch, holds_all: bool, format: Format) {
        let factors = &mut Vec::new();
        let energies = self
            .bands
            .iter()
            .map(|band| band.fit.energies(&band.equations).map(|bins| sum(&bins.0)));
        let [heard, played] = energies.fold([0.0, TINY], |sums, band| {
            [sums[0] + band[0], sums[1] + band[1]]
        });
        let [mut most_guessed, mut most] =
            MOST_LEVELS.map(|level| level * (heard / played).min(1e12));
        // Beside a reference of dither, the microphone's noise would pass for a strong echo.
        if let Some(known) = self.base.as_ref().map(Response::energy) {
            (most_guessed, most) = (most_guessed.min(BASE_ERROR * known), most.min(known));
        }
        for (chunk, band) in self.bands.iter_mut().enumerate() {
            // What the prior learns from a microphone without echo would keep a later echo out.
            if !(self.has_prior && self.proves_echo) {
                band.fit = Band::first_fit(&self.window, band.fit.lags);
                band.fit.guess_levels(&band.equations, most_guessed);
                // The base is taken to be as good as its audio made it, until new audio shows more.
                if let Some(base) = &self.base {
                    let certainty =
                        |&channel: &usize| base.certainties[channel].lanes(chunk, format);
                    band.limit_levels(self.window.channels.iter().map(certainty));
                }
            }
            band.fit.solve_and_learn(&band.equations, factors, most);
            if !holds_all {
                continue;
            }
            let (frames, target) = (
                batch.frames(chunk, band, &self.window),
                &batch.targets[chunk],
            );
            let weights = frames.weights(&band.errors(&frames, target), false);
            if mean_ratio(&weights, &frames.weights(frames.errors, false)) >= PROGRESS {
                band.equations.fade(0.0);
                band.equations
                    .add(&frames.columns(band.fit.lags, target), &weights, 1);
                band.fit.solve_and_learn(&band.equations, factors, most);
            }
        }
        self.has_prior = true;
    }

    /// The benefit on the new frames, summed over their cells, once the taps were fitted to them.
    pub fn fitted_benefit(&self, batch: &Batch) -> f32 {
        let benefit = |(chunk, band): (usize, &Band)| {
            let frames = batch.frames(chunk, band, &self.window);
            let errors = band.errors(&frames, &batch.targets[chunk]);
            frames.against_kalman(&errors, batch.new).benefit()
        };
        self.bands.iter().enumerate().map(benefit).sum()
    }

    /// Gives each band as many columns as its decay is worth.
    pub fn follow_decays(&mut self, may_shrink: bool, scratch: &Scratch) {
        let decays = Vec::from_iter(
            self.bands
                .iter()
                .map(|band| Decay::of(&band.fit, &band.equations)),
        );
        let wanted = shape::choose_lags(&decays, &self.window, scratch);
        self.bands.truncate(wanted.len());
        let most = self
            .bands
            .iter()
            .zip(&wanted)
            .map(|(band, &lags)| band.fit.lags.max(lags));
        let is_full = shape::affordable(most, &self.window) < wanted.len();
        for ((band, decay), lags) in self.bands.iter_mut().zip(decays).zip(wanted) {
            // What a column has gathered is lost with it, so a few too many stay.
            let known = band.fit.lags;
            if lags > known + 1 || (may_shrink && 5 * lags < 4 * known) || (is_full && lags < known)
            {
                band.resize(lags, decay.rate);
            }
        }
    }

    /// Turns the taps into the response.
    pub fn synthesise(&mut self, scratch: &mut Scratch) {
        let (window, hop) = (&self.window, scratch.hop());
        let lags = self
            .bands
            .iter()
            .map(|band| band.fit.lags)
            .max()
            .unwrap_or(0);
        let mut paths = vec![Vec::new(); scratch.format.references()];
        for (source, &channel) in window.channels.iter().enumerate() {
            let mut path = vec![0.0; (lags + 1) * hop as usize];
            for lag in 0..lags {
                let cell = |Band { fit, .. }: &Band| match lag < fit.lags {
                    true => fit.taps[source * fit.lags + lag],
                    false => Cell::default(),
                };
                scratch
                    .frames
                    .add_response(self.bands.iter().map(cell), lag as isize, &mut path);
            }
            if energy(&path).is_finite() {
                paths[channel] = path.split_off((window.start - window.first_lag * hop) as usize);
            }
        }
        let certainty = |channel: usize| {
            let source = window.channels.iter().position(|&other| other == channel);
            let bins = |(chunk, band): (usize, &Band)| {
                let base = self.base.as_ref().map(|base| &base.certainties[channel]);
                let earlier = base.map(|base| base.lanes(chunk, scratch.format));
                band.certainty(source, earlier.unwrap_or_default(), self.has_prior, window)
                    .0
            };
            Certainty::from_bins(self.bands.iter().enumerate().flat_map(bins), scratch.format)
        };
        self.response = Response {
            start: window.start,
            certainties: (0..paths.len()).map(certainty).collect(),
            paths,
        };
        if let Some(base) = &self.base {
            self.response.add(base);
        }
    }
}

/// A mean of ratios, so that a few frames that have become clear count, as a click in a pause does.
fn mean_ratio(new: &[Lanes], old: &[Lanes]) -> f32 {
    let [new, old]: [&[f32]; 2] = [new, old].map(bytemuck::cast_slice);
    let ratios = new
        .iter()
        .zip(old)
        .map(|(new, old)| (new + TINY) / (old + TINY));
    sum(&Vec::from_iter(ratios)) / new.len() as f32
}
