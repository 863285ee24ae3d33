//! Calibration and equalizer design, on simulated rooms.

mod calibration;
mod equalizer;
mod refusals;
mod start;
mod studio;
