//! Checks a state's parameter values, which the framework would take on trust.

use std::collections::BTreeMap;

use nice_plug::plugin::ParamValue;
use nice_plug::prelude::{Param, ParamPtr, Params};

use super::error::StateError;
use crate::params::PluginParams;

type Values = BTreeMap<String, ParamValue>;

/// Refuses a value that no plugin could have saved. Ids that `widest` lacks are passed over.
pub(super) fn check(values: &Values, widest: PluginParams) -> Result<(), StateError> {
    let mut verdicts = judge(values, &widest).into_iter();
    match verdicts.find(|verdict| values.contains_key(&verdict.id) && !verdict.valid) {
        Some(Verdict { id, .. }) => Err(StateError::Damaged(format!("{id} is out of range"))),
        None => Ok(()),
    }
}

/// Leaves one value for each of `own`. What a plugin of another width lacked, or could choose
/// and this one cannot, takes its default.
pub(super) fn fit(values: &mut Values, own: PluginParams) {
    let fitted = judge(values, &own).into_iter().map(|verdict| {
        let stored = values.remove(&verdict.id).filter(|_| verdict.valid);
        (verdict.id, stored.unwrap_or(verdict.default))
    });
    *values = fitted.collect();
}

struct Verdict {
    id: String,
    /// Whether there is a value, and the parameter can take it.
    valid: bool,
    default: ParamValue,
}

/// `scratch` must be new, and is left with other values.
#[expect(unsafe_code, reason = "the framework lists parameters as pointers")]
fn judge(values: &Values, scratch: &PluginParams) -> Vec<Verdict> {
    use ParamValue::{Bool, F32, I32, String};
    let verdict = |(id, pointer, _)| {
        let value = values.get(&id);
        // SAFETY: the pointers are into `scratch`, which is borrowed until this function returns.
        let (default, valid) = unsafe {
            match pointer {
                ParamPtr::FloatParam(param) => (
                    F32((*param).value()),
                    matches!(value, Some(&F32(value)) if in_range(&*param, value)),
                ),
                ParamPtr::IntParam(param) => (
                    I32((*param).value()),
                    matches!(value, Some(&I32(value)) if in_range(&*param, value)),
                ),
                ParamPtr::BoolParam(param) => {
                    (Bool((*param).value()), matches!(value, Some(Bool(_))))
                }
                ParamPtr::EnumParam(param) => (
                    String((*param).unmodulated_plain_id().unwrap_or_default().into()),
                    matches!(value, Some(String(choice)) if (*param).set_from_id(choice)),
                ),
            }
        };
        Verdict { id, valid, default }
    };
    scratch.param_map().into_iter().map(verdict).collect()
}

fn in_range<P: Param<Plain: PartialOrd>>(param: &P, value: P::Plain) -> bool {
    (param.preview_plain(0.0)..=param.preview_plain(1.0)).contains(&value)
}
