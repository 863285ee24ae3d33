//! Repeats the papers' experiments, and writes their tables and plots into the manual.

mod common_poles;
mod compensation;
mod exponential_step;
mod hearing;
mod loudspeaker_poles;
mod material;
mod measure;
mod partial_adaptive;
mod plot;
mod report;
mod sparse_array;
mod time_weighted;

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Parser;
use clap::builder::PossibleValuesParser;
use material::{Material, MaterialFlags};
use report::Report;

/// Fills the part of a page between `<!-- reproduce NAME -->` and `<!-- end -->`.
struct Experiment {
    name: &'static str,
    page: &'static str,
    run: fn(&Material, &mut Report) -> Result<()>,
}

const fn experiment(
    name: &'static str,
    page: &'static str,
    run: fn(&Material, &mut Report) -> Result<()>,
) -> Experiment {
    Experiment { name, page, run }
}

const EXPERIMENTS: &[Experiment] = &[
    experiment("exponential-step", "papers.md", exponential_step::run),
    experiment("time-weighted", "papers.md", time_weighted::run),
    experiment("switching", "papers.md", partial_adaptive::switching),
    experiment("tails", "papers.md", partial_adaptive::tails),
    experiment("common-poles", "papers.md", common_poles::run),
    experiment("calibration", "room.md", sparse_array::run),
    experiment("equalizer", "room.md", compensation::run),
    experiment("loudspeaker-poles", "room.md", loudspeaker_poles::run),
];

/// Repeats the papers' experiments, and rewrites their tables and plots in docs/.
#[derive(Parser)]
#[command(bin_name = "cargo xtask reproduce")]
struct Args {
    /// Run only these experiments
    #[arg(long, num_args = 1.., value_name = "NAME",
        value_parser = PossibleValuesParser::new(EXPERIMENTS.iter().map(|e| e.name)))]
    only: Vec<String>,

    /// Write the pages and plots to this folder [default: docs]
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,

    #[command(flatten)]
    material: MaterialFlags,
}

fn main() -> Result<()> {
    let args = Args::parse();
    let material = Material::load(&args.material)?;
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs");
    let out = args.out.as_ref().unwrap_or(&docs);
    for experiment in EXPERIMENTS {
        if args.only.is_empty() || args.only.iter().any(|name| name == experiment.name) {
            println!("## {}\n", experiment.name);
            let mut report = Report::default();
            (experiment.run)(&material, &mut report)?;
            println!("{}", report.markdown());
            report.save(experiment.name, experiment.page, &docs, out)?;
        }
    }
    Ok(())
}
