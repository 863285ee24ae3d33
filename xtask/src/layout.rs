//! Lays a compiled library out as the bundles that hosts look for.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::command::run;
use crate::target::Target;

/// The plugins that have a VST3 bundle of their own as well, since released Carla loads only a
/// bundle's first. The library lists the plugin that it is named after.
const SINGLE_PLUGINS: [&str; 5] = [
    "Anecho Mono",
    "Anecho 4",
    "Anecho 8",
    "Anecho Room 2",
    "Anecho Room 8",
];

/// The bundles of one build.
#[derive(Clone, Debug)]
pub struct Bundles {
    /// `Anecho.clap`, with all the plugins.
    pub clap: PathBuf,
    /// `Anecho.vst3`, with all the plugins and Anecho Stereo first.
    pub vst3: PathBuf,
    /// A VST3 bundle for each of the others.
    pub singles: [PathBuf; 5],
}

impl Bundles {
    /// The bundles that a folder holds.
    pub fn in_folder(folder: &Path) -> Self {
        Self {
            clap: folder.join("Anecho.clap"),
            vst3: folder.join("Anecho.vst3"),
            singles: SINGLE_PLUGINS.map(|name| folder.join(format!("{name}.vst3"))),
        }
    }

    /// All of them. The last two hold all the plugins.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        (self.singles.iter().chain([&self.clap, &self.vst3])).map(PathBuf::as_path)
    }

    /// Puts `library` in each bundle that does not hold it already, since a test may have one loaded.
    pub(crate) fn lay_out(&self, library: &[u8], target: &Target) -> Result<()> {
        for bundle in self.paths() {
            let file = library_in(bundle, target)?;
            if fs::read(&file).is_ok_and(|old| old == library) {
                continue;
            }
            write(bundle, library, target)?;
            if target.os() == "macos" {
                // The identity "-" makes an ad-hoc signature.
                run(Command::new("codesign")
                    .args(["--force", "--sign", "-"])
                    .arg(bundle))?;
            }
        }
        Ok(())
    }
}

/// The name and the format of a bundle.
fn parts(bundle: &Path) -> Result<(&str, &str)> {
    let name = bundle
        .file_name()
        .and_then(|name| name.to_str()?.rsplit_once('.'));
    name.context("the bundle has no name")
}

/// Where the formats' specifications put the library.
fn library_in(bundle: &Path, target: &Target) -> Result<PathBuf> {
    let ((name, format), contents) = (parts(bundle)?, bundle.join("Contents"));
    Ok(match (target.os(), format, target.arch()) {
        ("macos", ..) => contents.join("MacOS").join(name),
        (_, "clap", _) => bundle.into(),
        ("windows", _, "aarch64") => contents.join(format!("arm64-win/{name}.vst3")),
        ("windows", _, arch) => contents.join(format!("{arch}-win/{name}.vst3")),
        (.., arch) => contents.join(format!("{arch}-linux/{name}.so")),
    })
}

fn write(bundle: &Path, library: &[u8], target: &Target) -> Result<()> {
    let file = library_in(bundle, target)?;
    fs::create_dir_all(file.parent().context("no folder above")?)?;
    // A new file, since writing over a library crashes a host that has it loaded.
    let partial = file.with_added_extension("partial");
    fs::write(&partial, library)?;
    fs::rename(partial, file)?;
    if target.os() == "macos" {
        fs::write(bundle.join("Contents/PkgInfo"), "BNDL????")?;
        fs::write(
            bundle.join("Contents/Info.plist"),
            property_list(parts(bundle)?),
        )?;
    }
    Ok(())
}

/// macOS tells bundles apart by their identifiers, so each has its own.
fn property_list((name, format): (&str, &str)) -> String {
    let identifier = format!(
        "org.anecho.{}.{format}",
        name.to_lowercase().replace(' ', "-")
    );
    let version = env!("CARGO_PKG_VERSION");
    let entries = [
        ("Executable", name),
        ("Identifier", &identifier),
        ("Name", name),
        ("PackageType", "BNDL"),
        ("ShortVersionString", version),
        ("Version", version),
    ];
    let lines =
        entries.map(|(key, value)| format!("  <key>CFBundle{key}</key><string>{value}</string>\n"));
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<plist version=\"1.0\"><dict>\n{}</dict></plist>\n",
        lines.concat()
    )
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn each_macos_bundle_has_anechos_version_and_an_identifier_of_its_own() -> Result<()> {
        let (folder, mut identifiers) = (tempfile::tempdir()?, BTreeSet::new());
        let metadata = crate::dependencies(&Target::Host)?;
        let version = metadata
            .root_package()
            .context("no package")?
            .version
            .to_string();
        for bundle in Bundles::in_folder(folder.path()).paths() {
            write(bundle, b"code", &Target::Universal)?;
            let list = fs::read_to_string(bundle.join("Contents/Info.plist"))?;
            let value = |key: &str| {
                let (_, rest) = list.split_once(&format!("CFBundle{key}</key><string>"))?;
                rest.split('<').next().map(str::to_owned)
            };
            assert_eq!(value("Version"), Some(version.clone()));
            assert_eq!(value("ShortVersionString"), Some(version.clone()));
            let program = value("Executable").context("no program")?;
            assert_eq!(
                fs::read(bundle.join("Contents/MacOS").join(program))?,
                b"code"
            );
            identifiers.extend(value("Identifier").filter(|id| id.starts_with("org.anecho.")));
        }
        assert_eq!(identifiers.len(), 7);
        Ok(())
    }
}
