//! Reports for people, and for programs.

use std::fmt::Display;
use std::io::{self, Write};

/// Prints a report. Unlike `println!`, it does not panic when a reader such as `head` has left.
pub(super) fn print(report: &str) -> io::Result<()> {
    print_to(io::stdout(), report)
}

pub(super) fn warn(message: impl Display) {
    tell("warning", message);
}

/// Prints a message of some `kind` on standard error, on one line whatever file it names.
pub(super) fn tell(kind: &str, message: impl Display) {
    let spelt = |letter: char| match letter.is_control() {
        true => letter.escape_debug().to_string(),
        false => letter.into(),
    };
    let line = String::from_iter(message.to_string().chars().map(spelt));
    // Where this fails, there is nowhere left to say so.
    let _ = writeln!(io::stderr(), "{kind}: {line}");
}

pub(super) fn print_to(mut stream: impl Write, report: &str) -> io::Result<()> {
    match writeln!(stream, "{}", report.trim_end()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result,
    }
}

/// To two decimals, and never minus zero.
pub(super) fn rounded(value: impl Into<f64>) -> f64 {
    (value.into() * 100.0).round() / 100.0 + 0.0
}
