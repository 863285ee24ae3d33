//! What an experiment found, and its place in a page.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use crate::plot::Plot;

const PLOTS: &str = "plots";

#[derive(Default)]
pub struct Report {
    markdown: String,
    /// File names and their SVG.
    plots: Vec<(String, String)>,
}

impl Report {
    pub fn paragraph(&mut self, text: &str) {
        self.markdown += &format!("{text}\n\n");
    }

    /// The first column is set to the left, and the others to the right.
    pub fn table(&mut self, header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) {
        let rule = "--:|".repeat(header.len() - 1);
        self.markdown += &format!("| {} |\n|---|{rule}\n", header.join(" | "));
        for row in rows {
            self.markdown += &format!("| {} |\n", row.join(" | "));
        }
        self.markdown.push('\n');
    }

    pub fn plot(&mut self, name: &str, plot: &Plot) -> Result<()> {
        let file = format!("{name}.svg");
        self.paragraph(&format!("![{}]({PLOTS}/{file})", plot.title()));
        self.plots.push((file, plot.svg()?));
        Ok(())
    }

    pub fn markdown(&self) -> &str {
        &self.markdown
    }

    /// Rewrites the experiment's part of its page in `out`, which starts as a copy from `docs`.
    pub fn save(&self, name: &str, file: &str, docs: &Path, out: &Path) -> Result<()> {
        let write = |path: &Path, text: &str| {
            fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
        };
        let target = out.join(file);
        let original = docs.join(file);
        let source = if target.exists() { &target } else { &original };
        let page = (fs::read_to_string(source))
            .with_context(|| format!("cannot read {}", source.display()))?;
        let page = replace_part(&page, name, &self.markdown)
            .with_context(|| format!("{} has no part for {}", source.display(), name))?;
        (fs::create_dir_all(out.join(PLOTS)))
            .with_context(|| format!("cannot create {}", out.display()))?;
        for (file, svg) in &self.plots {
            write(&out.join(PLOTS).join(file), svg)?;
        }
        write(&target, &page)
    }
}

fn replace_part(page: &str, name: &str, text: &str) -> Option<String> {
    let start = format!("<!-- reproduce {name} -->");
    let (before, rest) = page.split_once(&start)?;
    let end = rest.find("<!-- end -->")?;
    Some(format!("{before}{start}\n\n{text}{}", &rest[end..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_named_part_changes() {
        let page = "a<!-- reproduce x -->1<!-- end -->b<!-- reproduce y -->2<!-- end -->c";
        let expected = page.replace('1', "\n\nnew");
        assert_eq!(replace_part(page, "x", "new"), Some(expected));
        assert_eq!(replace_part(page, "z", "new"), None);
    }
}
