//! Markdown tables, printed a row at a time as the figures come.

use anyhow::{Result, ensure};

/// Starts a table whose first column is text and whose others are figures.
pub fn start(title: &str, note: &str, columns: &[impl AsRef<str>]) {
    println!("\n### {title}\n\n{note}\n");
    row(columns);
    println!("|---|{}", "--:|".repeat(columns.len() - 1));
}

pub fn row(cells: &[impl AsRef<str>]) {
    let cells: Vec<&str> = cells.iter().map(AsRef::as_ref).collect();
    println!("| {} |", cells.join(" | "));
}

/// Two or three significant digits, or a dash.
pub fn figure(value: impl Into<Option<f64>>) -> String {
    match value.into() {
        None => "–".into(),
        Some(0.0) => "0".into(),
        Some(value) if value.abs() >= 100.0 => format!("{value:.0}"),
        Some(value) if value.abs() >= 1.0 => format!("{value:.1}"),
        Some(value) => format!("{value:.2}"),
    }
}

/// A table of figures beside the most that each may be.
pub struct Limits {
    missed: Vec<String>,
}

impl Limits {
    pub fn start(note: &str) -> Self {
        start("Limits", note, &["Figure", "Measured", "At most", "Met"]);
        Self { missed: Vec::new() }
    }

    pub fn check(&mut self, name: &str, value: f64, most: f64) {
        let met = value <= most;
        row(&[
            name,
            &figure(value),
            &most.to_string(),
            if met { "yes" } else { "**no**" },
        ]);
        self.missed.extend((!met).then(|| name.to_owned()));
    }

    pub fn finish(self) -> Result<()> {
        ensure!(
            self.missed.is_empty(),
            "over the limit: {}",
            self.missed.join("; ")
        );
        Ok(())
    }
}
