//! The value that a share of some others lie under.

/// `share` is under 1. `None` if there are no values.
pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, share: f32) -> Option<f64> {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values.get((share * values.len() as f32) as usize).copied()
}
