//! `cargo xtask bench`.

mod aec3;
mod canceller;
mod clean;
mod contender;
mod quality;
mod scene;
mod speed;
mod speex;
mod timing;

use std::path::PathBuf;

use anyhow::Result;
use contender::{ALGORITHMS, Contender};

/// Measure quality, processor time and memory beside SpeexDSP and WebRTC's AEC3, as Markdown
///
/// SpeexDSP is the system's library: libspeexdsp1 on Debian, speexdsp in Homebrew.
#[derive(clap::Args)]
pub struct Args {
    /// The tables to make [default: all]
    #[arg(long, value_name = "TABLE", num_args = 1.., value_delimiter = ',')]
    only: Vec<Part>,
    /// Measure on these instead: each folder inside holds a mic.* and a ref.* audio file
    #[arg(long, value_name = "FOLDER", conflicts_with_all = ["only", "algorithms", "seconds"])]
    recordings: Option<PathBuf>,
    /// The algorithms to run through the sizes and blocks tables
    #[arg(long, value_name = "NAME", num_args = 1.., value_delimiter = ',', default_value = "auto",
          value_parser = ALGORITHMS.map(|(name, _)| name))]
    algorithms: Vec<String>,
    /// The length of the scene that is timed
    #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u8).range(3..))]
    seconds: u8,
    /// Leave out SpeexDSP and AEC3
    #[arg(long)]
    no_peers: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    /// Attenuation in generated rooms
    Quality,
    /// Time and memory of every algorithm
    Algorithms,
    /// By microphones, references, tail and rate
    Sizes,
    /// Time and memory of `anecho clean`
    Clean,
    /// By the host's block size
    Blocks,
    /// The limits on load, memory, activation and growth; fails if one is passed
    Limits,
}

pub fn run(args: &Args) -> Result<()> {
    let mut peers = Vec::new();
    if !args.no_peers {
        peers.extend([Contender::Speex(speex::Library::load()?), Contender::Aec3]);
    }
    let everyone = [Contender::all_of_anecho(), peers.clone()].concat();
    println!("{}\n\n{}", machine(), timing::METHOD);
    if let Some(folder) = &args.recordings {
        return quality::recordings(folder, &everyone);
    }

    let wanted = |part| args.only.is_empty() || args.only.contains(&part);
    let seconds = f32::from(args.seconds);
    if wanted(Part::Quality) {
        quality::generated(&everyone)?;
    }
    if wanted(Part::Algorithms) {
        speed::algorithms(&everyone, seconds)?;
    }
    for (name, algorithm) in ALGORITHMS {
        let chosen = args.algorithms.iter().any(|chosen| chosen == name);
        if chosen && wanted(Part::Sizes) {
            speed::sizes(name, algorithm, &peers, seconds)?;
        }
        if chosen && wanted(Part::Blocks) {
            speed::blocks(name, algorithm, seconds)?;
        }
    }
    if wanted(Part::Clean) {
        clean::table()?;
    }
    if wanted(Part::Limits) {
        speed::limits(seconds)?;
    }
    Ok(())
}

fn machine() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = info
        .lines()
        .find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    let (architecture, system) = (std::env::consts::ARCH, std::env::consts::OS);
    let processor = model.map_or("an unnamed processor", |(_, name)| name);
    format!("Measured on {processor} ({architecture}, {system}).")
}
