//! Why a profile is refused.

use serde::de::DeserializeOwned;
use serde_json::error::Category;

use super::{FORMAT, Profile};

/// Why a profile could not be read or written.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ProfileError {
    /// The profile takes more than [`Profile::MAX_BYTES`].
    #[error("the profile is larger than the limit of {} MiB", Profile::MAX_BYTES >> 20)]
    TooLarge,
    /// The bytes are not text.
    #[error("the profile is not UTF-8 text, or UTF-16 with a byte-order mark")]
    Encoding,
    /// The text is empty, or something other than a profile.
    #[error(
        "this is not an Anecho room profile, which is a JSON object whose format is {FORMAT:?}"
    )]
    NotAProfile,
    /// The profile has this format version, which is newer than [`Profile::VERSION`].
    #[error("the profile has format version {0}, but this release reads up to version {max}: update Anecho", max = Profile::VERSION)]
    Newer(u64),
    /// What is wrong with the contents.
    #[error("the profile is damaged: {0}")]
    Damaged(String),
}

pub(super) fn damaged(cause: impl ToString) -> ProfileError {
    ProfileError::Damaged(cause.to_string())
}

/// Reads JSON, and tells a fault by its place: the parser's own words are those of Rust's types.
pub(super) fn parse<T: DeserializeOwned>(json: &str) -> Result<T, ProfileError> {
    const LONGEST_NAME: usize = 60;
    let mut parser = serde_json::Deserializer::from_str(json);
    let (field, error) = match serde_path_to_error::deserialize(&mut parser) {
        Ok(value) => match parser.end() {
            Ok(()) => return Ok(value),
            Err(error) => (String::new(), error),
        },
        Err(error) => (error.path().to_string(), error.into_inner()),
    };
    let field = String::from_iter(field.escape_debug().take(LONGEST_NAME));
    let part = if field == "." {
        "it".into()
    } else {
        format!("`{field}`")
    };
    let (line, column, words) = (error.line(), error.column(), error.to_string());
    let named = words.split('`').nth(1).unwrap_or_default();
    Err(damaged(match (error.classify(), words.split(' ').next()) {
        (Category::Eof, _) => format!("it is cut short, at line {line}"),
        (Category::Data, Some("unknown")) => {
            format!("{part}, on line {line}, is no part of a profile")
        }
        (Category::Data, Some("missing")) => format!("{part} has no `{named}`"),
        (Category::Data, Some("duplicate")) => format!("{part} has `{named}` twice"),
        (Category::Data, _) => format!("{part} has the wrong kind of value, on line {line}"),
        _ => format!("its text is broken at line {line}, column {column}"),
    }))
}
