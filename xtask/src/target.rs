//! The system that the products are built for.

use std::convert::Infallible;
use std::env::consts::{ARCH, OS};
use std::path::{Path, PathBuf};
use std::str::FromStr;

const UNIVERSAL: &str = "universal-apple-darwin";

/// What `--target` names.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    /// The system that the build runs on.
    Host,
    /// One of Rust's targets.
    Tuple(String),
    /// macOS, with the code for both of its processors in each file.
    Universal,
}

impl FromStr for Target {
    type Err = Infallible;

    fn from_str(name: &str) -> Result<Self, Infallible> {
        Ok(match name {
            "host" => Self::Host,
            UNIVERSAL => Self::Universal,
            tuple => Self::Tuple(tuple.into()),
        })
    }
}

impl Target {
    /// The operating system, spelt as in [`OS`].
    pub fn os(&self) -> &str {
        match self {
            Self::Host => OS,
            Self::Tuple(tuple) if tuple.contains("-windows") => "windows",
            Self::Tuple(tuple) if !tuple.contains("-darwin") => "linux",
            _ => "macos",
        }
    }

    /// The processor, spelt as in [`ARCH`], or `universal`.
    pub fn arch(&self) -> &str {
        match self {
            Self::Host => ARCH,
            Self::Tuple(tuple) => tuple.split('-').next().unwrap_or(tuple),
            Self::Universal => "universal",
        }
    }

    /// Whether what is built for it runs on the system that builds it.
    pub fn runs_here(&self) -> bool {
        self.os() == OS && (self.arch() == ARCH || *self == Self::Universal)
    }

    /// Whether MinGW-w64's start-up code and mathematics are linked in.
    pub fn uses_mingw(&self) -> bool {
        match self {
            Self::Host => cfg!(all(windows, target_env = "gnu")),
            Self::Tuple(tuple) => tuple.contains("-windows-gnu"),
            Self::Universal => false,
        }
    }

    /// What cargo compiles for, in turn. With `None` it is given no target, and so it shares the
    /// libraries of a plain `cargo build`.
    pub(crate) fn tuples(&self) -> Vec<Option<&str>> {
        match self {
            Self::Host => vec![None],
            Self::Tuple(tuple) => vec![Some(tuple)],
            Self::Universal => vec![Some("aarch64-apple-darwin"), Some("x86_64-apple-darwin")],
        }
    }

    /// Its own part of cargo's target folder.
    pub(crate) fn folder(&self, top: &Path) -> PathBuf {
        match self {
            Self::Host => top.into(),
            Self::Tuple(tuple) => top.join(tuple),
            Self::Universal => top.join(UNIVERSAL),
        }
    }

    /// The file that a program of this name is in.
    pub fn program_file(&self, name: &str) -> String {
        match self.os() {
            "windows" => format!("{name}.exe"),
            _ => name.into(),
        }
    }

    pub(crate) fn library_file(&self) -> &'static str {
        match self.os() {
            "windows" => "anecho.dll",
            "macos" => "libanecho.dylib",
            _ => "libanecho.so",
        }
    }
}
