//! Compiles the products.

use std::env;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::command::run;
use crate::folders::{root, target_folder};
use crate::layout::Bundles;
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
        self.joined(programs, target, &file)
    }

    /// One `file` with the code of all the target's processors.
    fn joined(self, mut parts: Vec<PathBuf>, target: &Target, file: &str) -> Result<PathBuf> {
        if parts.len() == 1 {
            return Ok(parts.remove(0));
        }
        let folder = self.output_folder(&target.folder(&target_folder()?), None);
        fs::create_dir_all(&folder)?;
        let (universal, mut lipo) = (folder.join(file), Command::new("lipo"));
        lipo.args(parts).args(["-create", "-output"]);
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
            libraries.push(build.output_folder(&top, tuple).join(target.library_file()));
        }
        let library = fs::read(build.joined(libraries, target, target.library_file())?)?;
        let bundles = Self::in_folder(&home.join("bundled"));
        bundles.lay_out(&library, target)?;
        Ok(bundles)
    }
}
