//! Standard input and output that Ctrl-C or `kill` can end while the other program stalls.
//!
//! The system starts a read or a write again after a signal, so each waits on a thread of its own.

use std::io::{self, Read, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use super::progress::{Interrupted, is_interrupted};

const POLL: Duration = Duration::from_millis(50);

pub(super) struct Stdin;
pub(super) struct Stdout;

impl Read for Stdin {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let mut bytes = vec![0; into.len()];
        let (count, bytes) = unless_interrupted(|| Ok((io::stdin().read(&mut bytes)?, bytes)))?;
        into[..count].copy_from_slice(&bytes[..count]);
        Ok(count)
    }
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let bytes = bytes.to_vec();
        unless_interrupted(move || {
            io::stdout().write_all(&bytes)?;
            io::stdout().flush().map(|()| bytes.len())
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn unless_interrupted<T: Send + 'static>(
    call: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    let (sender, receiver) = mpsc::channel();
    thread::Builder::new().spawn(move || sender.send(call()).is_ok())?;
    loop {
        match receiver.recv_timeout(POLL) {
            Ok(result) => return result,
            Err(RecvTimeoutError::Timeout) if !is_interrupted() => {}
            Err(_) => return Err(io::Error::other(Interrupted)),
        }
    }
}
