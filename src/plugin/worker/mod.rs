//! The thread that allocates, frees and reads files for one plugin instance. The framework's own
//! background thread is shared by all instances, so one slow job there would hold up the rest.

mod commands;
mod queues;
mod session;
#[cfg(test)]
mod tests;
mod thread;
mod view;

pub(super) use queues::{Queues, Reply, Request};
pub(super) use thread::Worker;
