//! Continues an exponential decay past the end of what was measured.

/// No room is taken to decay more slowly than by this factor over a quarter of the profile.
const SLOWEST_DECAY: f32 = 0.8;

/// The energy after a profile of `energies`, if it goes on decaying as in its second half.
pub fn energy_beyond(energies: &[f32]) -> f32 {
    let mut quarters = (energies.rchunks_exact((energies.len() / 4).max(1)))
        .map(|quarter| quarter.iter().sum::<f32>());
    let (last, before) = (
        quarters.next().unwrap_or(0.0),
        quarters.next().unwrap_or(0.0),
    );
    let decay = (last / before.max(f32::MIN_POSITIVE)).min(SLOWEST_DECAY);
    last * decay / (1.0 - decay)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn continues_the_decay() {
        let energies = Vec::from_iter((0..60).map(|age| 0.05 * 0.95_f32.powi(age)));
        let missing = 1.0 - energies.iter().sum::<f32>();
        assert!((energy_beyond(&energies) / missing - 1.0).abs() < 0.01);
    }
}
