//! Numeric parameters: their scales, how they are shown, and how typed values are read.

use std::ops::RangeInclusive;
use std::sync::Arc;

use nice_plug::prelude::*;

/// The units that a value may be typed in, in lower case, with what each multiplies it by.
type Units = &'static [(&'static str, f32)];

/// A range with a unit and a precision.
pub(super) struct Quantity {
    range: RangeInclusive<f32>,
    centre: Option<f32>,
    decimals: usize,
    unit: &'static str,
    typed_units: Units,
}

impl Quantity {
    pub fn ratio(range: RangeInclusive<f32>) -> Self {
        Self::new(range, 2, "", &[])
    }

    pub fn milliseconds(range: RangeInclusive<f32>, decimals: usize) -> Self {
        Self::new(range, decimals, " ms", &[("ms", 1.0), ("s", 1e3)])
    }

    pub fn hertz(range: RangeInclusive<f32>) -> Self {
        Self::new(range, 0, " Hz", &[("hz", 1.0), ("k", 1e3), ("khz", 1e3)])
    }

    pub fn decibels(range: RangeInclusive<f32>) -> Self {
        Self::new(range, 1, " dB", &[("db", 1.0)])
    }

    pub fn level(range: RangeInclusive<f32>) -> Self {
        Self::new(range, 0, " dBFS", &[("db", 1.0), ("dbfs", 1.0)])
    }

    fn new(range: RangeInclusive<f32>, decimals: usize, unit: &'static str, typed: Units) -> Self {
        Self {
            range,
            centre: None,
            decimals,
            unit,
            typed_units: typed,
        }
    }

    /// Bends the scale so that this value is at the middle of the control's travel.
    pub fn centred_on(mut self, value: f32) -> Self {
        self.centre = Some(value);
        self
    }

    pub fn param(self, name: impl Into<String>, default: f32) -> FloatParam {
        let (min, max) = self.range.into_inner();
        let range = match self.centre {
            Some(centre) => FloatRange::Skewed {
                min,
                max,
                factor: 0.5_f32.log((centre - min) / (max - min)),
            },
            None => FloatRange::Linear { min, max },
        };
        let (decimals, units) = (self.decimals, self.typed_units);
        FloatParam::new(name, default, range)
            .with_step_size(10_f32.powi(decimals as i32).recip())
            .with_unit(self.unit)
            // Adding zero turns -0.0 into 0.0.
            .with_value_to_string(Arc::new(move |value| format!("{:.decimals$}", value + 0.0)))
            .with_string_to_value(Arc::new(move |text| parse(text, units)))
    }
}

/// A whole number, shown with `unit` after it.
pub(super) fn count(
    name: impl Into<String>,
    default: usize,
    range: RangeInclusive<usize>,
    unit: &'static str,
) -> IntParam {
    let (min, max) = (*range.start() as i32, *range.end() as i32);
    IntParam::new(name, default as i32, IntRange::Linear { min, max })
        .with_unit(unit)
        .with_string_to_value(Arc::new(move |text| {
            let number = parse(text.trim_end_matches(unit.trim()), &[])?;
            Some((number.round() as i32).clamp(min, max))
        }))
}

/// A microphone counted from 1, or 0, which is the default and is shown as `none`.
pub(super) fn microphone_or(
    none: &'static str,
    name: impl Into<String>,
    microphones: usize,
) -> IntParam {
    let max = microphones as i32;
    IntParam::new(name, 0, IntRange::Linear { min: 0, max })
        .with_value_to_string(Arc::new(move |number| match number {
            0 => none.to_owned(),
            _ => format!("Mic {number}"),
        }))
        .with_string_to_value(Arc::new(move |text| {
            if text.eq_ignore_ascii_case(none) {
                return Some(0);
            }
            let number = text.to_lowercase().replace("mic", "").trim().parse().ok()?;
            (0..=max).contains(&number).then_some(number)
        }))
}

/// The microphone, counted from 0, that a [`microphone_or`] parameter names.
pub(super) fn microphone_index(param: &IntParam) -> Option<usize> {
    usize::try_from(param.value().saturating_sub(1)).ok()
}

/// Reads a finite number, which one of `units` may follow.
fn parse(text: &str, units: Units) -> Option<f32> {
    let text = text.trim().to_lowercase().replace('\u{2212}', "-");
    let number = text.trim_end_matches(char::is_alphabetic);
    let scale = match &text[number.len()..] {
        "" => 1.0,
        typed => units.iter().find(|(unit, _)| *unit == typed)?.1,
    };
    let number = number.trim();
    // A comma is a decimal mark, but "1,200" is refused: it may as well mean 1200.
    if let Some((whole, fraction)) = number.split_once(',')
        && fraction.len() == 3
        && whole != "0"
    {
        return None;
    }
    let value = number.replace(',', ".").parse::<f32>().ok()? * scale;
    value.is_finite().then_some(value)
}
