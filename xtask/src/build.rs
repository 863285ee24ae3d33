//! Compiles the products and lays the plugins out as bundles.

use std::env;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::folders::{root, target_folder};
use crate::patch::patched_framework;
use crate::target::Target;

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
    pub fn program(self, target: &Target, name: &str, features: &str) -> Result<PathBuf> {
        let (top, file) = (target_folder()?, target.program_file(name));
        let mut programs = Vec::new();
        for tuple in target.tuples() {
            let mut cargo = self.cargo("build", tuple, features);
            if features.contains("standalone") {
                cargo.args(["--config", &patched_framework()?]);
            }
            run(cargo.args(["--bin", name]))?;
            programs.push(self.output_folder(&top, tuple).join(&file));
        }
        if programs.len() == 1 {
            return Ok(programs.remove(0));
        }
        let folder = self.output_folder(&target.folder(&top), None);
        fs::create_dir_all(&folder)?;
        let (universal, mut lipo) = (folder.join(file), Command::new("lipo"));
        lipo.args(programs).args(["-create", "-output"]);
        run(lipo.arg(&universal))?;
        // The linker signs the ARM half alone. The identity "-" makes an ad-hoc signature.
        let mut codesign = Command::new("codesign");
        run(codesign.args(["--force", "--sign", "-"]).arg(&universal))?;
        Ok(universal)
    }

    fn cargo(self, command: &str, tuple: Option<&str>, features: &str) -> Command {
        let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
        cargo.current_dir(root()).arg(command);
        cargo.args(["--package", "anecho", "--no-default-features"]);
        cargo.args(["--features", features]);
        cargo.args(tuple.map(|tuple| format!("--target={tuple}")));
        cargo.args((self == Self::Release).then_some("--release"));
        cargo
    }

    fn output_folder(self, top: &Path, tuple: Option<&str>) -> PathBuf {
        top.join(tuple.unwrap_or_default()).join(match self {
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
    /// Builds them in `target/bundled`, or in `target/checked/bundled`. For another system, its
    /// name follows `target`.
    pub fn build(build: Build, target: &Target) -> Result<Self> {
        let top = target_folder()?;
        let (features, home) = match build {
            Build::Release => ("export", target.folder(&top)),
            Build::Checked => (
                "export,allocation-trap,fault-injection",
                target.folder(&top).join("checked"),
            ),
        };
        fs::create_dir_all(&home)?;
        // Tests in several processes may all ask for the bundles at once.
        let lock = File::create(home.join("bundle.lock"))?;
        lock.lock()?;

        let mut libraries = Vec::new();
        for tuple in target.tuples() {
            let mut cargo = build.cargo("rustc", tuple, features);
            cargo.args(["--config", &patched_framework()?]);
            run(cargo.args(["--lib", "--crate-type", "cdylib"]))?;
            // The bundler takes all it finds in a profile's folder, the command line too, so the
            // library gets a folder of its own.
            let staging = home.join(tuple.unwrap_or_default()).join("staged");
            fs::create_dir_all(&staging)?;
            let name = target.library_file();
            let library = fs::read(build.output_folder(&top, tuple).join(name))?;
            libraries.push((staging.join(name), library));
        }

        let bundles = Self::in_folder(&home.join("bundled"));
        let is_staged = |(staged, new): &(_, Vec<u8>)| fs::read(staged).is_ok_and(|x| x == *new);
        if !bundles.paths().iter().all(|path| path.exists()) || !libraries.iter().all(is_staged) {
            for (staged, library) in &libraries {
                fs::write(staged, library)?;
            }
            if let Err(error) = lay_out(&home, target) {
                fs::remove_file(&libraries[0].0)?;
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

/// Runs the bundler, which reads `bundler.toml` from the current folder. For macOS it also joins
/// the processors' libraries, and gives each bundle an ad-hoc signature.
fn lay_out(home: &Path, target: &Target) -> Result<()> {
    let mut arguments = vec!["--profile=staged".into()];
    if let Target::Tuple(tuple) = target {
        arguments.push(format!("--target={tuple}"));
    }
    let previous = env::current_dir()?;
    env::set_current_dir(root())?;
    let result = nice_plug_xtask::bundle(home, "anecho", &arguments, *target == Target::Universal);
    env::set_current_dir(previous)?;
    result
}

fn run(command: &mut Command) -> Result<()> {
    let status = command.status();
    let status =
        status.with_context(|| format!("cannot run {}", command.get_program().display()))?;
    ensure!(status.success(), "the build failed");
    Ok(())
}
