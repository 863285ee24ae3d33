//! Keeps a panic from reaching the host, which it would abort.

use std::panic::{AssertUnwindSafe, catch_unwind};

/// Runs `work`, and returns the message of its panic if it has one. What `work` was changing may
/// then be half changed, so the caller must not use it again. Only a panic allocates.
pub fn catch<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| match payload.downcast::<String>() {
        Ok(message) => *message,
        Err(other) => (*other.downcast_ref::<&str>().unwrap_or(&"no cause given")).into(),
    })
}
