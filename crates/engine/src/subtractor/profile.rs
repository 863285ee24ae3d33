//! Reads an echo's arrivals from its energy in successive partitions.

/// The partitions before an arrival that it is compared with. The one just before it is left out,
/// since an arrival rings ahead.
const BEFORE: usize = 5;
/// An arrival's first two partitions each hold this many times the energy of those before it. A
/// reflection in a room seldom does.
const JUMP: f32 = 6.0;
/// The share of the stronger of those two at which the arrival starts in the first.
const ONSET: f32 = 0.15;

/// The first partition after `BEFORE` in which the energy jumps, to `least` or more over two.
pub(super) fn next_arrival(energies: &[f32], least: f32) -> Option<usize> {
    energies
        .windows(BEFORE + 3)
        .enumerate()
        .find_map(|(start, window)| {
            let before = window[..BEFORE].iter().sum::<f32>() / BEFORE as f32;
            let (first, second) = (window[BEFORE + 1], window[BEFORE + 2]);
            let jumps = first + second > least.max(2.0 * JUMP * before);
            jumps.then_some(start + BEFORE + 1 + usize::from(first < ONSET * second))
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A direct sound in partition `start`, and as much reverberation that falls by `decay`.
    fn room(start: usize, decay: f32) -> impl Iterator<Item = f32> {
        (0..60_usize).map(move |partition| match partition.checked_sub(start) {
            None => 0.0,
            Some(0) => 1.0,
            Some(age) => (1.0 - decay) * decay.powi(age as i32 - 1),
        })
    }

    #[test]
    fn finds_a_second_arrival_and_none_in_one_room() {
        let one: Vec<f32> = room(1, 0.85).collect();
        assert_eq!(next_arrival(&one, 0.01), None);
        let two: Vec<f32> = (one.iter().zip(room(40, 0.85)).map(|(a, b)| a + 0.1 * b)).collect();
        assert_eq!(next_arrival(&two, 0.01), Some(40));
        assert_eq!(next_arrival(&two, 0.5), None);
    }
}
