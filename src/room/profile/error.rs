//! Why a profile is refused.

use super::{FORMAT, Profile};

/// Why a profile could not be read or written.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ProfileError {
    /// The profile takes more than [`Profile::MAX_BYTES`].
    #[error("the profile is larger than the limit of {} MiB", Profile::MAX_BYTES >> 20)]
    TooLarge,
    /// The bytes are not text.
    #[error("the profile is not UTF-8 or UTF-16 text")]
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
    // A parser's message quotes the value it stumbled on, which may be megabytes of samples.
    const KEPT: usize = 100;
    let cause: Vec<char> = cause.to_string().chars().collect();
    ProfileError::Damaged(if cause.len() > 2 * KEPT {
        let (start, end) = (&cause[..KEPT], &cause[cause.len() - KEPT..]);
        start.iter().chain(&['…']).chain(end).collect()
    } else {
        cause.into_iter().collect()
    })
}
