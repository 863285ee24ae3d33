//! Several takes in one command, one on each core.

use std::ffi::OsString;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{fs, thread};

use anecho_files::{self as files, Choice};
use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Serialize;

use super::inputs::InputFlags;
use super::output::{Destination, Outcome, OutputFlags};
use super::parsers::one_of;
use super::pipes::{self, is_pipe};
use super::progress::{self, Progress};
use super::report::{print, tell};
use super::wildcards;

const FORMATS: &[(&str, &str)] = &[
    ("wav", "wav"),
    ("flac", "flac"),
    ("mkv", "mkv"),
    ("mp4", "mp4"),
    ("mov", "mov"),
];

#[derive(clap::Args)]
#[command(mut_arg("mic", |mic| mic.required(false).required_unless_present("takes")))]
pub(super) struct BatchFlags {
    /// In place of --mic: takes to clean one by one, into the folder --out. If --ref is a folder,
    /// each take's reference is the file there with the same name, apart from its extension
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with = "mic")]
    takes: Vec<PathBuf>,
    /// The format of the files that --takes writes [default: wav]
    #[arg(long, value_name = "FORMAT", value_parser = one_of(FORMATS), conflicts_with = "mic")]
    out_format: Option<&'static str>,
}

/// The field names are those of `--json`, and must stay.
#[derive(Serialize)]
struct Row<T> {
    take: String,
    out: Option<String>,
    summary: Option<T>,
    error: Option<String>,
}

impl BatchFlags {
    /// Has `clean` write `--out` from `--mic`, or a file for each of `--takes`, and reports.
    pub(super) fn run<T: Outcome>(
        &self,
        inputs: &InputFlags,
        output: &OutputFlags,
        clean: impl Fn(&InputFlags, &Destination) -> Result<T> + Sync,
    ) -> Result<()> {
        if self.takes.is_empty() {
            let (path, origin) = (&output.out, None);
            return output.report(&clean(inputs, &Destination { path, origin })?);
        }
        let takes = Vec::from_iter(self.takes.iter().flat_map(|take| wildcards::expand(take)));
        let outputs = self.outputs(&takes, inputs, &output.out)?;
        progress::catch_interrupts();
        let bar = Progress::new("Cleaning", Some(takes.len() as u64));
        progress::hide_further_bars();
        let rows = on_all_cores(takes.len(), |index| {
            bar.advance(0).ok()?;
            let (take, out) = (&takes[index], &outputs[index]);
            let run = || {
                let origin = Some(files::origin_of_take(take)?);
                clean(
                    &flags_for(take, inputs)?,
                    &Destination { path: out, origin },
                )
            };
            let result = catch_unwind(AssertUnwindSafe(run))
                .unwrap_or_else(|_| Err(anyhow!("Anecho failed on it: please report this")));
            bar.advance(1).ok()?;
            let row = Row::new(take, out, result);
            bar.suspend(|| row.print(output.json));
            Some(row)
        });
        bar.advance(0)?;
        drop(bar);
        if output.json {
            print(&serde_json::to_string_pretty(&rows)?)?;
        }
        let (failed, all) = (
            rows.iter().filter(|row| row.error.is_some()).count(),
            rows.len(),
        );
        ensure!(failed == 0, "{failed} of {all} takes were not cleaned");
        Ok(())
    }

    /// Each take's file in `folder`, which is made once nothing is found to be at risk.
    fn outputs(
        &self,
        takes: &[PathBuf],
        inputs: &InputFlags,
        folder: &Path,
    ) -> Result<Vec<PathBuf>> {
        let sources = [inputs.paths(), takes.iter().map(AsRef::as_ref).collect()].concat();
        ensure!(
            !is_pipe(folder) && !sources.iter().any(|path| is_pipe(path)),
            "--takes cannot use standard input or output: name files, and a folder for --out"
        );
        ensure!(
            !(inputs.reference.iter()).any(|path| files::same_file(path, folder)),
            "{}: the references are in this folder: choose another for --out",
            folder.display()
        );
        let (mut outputs, mut names) = (Vec::new(), Vec::new());
        for take in takes {
            let mut name = OsString::from(take.file_stem().unwrap_or_default());
            name.push(format!(".{}", self.out_format.unwrap_or("wav")));
            let out = folder.join(&name);
            // Many file systems do not tell capitals from small letters.
            let name = name.to_string_lossy().to_lowercase();
            if let Some(other) = names.iter().position(|other| *other == name) {
                let [other, take, out] = [&takes[other], take, &out].map(|p| p.display());
                bail!("{other} and {take} would both be written as {out}: rename one of them");
            }
            if out.exists() {
                pipes::refuse_overwrite(&out, &sources)?;
            }
            names.push(name);
            outputs.push(out);
        }
        for (index, (take, out)) in takes.iter().zip(&outputs).enumerate() {
            // A take that cannot be read has no origin, and fails in its turn.
            let origin = out
                .exists()
                .then(|| files::origin_of_take(take).ok())
                .flatten();
            if index == 0 || origin.is_some() {
                files::check_destination(out, Choice::AudioOrVideo, origin.as_deref())?;
            }
        }
        let refusal = || {
            format!(
                "{}: --takes needs a folder that it can write in",
                folder.display()
            )
        };
        fs::create_dir_all(folder).with_context(refusal)?;
        Ok(outputs)
    }
}

impl<T: Outcome> Row<T> {
    fn new(take: &Path, out: &Path, result: Result<T>) -> Self {
        Self {
            take: take.display().to_string(),
            out: result.is_ok().then(|| out.display().to_string()),
            error: result.as_ref().err().map(|error| format!("{error:#}")),
            summary: result.ok(),
        }
    }

    fn print(&self, json: bool) {
        let say = |kind: &str, message: &str| {
            let message = message
                .strip_prefix(&format!("{}: ", self.take))
                .unwrap_or(message);
            tell(kind, format_args!("{}: {message}", self.take));
        };
        if let (Some(outcome), Some(out)) = (&self.summary, &self.out) {
            if !json {
                // The file is written, whether or not anyone reads this.
                let _ = print(&format!("{} -> {out}\n{}", self.take, outcome.text()));
            }
            (outcome.summary().troubles.iter()).for_each(|t| say("warning", &t.message));
        }
        self.error.iter().for_each(|error| say("error", error));
    }
}

/// The flags as they would be for this take alone.
fn flags_for(take: &Path, common: &InputFlags) -> Result<InputFlags> {
    let mut flags = common.clone();
    flags.mic = vec![take.into()];
    for path in flags.reference.iter_mut().filter(|path| path.is_dir()) {
        let entries = fs::read_dir(&path).with_context(|| path.display().to_string())?;
        let mut matches = (entries.flatten().map(|entry| entry.path())).filter(|file| {
            file.file_stem() == take.file_stem() && file.is_file() && !files::same_file(file, take)
        });
        let (folder, stem) = (
            path.display(),
            take.file_stem().unwrap_or_default().display(),
        );
        *path = match (matches.next(), matches.next()) {
            (Some(only), None) => only,
            (None, _) => bail!("{folder} has no reference named {stem}: put one there"),
            _ => bail!("{folder} has several references named {stem}: keep one"),
        };
    }
    Ok(flags)
}

/// What `job` gives for each number below `count`, in order. Rayon's threads are left to the solver
/// of `clean`, which waits on other threads.
fn on_all_cores<T: Send + Sync>(count: usize, job: impl Fn(usize) -> Option<T> + Sync) -> Vec<T> {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let results: Vec<_> = (0..count).map(|_| OnceLock::new()).collect();
    let next = AtomicUsize::new(0);
    thread::scope(|scope| {
        for _ in 0..cores.min(count) {
            scope.spawn(|| {
                while let index = next.fetch_add(1, Ordering::Relaxed)
                    && let Some(result) = results.get(index)
                {
                    result.get_or_init(|| job(index));
                }
            });
        }
    });
    (results
        .into_iter()
        .filter_map(|result| result.into_inner()?))
    .collect()
}
