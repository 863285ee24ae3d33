//! Lets the audio thread tell that a state is halfway loaded, without a lock.
//!
//! The framework announces a load without naming the instance, so the counts are for the whole
//! process. Another instance just follows its parameters a block or two later.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicUsize, fence};

static BEGUN: AtomicUsize = AtomicUsize::new(0);
static ENDED: AtomicUsize = AtomicUsize::new(0);

pub(crate) fn begin() {
    BEGUN.fetch_add(1, SeqCst);
    fence(SeqCst);
}

pub(crate) fn end() {
    ENDED.fetch_add(1, SeqCst);
}

/// What `read` returns, unless a load was under way at any time while it ran.
pub(crate) fn between_loads<T>(read: impl FnOnce() -> T) -> Option<T> {
    let ended = ENDED.load(SeqCst);
    let value = read();
    fence(SeqCst);
    (BEGUN.load(SeqCst) == ended).then_some(value)
}
