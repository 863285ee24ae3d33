//! Finds the text of a library's licences.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use cargo_metadata::Package;
use spdx::{Expression, ParseMode};
use xtask::files;

/// How the names of licence files start.
const NAMES: [&str; 5] = ["copying", "copyright", "licen", "notice", "unlicen"];
/// What the standard MIT and ISC texts have in place of the holders of the copyright.
const BLANKS: [&str; 2] = ["<year> <copyright holders>", "<year> <owner>"];

/// The package's own licence files, with those of the fonts and the code that it has borrowed.
/// Many packages are published without the file at their top. They get the standard texts.
pub fn of_package(package: &Package) -> Result<Vec<String>> {
    let top = package.manifest_path.parent().context("no folder")?;
    let mut paths = files(top.as_std_path())?;
    paths.retain(|path| is_licence(path));
    let mut texts = Vec::new();
    for path in &paths {
        texts.push(String::from_utf8_lossy(&fs::read(path)?).trim().into());
    }
    if !paths.iter().any(|path| path.parent() == Some(top.as_ref())) {
        let holders = match package.authors.is_empty() {
            true => format!("the authors of {}", package.name),
            false => package.authors.join(", "),
        };
        let terms = package.license.as_deref().context("it names no licence")?;
        texts.extend(standard(terms, &holders)?);
    }
    Ok(texts)
}

/// The standard text of each licence that an SPDX expression names.
pub fn standard(terms: &str, holders: &str) -> Result<Vec<String>> {
    let terms = Expression::parse_mode(terms, ParseMode::LAX)?;
    let mut texts = Vec::new();
    for term in terms.requirements() {
        let licence = term.req.license.id();
        let licence = licence.with_context(|| format!("{} has no standard text", term.req))?;
        let fill = |text: String, blank: &&str| text.replace(blank, holders);
        texts.push(BLANKS.iter().fold(licence.text().trim().into(), fill));
    }
    Ok(texts)
}

fn is_licence(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default();
    let name = name.to_string_lossy().to_lowercase();
    let is_by_fonts = path.parent().is_some_and(|it| it.ends_with("fonts"));
    (NAMES.iter().any(|start| name.starts_with(start)) && !name.ends_with(".rs"))
        || (is_by_fonts && name.ends_with(".txt"))
}

#[cfg(test)]
mod tests {
    use xtask::{Target, dependencies};

    use super::*;

    #[test]
    fn the_standard_texts_name_the_holders() -> Result<()> {
        let texts = standard("MIT/ISC", "A. Writer")?;
        assert!(texts[0].contains("Copyright (c) A. Writer\n"));
        assert!(texts[1].contains("Copyright A. Writer"));
        Ok(())
    }

    #[test]
    fn a_package_with_no_text_to_be_had_is_refused() -> Result<()> {
        let mut packages = dependencies(&Target::Host)?.packages.into_iter();
        let mut bare = (packages.find(|it| it.name == "nice-plug")).context("no nice-plug")?;
        assert!(of_package(&bare)?[0].starts_with("ISC License"));
        for terms in [None, Some("LicenseRef-Private".into())] {
            bare.license = terms;
            assert!(of_package(&bare).is_err());
        }
        Ok(())
    }
}
