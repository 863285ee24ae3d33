//! Standard output.

use std::io::{self, Write};

/// Prints a report. Unlike `println!`, it does not panic when a reader such as `head` has left.
pub(super) fn print(report: &str) -> io::Result<()> {
    match writeln!(io::stdout(), "{}", report.trim_end()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result,
    }
}
