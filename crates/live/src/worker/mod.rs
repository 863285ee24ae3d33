//! The thread that allocates, frees and reads files for one canceller. Each has its own, so that
//! one's slow job holds up no other.

mod commands;
mod queues;
mod session;
#[cfg(test)]
mod tests;
mod thread;
mod view;

pub(crate) use queues::{Queues, Reply, Request};
pub use thread::Worker;
