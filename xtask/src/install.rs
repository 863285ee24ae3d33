//! `cargo xtask install`: copies the bundles to the folders that hosts scan.

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result};
use xtask::{Bundles, Target, copy_tree};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    bundle: crate::bundle::Args,
    /// Where the CLAP bundle goes [default: the user's CLAP folder]
    #[arg(long, value_name = "FOLDER")]
    clap_folder: Option<PathBuf>,
    /// Where the VST3 bundles go [default: the user's VST3 folder; on Windows, the system's]
    #[arg(long, value_name = "FOLDER")]
    vst3_folder: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let bundles = Bundles::build(args.bundle.build(), &Target::Host)?;
    let mut advice = None;
    for bundle in bundles.paths() {
        let (chosen, format) = match bundle == bundles.clap {
            true => (&args.clap_folder, "CLAP"),
            false => (&args.vst3_folder, "VST3"),
        };
        let installed = match chosen {
            Some(folder) => install(bundle, folder)?,
            // Ardour, for one, does not scan the user's own VST3 folder on Windows.
            None if cfg!(windows) && format == "VST3" => {
                let shared =
                    env::var_os("CommonProgramFiles").context("CommonProgramFiles is not set")?;
                let shared = Path::new(&shared).join(format);
                let installed;
                (installed, advice) = install_or_advise(bundle, &shared, &user_folder(format)?)?;
                installed
            }
            None => install(bundle, &user_folder(format)?)?,
        };
        println!("Installed {}", installed.display());
    }
    if let Some(advice) = advice {
        println!("{advice}");
    }
    Ok(())
}

/// Installs in the folder that every host scans, which may take an administrator. Failing that it
/// uses the user's own, and says what to do about it.
fn install_or_advise(
    bundle: &Path,
    shared: &Path,
    own: &Path,
) -> Result<(PathBuf, Option<String>)> {
    let refusal = match install(bundle, shared) {
        Ok(installed) => return Ok((installed, None)),
        Err(refusal) => refusal,
    };
    let advice = format!(
        "Note: {refusal:#}.\nSome hosts, among them Ardour, scan only that folder. Run this again \
         as an administrator, or add {} to the host's VST3 folders.",
        own.display()
    );
    Ok((install(bundle, own)?, Some(advice)))
}

/// The per-user folder that the format's specification names.
fn user_folder(format: &str) -> Result<PathBuf> {
    if cfg!(windows) {
        let data = env::var_os("LOCALAPPDATA").context("LOCALAPPDATA is not set")?;
        return Ok(Path::new(&data).join(r"Programs\Common").join(format));
    }
    let home = env::home_dir().context("there is no home folder")?;
    Ok(if cfg!(target_os = "macos") {
        home.join("Library/Audio/Plug-Ins").join(format)
    } else {
        home.join(format!(".{}", format.to_lowercase()))
    })
}

/// Replaces the old bundle only once the copy is whole. It is never written over in place, which
/// would crash a host that has it loaded.
fn install(bundle: &Path, folder: &Path) -> Result<PathBuf> {
    let installed = folder.join(bundle.file_name().context("the bundle has no name")?);
    let partial = installed.with_extension("partial");
    let replace = || {
        fs::create_dir_all(folder)?;
        remove(&partial)?;
        copy_tree(bundle, &partial)?;
        remove(&installed)?;
        fs::rename(&partial, &installed)
    };
    replace().with_context(|| format!("cannot install {}", installed.display()))?;
    Ok(installed)
}

fn remove(path: &Path) -> std::io::Result<()> {
    match fs::symlink_metadata(path) {
        Ok(found) if found.is_dir() => fs::remove_dir_all(path),
        Ok(_) => fs::remove_file(path),
        Err(_) => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_install_replaces_the_old_bundle_whole_and_spares_its_neighbours() -> Result<()> {
        let root = tempfile::tempdir()?;
        let (bundle, folder) = (root.path().join("Anecho.vst3"), root.path().join("vst3"));
        fs::create_dir_all(bundle.join("Contents"))?;
        fs::write(bundle.join("Contents/new"), "new")?;
        fs::create_dir_all(folder.join("Anecho.vst3"))?;
        fs::write(folder.join("Anecho.vst3/old"), "old")?;
        fs::write(folder.join("Other.vst3"), "other")?;

        let installed = install(&bundle, &folder)?;

        assert_eq!(fs::read_to_string(installed.join("Contents/new"))?, "new");
        assert!(!installed.join("old").exists());
        assert_eq!(fs::read_dir(&folder)?.count(), 2);
        Ok(())
    }

    #[test]
    fn a_shared_folder_that_cannot_be_written_brings_advice_that_names_both() -> Result<()> {
        let root = tempfile::tempdir()?;
        let [bundle, shared, own] = ["Anecho.vst3", "shared", "own"].map(|x| root.path().join(x));
        fs::write(&bundle, "new")?;
        let installed = install_or_advise(&bundle, &shared, &own)?;
        assert_eq!(installed, (shared.join("Anecho.vst3"), None));

        fs::remove_dir_all(&shared)?;
        fs::write(&shared, "in the way")?;
        let (installed, advice) = install_or_advise(&bundle, &shared, &own)?;
        assert!(installed.starts_with(&own) && installed.exists());
        let advice = advice.context("no advice")?;
        assert!(
            [shared, own]
                .iter()
                .all(|x| advice.contains(&x.display().to_string()))
        );
        Ok(())
    }
}
