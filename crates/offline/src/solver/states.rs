//! The likeliest course of something that is in one of two states, by the Viterbi algorithm.

/// Whether each frame is in the first state, given what it gains by that and what a switch costs.
pub(super) fn best_states(gains: &[f32], switch_cost: f32) -> Vec<bool> {
    // The lead of the best path that ends in the first state. A switch caps what it passes on.
    let leads = gains.iter().scan(0.0_f32, |lead, gain| {
        *lead = lead.clamp(-switch_cost, switch_cost) + gain;
        Some(*lead)
    });
    let leads = Vec::from_iter(leads);
    let mut state = leads.last().is_some_and(|&lead| lead > 0.0);
    let mut states = vec![false; leads.len()];
    for (own, lead) in states.iter_mut().zip(leads).rev() {
        if lead.abs() > switch_cost {
            state = lead > 0.0;
        }
        *own = state;
    }
    states
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn switches_only_where_that_gains_more_than_it_costs() {
        let gains = [2.0, 2.0, -3.0, 2.0, 2.0, -0.1, -3.0, -3.0, 0.1, 3.0];
        let states = best_states(&gains, 2.0).into_iter().map(u8::from);
        assert_eq!(Vec::from_iter(states), [1, 1, 1, 1, 1, 0, 0, 0, 1, 1]);
    }
}
