//! The rules and the statistics of an ABX test.

use anecho_engine::Slot;

/// What the listener can play.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sample {
    Known(Slot),
    /// A or B, drawn anew for each trial.
    X,
}

/// A test of a length that is fixed beforehand. It tells nothing until it ends, so the listener
/// cannot stop on a lucky run.
pub(super) struct Abx {
    /// One fair coin for each trial: a set bit makes X slot B.
    coins: u64,
    pub trials: u32,
    pub playing: Sample,
    score: Score,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Score {
    pub answered: u32,
    pub right: u32,
}

impl Abx {
    /// `trials` is at most 63.
    pub fn new(trials: u32, coins: u64) -> Self {
        Self {
            coins,
            trials,
            playing: Sample::Known(Slot::A),
            score: Score::default(),
        }
    }

    pub fn answered(&self) -> u32 {
        self.score.answered
    }

    /// The slot that must reach the output.
    pub fn heard(&self) -> Slot {
        match self.playing {
            Sample::Known(slot) => slot,
            Sample::X => self.x(),
        }
    }

    pub fn answer(&mut self, x: Slot) {
        self.score.right += u32::from(x == self.x());
        self.score.answered += 1;
        // Staying on X would let the listener hear whether the next X is the same slot.
        self.playing = Sample::Known(Slot::A);
    }

    pub fn finish(self) -> Score {
        self.score
    }

    fn x(&self) -> Slot {
        match self.coins >> self.score.answered & 1 {
            0 => Slot::A,
            _ => Slot::B,
        }
    }
}

impl Score {
    /// The chance of this many right answers or more by guessing: the one-sided binomial test.
    pub fn p_value(self) -> f64 {
        let trials = f64::from(self.answered);
        // From all right downwards: C(n, k - 1) = C(n, k) k / (n - k + 1).
        let (mut ways, mut sum) = (1.0, 0.0);
        for right in (self.right..=self.answered).rev().map(f64::from) {
            sum += ways;
            ways *= right / (trials - right + 1.0);
        }
        sum / trials.exp2()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_p_value_is_the_share_of_guesses_that_do_as_well() {
        for answered in [1, 8, 16] {
            for right in 0..=answered {
                let guesses = 0..1_u32 << answered;
                let as_good = guesses.clone().filter(|guess| guess.count_ones() >= right);
                let share = as_good.count() as f64 / guesses.len() as f64;
                let p_value = Score { answered, right }.p_value();
                assert!((p_value - share).abs() < 1e-12, "{right} of {answered}");
            }
        }
    }

    #[test]
    fn x_follows_the_coins_and_each_trial_starts_on_a() {
        let mut test = Abx::new(4, 0b0110);
        for x in [Slot::A, Slot::B, Slot::B, Slot::A] {
            assert_eq!(test.playing, Sample::Known(Slot::A));
            test.playing = Sample::X;
            assert_eq!(test.heard(), x);
            test.answer(Slot::B);
        }
        assert_eq!(
            test.finish(),
            Score {
                answered: 4,
                right: 2
            }
        );
    }
}
