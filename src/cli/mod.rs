//! The command line: one file for each subcommand, and the parts that they share.

// These macros panic where the stream cannot be written.
#![warn(clippy::print_stdout, clippy::print_stderr)]

mod batch;
mod calibrate;
mod clean;
mod clean_report;
mod compare;
mod equalize;
mod flags;
mod inputs;
mod interruptible;
mod manuals;
mod output;
mod paper_flags;
mod parsers;
mod pipes;
mod poles;
mod process;
mod profile;
mod progress;
mod report;
mod signal;
mod summary;
mod tracks;
mod trouble;
mod wildcards;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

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
    Tracks(tracks::Arguments),
    Compare(compare::Arguments),
    Poles(poles::Arguments),
    Signal(signal::Arguments),
    Calibrate(calibrate::Arguments),
    Equalize(equalize::Arguments),
    Completions(manuals::Completions),
    Man(manuals::Man),
}

/// Runs the subcommand that the program's arguments name.
pub fn main() -> ExitCode {
    let result = match Arguments::parse().command {
        Command::Clean(arguments) => clean::run(arguments),
        Command::Process(arguments) => process::run(arguments),
        Command::Tracks(arguments) => tracks::run(arguments),
        Command::Compare(arguments) => compare::run(arguments),
        Command::Poles(arguments) => poles::run(arguments),
        Command::Signal(arguments) => signal::run(arguments),
        Command::Calibrate(arguments) => calibrate::run(arguments),
        Command::Equalize(arguments) => equalize::run(arguments),
        Command::Completions(arguments) => manuals::completions(arguments, Arguments::command()),
        Command::Man(arguments) => manuals::man(arguments, Arguments::command()),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        // Ctrl-C also ends an FFmpeg that is being read, which then looks like damage.
        Err(_) if progress::is_interrupted() => {
            report::tell("error", progress::Interrupted);
            ExitCode::from(progress::INTERRUPTED_STATUS)
        }
        Err(error) => {
            report::tell("error", format_args!("{error:#}"));
            ExitCode::FAILURE
        }
    }
}
