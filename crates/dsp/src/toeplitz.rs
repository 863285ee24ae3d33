//! Symmetric Toeplitz systems, by Levinson's recursion: O(n²) time and O(n) memory.

/// The best linear predictor of each order in turn, as the polynomial 1 + a₁z⁻¹ + a₂z⁻² + ….
struct Predictor<'a> {
    autocorrelation: &'a [f64],
    polynomial: Vec<f64>,
    error: f64,
}

impl<'a> Predictor<'a> {
    fn new(autocorrelation: &'a [f64]) -> Option<Self> {
        let error = *autocorrelation.first()?;
        (error > 0.0 && error.is_finite()).then(|| Self {
            autocorrelation,
            polynomial: vec![1.0],
            error,
        })
    }

    /// Raises the order by one and returns the reflection coefficient, or `None` where the matrix
    /// ends or stops being positive definite.
    fn grow(&mut self) -> Option<f64> {
        let lags = self.autocorrelation.get(1..=self.polynomial.len())?;
        let reflection = -reversed_dot(&self.polynomial, lags) / self.error;
        (reflection.abs() < 1.0).then(|| {
            step_up(&mut self.polynomial, reflection);
            self.error *= 1.0 - reflection * reflection;
            reflection
        })
    }
}

fn reversed_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b.iter().rev()).map(|(a, b)| a * b).sum()
}

fn step_up(polynomial: &mut Vec<f64>, reflection: f64) {
    polynomial.push(0.0);
    let order = polynomial.len() - 1;
    for low in 0..=order / 2 {
        let (a, b) = (polynomial[low], polynomial[order - low]);
        polynomial[low] = a + reflection * b;
        polynomial[order - low] = b + reflection * a;
    }
}

/// Solves T x = `right`, given T's first column, which is at least as long. `None` if T is not
/// positive definite.
pub fn solve(first_column: &[f64], right: &[f64]) -> Option<Vec<f64>> {
    let mut predictor = Predictor::new(first_column)?;
    let mut solution = Vec::with_capacity(right.len());
    for (order, wanted) in right.iter().enumerate() {
        if order > 0 {
            predictor.grow()?;
        }
        let correction =
            (wanted - reversed_dot(&solution, &first_column[1..=order])) / predictor.error;
        solution.push(0.0);
        for (x, a) in solution.iter_mut().zip(predictor.polynomial.iter().rev()) {
            *x += correction * a;
        }
    }
    Some(solution)
}

/// The reflection coefficients of linear prediction, one for each lag after the first. All lie
/// strictly between -1 and 1: the list ends early where rounding would break that.
pub fn reflections(autocorrelation: &[f64]) -> Vec<f64> {
    Predictor::new(autocorrelation)
        .map(|mut predictor| std::iter::from_fn(|| predictor.grow()).collect())
        .unwrap_or_default()
}

/// The prediction-error polynomial 1 + a₁z⁻¹ + … that has these reflection coefficients.
pub fn polynomial(reflections: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut polynomial = vec![1.0];
    for reflection in reflections {
        step_up(&mut polynomial, reflection);
    }
    polynomial
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_solution_satisfies_the_system() {
        let column: Vec<f64> = (0..40)
            .map(|lag| 0.9_f64.powi(lag) * (0.7 * f64::from(lag)).cos())
            .collect();
        let right: Vec<f64> = (0..40).map(|row| f64::from(row * row % 7) - 3.0).collect();
        let solution = solve(&column, &right).unwrap();
        for (row, wanted) in right.iter().enumerate() {
            let terms = solution.iter().enumerate();
            let found: f64 = terms.map(|(i, x)| column[row.abs_diff(i)] * x).sum();
            assert!((found - wanted).abs() < 1e-9);
        }
    }

    #[test]
    fn prediction_recovers_an_autoregression() {
        // The Yule-Walker equations of x(n) = 1.2 x(n-1) - 0.5 x(n-2) + noise.
        let mut lags = vec![1.0, 0.8];
        for lag in 2..5 {
            lags.push(1.2 * lags[lag - 1] - 0.5 * lags[lag - 2]);
        }
        let found = polynomial(reflections(&lags));
        assert_eq!(found.len(), 5);
        for (found, expected) in found.iter().zip([1.0, -1.2, 0.5, 0.0, 0.0]) {
            assert!((found - expected).abs() < 1e-12);
        }
    }

    #[test]
    fn a_matrix_that_is_not_positive_definite_is_refused() {
        for column in [[0.0, 0.0], [1.0, 1.0], [1.0, -2.0], [1.0, f64::NAN]] {
            assert_eq!(solve(&column, &[1.0, 1.0]), None);
            assert!(reflections(&column).is_empty());
        }
    }
}
