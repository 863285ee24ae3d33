//! Parameters that pick one of a list, with each choice's stored id and its label.

use anecho_engine::{Algorithm, Monitor, SharedTail, Slot, StepProfile, Suppression};
use anecho_live::LoudspeakerMode;
use anecho_room::CalibrationMethod;
use nice_plug::prelude::*;

/// Where the loudspeaker signal comes in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ReferenceSource {
    Sidechain,
    /// The last channel of the main bus, for hosts with no sidechain.
    LastInput,
}

/// Keeps the framework's trait off the library's public enums.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Choice<T>(pub T);

pub(crate) type ChoiceParam<T> = EnumParam<Choice<T>>;

pub(super) fn choice<T>(name: impl Into<String>, default: T) -> ChoiceParam<T>
where
    Choice<T>: Enum + PartialEq + 'static,
{
    EnumParam::new(name, Choice(default))
}

macro_rules! choices {
    ($type:ty { $($value:expr => $id:literal $label:literal,)+ }) => {
        impl Choice<$type> {
            const VALUES: &[$type] = &[$($value),+];
        }

        impl Enum for Choice<$type> {
            fn variants() -> &'static [&'static str] {
                &[$($label),+]
            }

            fn ids() -> Option<&'static [&'static str]> {
                Some(&[$($id),+])
            }

            fn to_index(self) -> usize {
                Self::VALUES.iter().position(|value| *value == self.0).unwrap_or(0)
            }

            fn from_index(index: usize) -> Self {
                Self(*Self::VALUES.get(index).unwrap_or(&Self::VALUES[0]))
            }
        }
    };
}

choices!(ReferenceSource {
    ReferenceSource::Sidechain => "sidechain" "Sidechain",
    ReferenceSource::LastInput => "last-input" "Last input",
});

choices!(Monitor {
    Monitor::Output => "output" "Output",
    Monitor::Microphone => "microphone" "Microphone",
    Monitor::Removed => "removed" "Removed",
    Monitor::Reference => "reference" "Reference",
});

choices!(Slot {
    Slot::A => "a" "A",
    Slot::B => "b" "B",
});

choices!(Algorithm {
    Algorithm::Auto => "auto" "Auto",
    Algorithm::Nlms => "nlms" "NLMS",
    Algorithm::ExponentialStep => "exponential-step" "Exponential step",
    Algorithm::TimeWeighted => "time-weighted" "Time-weighted",
    Algorithm::PartialAdaptive => "partial-adaptive" "Partial adaptive",
});

choices!(Suppression {
    Suppression::Off => "off" "Off",
    Suppression::Low => "low" "Low",
    Suppression::Medium => "medium" "Medium",
    Suppression::High => "high" "High",
});

choices!(StepProfile {
    StepProfile::Smooth => "smooth" "Smooth",
    StepProfile::Stepped => "stepped" "Stepped",
});

choices!(SharedTail {
    SharedTail::Fir => "fir" "FIR",
    SharedTail::Iir => "iir" "IIR",
});

choices!(Option<CalibrationMethod> {
    None => "automatic" "Automatic",
    Some(CalibrationMethod::Matched) => "matched" "Matched filter",
    Some(CalibrationMethod::LeastSquares) => "least-squares" "Least squares",
    Some(CalibrationMethod::Sparse) => "sparse" "Sparse array",
});

choices!(LoudspeakerMode {
    LoudspeakerMode::Unchanged => "unchanged" "Unchanged",
    LoudspeakerMode::Equalizer => "equalizer" "Equalizer",
    LoudspeakerMode::InversePoles => "inverse-poles" "Inverse poles",
});
