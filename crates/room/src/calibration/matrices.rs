//! One small matrix for each frequency, mixing a set of spectra into another.

use anecho_dsp::fourier::Complex32;
use num_complex::Complex64;

use crate::products::add_product;

/// By row, column and bin.
pub(super) struct Matrices(pub Vec<Vec<Vec<Complex32>>>);

impl Matrices {
    pub fn from_fn(
        rows: usize,
        columns: usize,
        mut spectrum: impl FnMut(usize, usize) -> Vec<Complex32>,
    ) -> Self {
        let row = |row| (0..columns).map(|column| spectrum(row, column)).collect();
        Self((0..rows).map(row).collect())
    }

    pub fn columns(&self) -> usize {
        self.0[0].len()
    }

    pub fn bins(&self) -> usize {
        self.0[0][0].len()
    }

    /// One spectrum for each row, from one for each column.
    pub fn times(&self, spectra: &[Vec<Complex32>]) -> Vec<Vec<Complex32>> {
        let mix = |row: &Vec<Vec<Complex32>>| {
            let mut sum = vec![Complex32::ZERO; self.bins()];
            for (gains, spectrum) in row.iter().zip(spectra) {
                add_product(&mut sum, gains, spectrum);
            }
            sum
        };
        self.0.iter().map(mix).collect()
    }

    /// The conjugate transpose's product: one spectrum for each column, from one for each row.
    pub fn adjoint_times(&self, spectra: &[Vec<Complex32>]) -> Vec<Vec<Complex32>> {
        let mut sums = vec![vec![Complex32::ZERO; self.bins()]; self.columns()];
        for (row, spectrum) in self.0.iter().zip(spectra) {
            for (sum, gains) in sums.iter_mut().zip(row) {
                for ((sum, gain), bin) in sum.iter_mut().zip(gains).zip(spectrum) {
                    *sum += gain.conj() * bin;
                }
            }
        }
        sums
    }

    /// Gauss-Jordan elimination. The matrices are positive definite, so it needs no pivoting.
    pub fn inverted(mut self) -> Self {
        let size = self.columns();
        let mut matrix = vec![Complex64::ZERO; size * size];
        let mut pivot_row = vec![Complex64::ZERO; size];
        for bin in 0..self.bins() {
            for (entry, spectrum) in matrix.iter_mut().zip(self.0.iter().flatten()) {
                *entry = Complex64::new(spectrum[bin].re.into(), spectrum[bin].im.into());
            }
            for pivot in 0..size {
                pivot_row.copy_from_slice(&matrix[pivot * size..][..size]);
                let scale = std::mem::replace(&mut pivot_row[pivot], Complex64::ONE).inv();
                pivot_row.iter_mut().for_each(|entry| *entry *= scale);
                for row in matrix.chunks_mut(size) {
                    let factor = std::mem::take(&mut row[pivot]);
                    for (entry, above) in row.iter_mut().zip(&pivot_row) {
                        *entry -= factor * above;
                    }
                }
                matrix[pivot * size..][..size].copy_from_slice(&pivot_row);
            }
            for (entry, spectrum) in matrix.iter().zip(self.0.iter_mut().flatten()) {
                spectrum[bin] = Complex32::new(entry.re as f32, entry.im as f32);
            }
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_inverse_undoes_the_product() {
        let hermitian = || {
            Matrices::from_fn(3, 3, |row, column| {
                let real = if row == column { 5.0 } else { 1.0 };
                vec![Complex32::new(real, row as f32 - column as f32)]
            })
        };
        let spectra = [1.0, -2.0, 0.5].map(|x| vec![Complex32::new(x, x * x)]);
        let mixed = hermitian().times(&spectra);
        assert_eq!(mixed, hermitian().adjoint_times(&spectra));
        for (back, original) in hermitian().inverted().times(&mixed).iter().zip(&spectra) {
            assert!((back[0] - original[0]).norm() < 1e-5);
        }
    }
}
