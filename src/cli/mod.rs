//! The command line: one file for each subcommand, and the parts that they share.

mod calibrate;
mod clean;
mod cleaner;
mod compare;
mod equalize;
mod flags;
mod inputs;
mod output;
mod paper_flags;
mod parsers;
mod poles;
mod process;
mod profile;
mod progress;
mod render;
mod report;
mod signal;
mod source;
mod summary;
mod track;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Removes loudspeaker sound from microphone recordings, given what the loudspeakers played.
#[derive(Parser)]
#[command(name = "anecho", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Clean(clean::Arguments),
    Process(process::Arguments),
    Compare(compare::Arguments),
    Poles(poles::Arguments),
    Signal(signal::Arguments),
    Calibrate(calibrate::Arguments),
    Equalize(equalize::Arguments),
}

/// Runs the subcommand that the program's arguments name.
pub fn main() -> ExitCode {
    let result = match Arguments::parse().command {
        Command::Clean(arguments) => clean::run(arguments),
        Command::Process(arguments) => process::run(arguments),
        Command::Compare(arguments) => compare::run(arguments),
        Command::Poles(arguments) => poles::run(arguments),
        Command::Signal(arguments) => signal::run(arguments),
        Command::Calibrate(arguments) => calibrate::run(arguments),
        Command::Equalize(arguments) => equalize::run(arguments),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            if error.is::<progress::Interrupted>() {
                ExitCode::from(progress::INTERRUPTED_STATUS)
            } else {
                ExitCode::FAILURE
            }
        }
    }
}
