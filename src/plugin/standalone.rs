//! The plugins as a JACK application.

use std::process::ExitCode;

use nice_plug::prelude::nice_export_standalone_with_args;

use super::variants::{Anecho, Eight, Four, Mono, Room2, Room8, Stereo, Variant};

const USAGE: &str = "\
Runs an Anecho plugin and its editor as a JACK client. It connects no port by itself.

Usage: anecho-jack [mono|stereo|4|8|room-2|room-8]   (default: stereo)";

/// Runs the plugin that the program's argument names, until its window closes.
pub fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let arguments: Vec<_> = arguments.iter().map(|a| a.to_string_lossy()).collect();
    let run = match arguments.join(" ").as_str() {
        "mono" => run::<Mono>,
        "stereo" | "" => run::<Stereo>,
        "4" => run::<Four>,
        "8" => run::<Eight>,
        "room-2" => run::<Room2>,
        "room-8" => run::<Room8>,
        "-h" | "--help" => {
            println!("{USAGE}");
            return ExitCode::SUCCESS;
        }
        other => {
            eprintln!("error: there is no plugin called '{other}'\n\n{USAGE}");
            return ExitCode::from(2);
        }
    };
    if run() {
        return ExitCode::SUCCESS;
    }
    eprintln!("error: cannot start: it needs a running JACK server and a display");
    ExitCode::FAILURE
}

/// Of the framework's back ends, only JACK has a sidechain.
fn run<V: Variant>() -> bool {
    let arguments = ["anecho-jack", "--backend", "jack"].map(String::from);
    nice_export_standalone_with_args::<Anecho<V>, _>(arguments)
}
