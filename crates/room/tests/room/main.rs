//! Calibration and equalizer design, on simulated rooms.

mod calibration;
mod equalizer;
mod poles;
mod prefilter;
mod profile;
mod refusals;
mod start;
mod studio;
