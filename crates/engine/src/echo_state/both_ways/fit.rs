//! The gains that take one signal to the other, at one lag.

use anecho_dsp::least_squares::Cell;
use anecho_dsp::level::{TINY, smooth};
use anecho_dsp::simd::{LANES, Lanes, prefetch, sum, vectorized};
use anecho_dsp::transform::{Spectrum, Transform};
use anecho_dsp::vector::{Complex, Vector, Vectors};
use pulp::Simd;

use super::signal::{CHUNKS, Frame, bins};

/// The frames that are judged at a time, and then fitted.
pub(super) const FRAMES: usize = 4;
/// The share of a fit's sums that outlasts those frames. A fit whose coherence is far under the
/// next forgets faster, or one loud word would blind it to a talkback key for seconds.
const KEPT: f32 = 0.85;
const LEAST_COHERENCE: f32 = 0.03;
/// The share of the newest frames in what a lag explains, which makes that a mean over 0.5 s.
const NEWEST_SHARE: f32 = 0.25;

/// The weighted sums of one way at one lag, for a vector of bins.
#[derive(Clone, Copy, Default)]
struct Sums {
    /// The target times the source's conjugate, and the energies of both.
    cross: Cell,
    source: Lanes,
    target: Lanes,
}

impl Sums {
    /// From the first frame of each pair to the second, and the other way.
    #[inline(always)]
    fn of<S: Simd>(simd: S, chunk: usize, pairs: &[(&Frame, &Frame)]) -> [Self; 2] {
        let mut ways = [Self::default(); 2];
        // One of the set's own vectors at a time, since all eight sums must fit its registers.
        for part in Lanes::parts::<S>() {
            let load = |lanes: &Lanes| lanes.vector::<S>(part);
            let mut sums = [[simd.splat_f32s(TINY); 4]; 2];
            for (x, y) in pairs {
                let (x_re, x_im) = (load(&x.cells[chunk][0]), load(&x.cells[chunk][1]));
                let (y_re, y_im) = (load(&y.cells[chunk][0]), load(&y.cells[chunk][1]));
                let re = simd.mul_add_e_f32s(y_im, x_im, simd.mul_f32s(y_re, x_re));
                let im = simd.negate_mul_add_e_f32s(y_re, x_im, simd.mul_f32s(y_im, x_re));
                let terms = [
                    [re, im, load(&x.powers[chunk]), load(&y.powers[chunk])],
                    [
                        re,
                        simd.neg_f32s(im),
                        load(&y.powers[chunk]),
                        load(&x.powers[chunk]),
                    ],
                ];
                for ((sums, terms), weight) in sums
                    .iter_mut()
                    .zip(terms)
                    .zip([&y.weights[chunk], &x.weights[chunk]])
                {
                    for (sum, term) in sums.iter_mut().zip(terms) {
                        *sum = simd.mul_add_e_f32s(term, load(weight), *sum);
                    }
                }
            }
            for (way, [re, im, source, target]) in ways.iter_mut().zip(sums) {
                way.cross[0].set_vector::<S>(part, re);
                way.cross[1].set_vector::<S>(part, im);
                way.source.set_vector::<S>(part, source);
                way.target.set_vector::<S>(part, target);
            }
        }
        ways
    }

    /// Returns what the gains explain of the `new` frames, and takes those in.
    #[inline(always)]
    fn update<S: Simd>(&mut self, simd: S, new: &Self) -> Vector<S> {
        let (cross, old_cross) = (
            Complex::load(simd, new.cross),
            Complex::load(simd, self.cross),
        );
        let (old_source, old_target) = (simd.load(self.source) + TINY, simd.load(self.target));
        // The 2 shrinks a gain that rests on few frames.
        let gain = old_cross.scaled(old_target / ((old_target + 2.0) * old_source));
        let fall = (gain.dot(cross) * 2.0).minus(gain.power(), new.source);
        let explained =
            fall / ((simd.load(new.target) * 2.0 - fall).max(0.0) + 0.1 * FRAMES as f32);
        let coherent = gain.dot(old_cross) + TINY;
        let share = coherent / coherent.plus(old_target, LEAST_COHERENCE);
        let keep = share.rough_fourth_root() * KEPT;
        self.cross = cross.plus_scaled(old_cross, keep).lanes();
        self.source = simd.load(new.source).plus(old_source, keep).lanes;
        self.target = simd.load(new.target).plus(old_target, keep).lanes;
        explained
    }

    /// The inverse of the product of both energies.
    #[inline(always)]
    fn scale<S: Simd>(&self, simd: S) -> Vector<S> {
        (simd.load(self.source) * self.target + TINY).inverse()
    }
}

/// One way, at one lag.
#[derive(Clone, Copy, Default)]
pub(super) struct Fit {
    chunks: [Sums; CHUNKS],
    /// The mean over the bins of the fall in the target's power, over its power before and after.
    pub explained: f32,
}

impl Fit {
    /// Both ways, fitted to these frames alone. They have explained nothing yet.
    pub fn of(pairs: &[(&Frame, &Frame)]) -> [Self; 2] {
        let [mut forward, mut reverse] = [Self::default(); 2];
        vectorized!(|simd| {
            for chunk in 0..CHUNKS {
                [forward.chunks[chunk], reverse.chunks[chunk]] = Sums::of(simd, chunk, pairs);
            }
        });
        [forward, reverse]
    }

    /// The sum over the bins of the share of the target that the gains fit, by chance too.
    pub fn coherence(&self) -> f32 {
        vectorized!(|simd| {
            let mut total = simd.zero();
            for sums in &self.chunks {
                total = total.plus(Complex::load(simd, sums.cross).power(), sums.scale(simd));
            }
            total.sum()
        })
    }

    /// Judges a lag's gains of both ways on new frames, and then fits them to those too.
    pub fn update(fits: [&mut Self; 2], pairs: [(&Frame, &Frame); FRAMES]) {
        let [forward, reverse] = fits;
        let explained = vectorized!(|simd| {
            let mut explained = [simd.zero(); 2];
            for chunk in 0..CHUNKS {
                // The fits of many microphones come from main memory. The reverse ones run backwards.
                prefetch(
                    std::ptr::from_ref(&forward.chunks[chunk]).wrapping_byte_add(size_of::<Self>()),
                );
                prefetch(
                    std::ptr::from_ref(&reverse.chunks[chunk]).wrapping_byte_sub(size_of::<Self>()),
                );
                let new = Sums::of(simd, chunk, &pairs);
                explained[0] += forward.chunks[chunk].update(simd, &new[0]);
                explained[1] += reverse.chunks[chunk].update(simd, &new[1]);
            }
            [explained[0].sum(), explained[1].sum()]
        });
        for (fit, explained) in [forward, reverse].into_iter().zip(explained) {
            smooth(
                &mut fit.explained,
                explained / (CHUNKS * LANES) as f32 + TINY,
                NEWEST_SHARE,
            );
        }
    }

    /// The power that the gains give a source of its `usual` spectrum, over the source's own.
    pub fn power_gain(&self, usual: &[Lanes; CHUNKS]) -> f32 {
        vectorized!(|simd| {
            let mut total = simd.zero();
            for (sums, &usual) in self.chunks.iter().zip(usual) {
                let inverse = (simd.load(sums.source) + TINY).inverse();
                let gain = Complex::load(simd, sums.cross).scaled(inverse);
                total = total.plus(gain.power(), usual);
            }
            total.sum() / (sum(bins(usual)) + TINY)
        })
    }

    /// The strength of each arrival, up to a hop after this fit's lag and then up to a hop before it.
    pub fn arrivals<'a>(&self, spectrum: &mut Spectrum, transform: &'a mut Transform) -> &'a [f32] {
        vectorized!(|simd| {
            for (chunk, sums) in self.chunks.iter().enumerate() {
                let scale = sums.scale(simd).sqrt();
                spectrum.set_chunk(chunk, Complex::load(simd, sums.cross).scaled(scale));
            }
        });
        transform.inverse(spectrum)
    }
}

#[cfg(test)]
mod tests {
    use anecho_dsp::noise::Noise;
    use anecho_dsp::simd::instruction_sets;
    use num_complex::Complex32;

    use super::*;

    #[test]
    fn the_sums_of_both_ways_match_plain_ones_on_every_instruction_set() {
        let (mut noise, mut frames) = (Noise::new(1), [Frame::default(); 3]);
        for frame in &mut frames {
            noise.fill(bytemuck::cast_slice_mut(&mut frame.cells));
            noise.fill(bytemuck::cast_slice_mut(&mut frame.powers));
            noise.fill(bytemuck::cast_slice_mut(&mut frame.weights));
        }
        let pairs = [(&frames[0], &frames[1]), (&frames[1], &frames[2])];
        let value = |[re, im]: Cell, bin: usize| Complex32::new(re.0[bin], im.0[bin]);
        for set in instruction_sets() {
            let ways = vectorized!(set, |simd| Sums::of(simd, 2, &pairs));
            for (mut found, pairs) in ways.into_iter().zip([pairs, pairs.map(|(x, y)| (y, x))]) {
                for bin in 0..LANES {
                    let mut cross = value(found.cross, bin);
                    for (from, to) in pairs {
                        let weight = to.weights[2].0[bin];
                        cross -=
                            value(to.cells[2], bin) * value(from.cells[2], bin).conj() * weight;
                        found.source.0[bin] -= from.powers[2].0[bin] * weight;
                        found.target.0[bin] -= to.powers[2].0[bin] * weight;
                    }
                    assert!(
                        cross.norm() + found.source.0[bin].abs() + found.target.0[bin].abs() < 1e-4
                    );
                }
            }
        }
    }
}
