//! Symmetric, positive definite matrices that are zero away from their diagonal.

#[derive(Clone)]
pub struct BandedMatrix {
    /// The entries that each row keeps, which end on the diagonal.
    width: usize,
    entries: Vec<f64>,
}

impl BandedMatrix {
    pub fn new(size: usize, width: usize) -> Self {
        Self {
            width,
            entries: vec![0.0; size * width],
        }
    }

    fn index(&self, row: usize, column: usize) -> usize {
        (row + 1) * self.width - 1 - (row - column)
    }

    fn first(&self, row: usize) -> usize {
        (row + 1).saturating_sub(self.width)
    }

    /// Of the lower triangle, and within the band.
    #[inline]
    pub fn entry(&mut self, row: usize, column: usize) -> &mut f64 {
        let index = self.index(row, column);
        &mut self.entries[index]
    }

    /// The sum of `values` times a row's entries from the column `from` on.
    fn dot(&self, row: usize, from: usize, values: &[f64]) -> f64 {
        let entries = &self.entries[self.index(row, from)..];
        entries.iter().zip(values).map(|(a, b)| a * b).sum()
    }

    /// xᵀAx.
    pub fn quadratic_form(&self, x: &[f64]) -> f64 {
        let term = |row: usize| {
            let before = self.dot(row, self.first(row), &x[self.first(row)..row]);
            x[row] * (2.0 * before + self.entries[self.index(row, row)] * x[row])
        };
        (0..x.len()).map(term).sum()
    }

    /// By Cholesky's factors.
    pub fn solve(mut self, mut right: Vec<f64>) -> Vec<f64> {
        for row in 0..right.len() {
            let first = self.first(row);
            for column in first..=row {
                let other = &self.entries[self.index(column, first)..self.index(column, column)];
                let own = self.entries[self.index(row, column)];
                let rest = own - self.dot(row, first, other);
                *self.entry(row, column) = match column == row {
                    // Rounding must not make a pivot vanish.
                    true => rest.max(1e-9 * own).sqrt(),
                    false => rest / self.entries[self.index(column, column)],
                };
            }
            right[row] =
                (right[row] - self.dot(row, first, &right[first..row])) / *self.entry(row, row);
        }
        for row in (0..right.len()).rev() {
            right[row] /= *self.entry(row, row);
            for column in self.first(row)..row {
                right[column] -= *self.entry(row, column) * right[row];
            }
        }
        right
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solves_what_the_full_matrix_gives() {
        let full = |i: usize, j: usize| match i.abs_diff(j) {
            0 => 5.0 + i as f64,
            distance @ 1..3 => ((i + j) as f64).sin() / distance as f64,
            _ => 0.0,
        };
        let x = Vec::from_iter((0..9).map(|n| f64::from(n).cos()));
        let right = Vec::from_iter((0..9).map(|i| (0..9).map(|j| full(i, j) * x[j]).sum::<f64>()));
        let mut matrix = BandedMatrix::new(9, 3);
        for (i, j) in (0..9_usize).flat_map(|i| (i.saturating_sub(2)..=i).map(move |j| (i, j))) {
            *matrix.entry(i, j) = full(i, j);
        }
        let form: f64 = x.iter().zip(&right).map(|(a, b)| a * b).sum();
        assert!((matrix.quadratic_form(&x) - form).abs() < 1e-9);
        assert!((matrix.solve(right).iter().zip(x)).all(|(a, b)| (a - b).abs() < 1e-9));
    }
}
