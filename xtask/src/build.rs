//! Compiles the products and lays the plugins out as bundles.

use std::env;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::folders::{root, target_folder};
use crate::patch::patched_crates;

/// How the products are compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Build {
    /// For users.
    Release,
    /// For tests: with debug assertions, a trap that aborts if a plugin allocates while it
    /// processes, and faults that can be injected.
    Checked,
}

impl Build {
    /// Builds one of the package's programs with these features and returns its path.
    pub fn program(self, name: &str, features: &str) -> Result<PathBuf> {
        let target = target_folder()?;
        let mut cargo = self.cargo("build", features);
        if features.contains("standalone") {
            use_patched_framework(&mut cargo, &target)?;
        }
        run(cargo.args(["--bin", name]))?;
        let file = format!("{name}{}", env::consts::EXE_SUFFIX);
        Ok(self.output_folder(&target).join(file))
    }

    fn cargo(self, command: &str, features: &str) -> Command {
        let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
        cargo.current_dir(root()).arg(command);
        cargo.args(["--package", "anecho", "--no-default-features"]);
        cargo.args(["--features", features]);
        cargo.args((self == Self::Release).then_some("--release"));
        cargo
    }

    fn output_folder(self, target: &Path) -> PathBuf {
        target.join(match self {
            Self::Release => "release",
            Self::Checked => "debug",
        })
    }
}

/// The bundle of each format. Each holds all the plugins.
#[derive(Clone, Debug)]
pub struct Bundles {
    /// `Anecho.clap`.
    pub clap: PathBuf,
    /// `Anecho.vst3`.
    pub vst3: PathBuf,
}

impl Bundles {
    /// Builds them in `target/bundled`, or in `target/checked/bundled`.
    pub fn build(build: Build) -> Result<Self> {
        let target = target_folder()?;
        let (features, home) = match build {
            Build::Release => ("export", target.clone()),
            Build::Checked => (
                "export,allocation-trap,fault-injection",
                target.join("checked"),
            ),
        };
        // The bundler takes all it finds in a profile's folder, the command line too, so the
        // library gets a folder of its own.
        let staging = home.join("staged");
        fs::create_dir_all(&staging)?;
        // Tests in several processes may all ask for the bundles at once.
        let lock = File::create(target.join("bundle.lock"))?;
        lock.lock()?;

        let mut cargo = build.cargo("rustc", features);
        use_patched_framework(&mut cargo, &target)?;
        run(cargo.args(["--lib", "--crate-type", "cdylib"]))?;

        let (prefix, suffix) = (env::consts::DLL_PREFIX, env::consts::DLL_SUFFIX);
        let name = format!("{prefix}anecho{suffix}");
        let library = fs::read(build.output_folder(&target).join(&name))?;
        let bundles = Self::in_folder(&home.join("bundled"));
        let staged = staging.join(name);
        if !bundles.paths().iter().all(|path| path.exists())
            || !fs::read(&staged).is_ok_and(|old| old == library)
        {
            fs::write(&staged, library)?;
            if let Err(error) = lay_out(&home) {
                fs::remove_file(staged)?;
                return Err(error);
            }
        }
        Ok(bundles)
    }

    /// The bundles that a folder holds.
    pub fn in_folder(folder: &Path) -> Self {
        Self {
            clap: folder.join("Anecho.clap"),
            vst3: folder.join("Anecho.vst3"),
        }
    }

    /// Both bundles.
    pub fn paths(&self) -> [&Path; 2] {
        [&self.clap, &self.vst3]
    }
}

/// Runs the bundler, which reads `bundler.toml` from the current folder.
fn lay_out(home: &Path) -> Result<()> {
    let previous = env::current_dir()?;
    env::set_current_dir(root())?;
    let result = nice_plug_xtask::bundle(home, "anecho", &["--profile=staged".into()], false);
    env::set_current_dir(previous)?;
    result
}

/// A path override leaves `Cargo.lock` as it is, which `[patch]` would not.
fn use_patched_framework(cargo: &mut Command, target: &Path) -> Result<()> {
    let folders = patched_crates(target)?;
    cargo.args(["--config", &format!("paths={folders:?}")]);
    Ok(())
}

fn run(cargo: &mut Command) -> Result<()> {
    let status = cargo.status().context("cannot run cargo")?;
    ensure!(status.success(), "the build failed");
    Ok(())
}
