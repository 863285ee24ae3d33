//! The field that says how sure the learnt responses are.

use anecho_engine::{Certainty, Residual, Responses};
use serde::{Deserialize, Serialize};

use super::error::StateError;

/// In dB. Within this, the solver's sums stay finite.
const LARGEST_WEIGHT: i16 = 250;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    /// By path, then by frequency, and `null` where no audio was heard.
    weights_db: Vec<Vec<Option<i16>>>,
    /// By microphone.
    residuals: Vec<Option<StoredResidual>>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredResidual {
    shares: [f32; Residual::BANDS],
    erl_db: f32,
    erle_db: f32,
}

/// `None` if the responses came with no certainty.
pub(super) fn write(learnt: &Responses) -> Option<String> {
    let db = |&weight: &f32| {
        let db = (10.0 * weight.log10()).round() as i16;
        (db >= -LARGEST_WEIGHT && !weight.is_nan()).then_some(db.min(LARGEST_WEIGHT))
    };
    let weights = |certainty: &Certainty| match certainty.is_known() {
        true => certainty.0.iter().map(db).collect(),
        false => Vec::new(),
    };
    let residual = |residual: &Option<Residual>| {
        let Residual {
            shares,
            erl_db,
            erle_db,
        } = residual.filter(is_valid)?;
        Some(StoredResidual {
            shares,
            erl_db,
            erle_db,
        })
    };
    let stored = Stored {
        weights_db: learnt.certainties().iter().map(weights).collect(),
        residuals: learnt.residuals().iter().map(residual).collect(),
    };
    let is_known = stored.residuals.iter().any(Option::is_some)
        || learnt.certainties().iter().any(Certainty::is_known);
    is_known.then(|| serde_json::to_string(&stored).ok())?
}

fn is_valid(residual: &Residual) -> bool {
    (residual.erl_db + residual.erle_db).is_finite()
        && (residual.shares.iter()).all(|share| (0.0..f32::INFINITY).contains(share))
}

/// Gives `learnt` the certainty that was written for it.
pub(super) fn read(json: &str, learnt: &mut Responses) -> Result<(), StateError> {
    let damaged =
        |cause: &dyn std::fmt::Display| StateError::Damaged(format!("its certainty: {cause}"));
    let stored: Stored = serde_json::from_str(json).map_err(|error| damaged(&error))?;
    if stored.weights_db.len() != learnt.certainties().len()
        || stored.residuals.len() != learnt.residuals().len()
        || (stored.weights_db.iter()).any(|bins| ![0, Certainty::BINS].contains(&bins.len()))
    {
        return Err(damaged(&"it does not fit the filters"));
    }
    let range = -LARGEST_WEIGHT..=LARGEST_WEIGHT;
    let has_range = stored
        .weights_db
        .iter()
        .flatten()
        .flatten()
        .all(|db| range.contains(db));
    for (certainty, bins) in learnt.certainties_mut().iter_mut().zip(stored.weights_db) {
        for (weight, db) in certainty.0.iter_mut().zip(bins) {
            *weight = db.map_or(0.0, |db| 10_f32.powf(0.1 * f32::from(db)));
        }
    }
    for (residual, stored) in learnt.residuals_mut().iter_mut().zip(stored.residuals) {
        *residual = stored.map(
            |StoredResidual {
                 shares,
                 erl_db,
                 erle_db,
             }| Residual {
                shares,
                erl_db,
                erle_db,
            },
        );
    }
    match has_range && learnt.residuals().iter().flatten().all(is_valid) {
        true => Ok(()),
        false => Err(damaged(&"a value is out of range")),
    }
}

#[cfg(test)]
mod tests {
    use anecho_engine::Format;

    use super::*;

    fn silent() -> Responses {
        Responses::new(Format::new(16_000, 2, 2).unwrap(), 10)
    }

    fn sure() -> Responses {
        let mut learnt = silent();
        learnt.certainties_mut()[2].0[5] = 1234.0;
        learnt.residuals_mut()[1] = Some(Residual {
            shares: [0.002; Residual::BANDS],
            erl_db: 3.0,
            erle_db: 27.0,
        });
        learnt
    }

    #[test]
    fn it_comes_back_within_half_a_decibel_and_is_then_written_the_same() {
        let (json, mut back) = (write(&sure()).unwrap(), silent());
        read(&json, &mut back).unwrap();
        assert!((back.certainties()[2].0[5] / 1234.0).log10().abs() < 0.05);
        assert_eq!(back.residuals(), sure().residuals());
        assert_eq!(write(&back), Some(json));
        assert_eq!(write(&silent()), None);
    }

    #[test]
    fn a_value_out_of_range_or_a_wrong_shape_is_damage() {
        let json = write(&sure()).unwrap();
        for (good, bad) in [
            ("31", "999"),
            ("0.002", "-1"),
            ("27.0", "1e99"),
            ("[[],", "["),
        ] {
            assert!(
                read(&json.replace(good, bad), &mut silent()).is_err(),
                "{bad}"
            );
        }
    }
}
