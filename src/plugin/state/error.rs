//! Why a state is refused.

use anecho_room::ProfileError;

#[derive(Debug, PartialEq, thiserror::Error)]
pub(super) enum StateError {
    #[error("it has format version {0}, from a newer release: update Anecho")]
    Newer(u32),
    #[error("it is damaged: {0}")]
    Damaged(String),
    #[error(transparent)]
    Profile(#[from] ProfileError),
}
