//! The host's side of the CLAP interface: it notes what the plugin asks for.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, ThreadId};

use clack_extensions::gui::{GuiSize, HostGui, HostGuiImpl};
use clack_extensions::latency::{HostLatency, HostLatencyImpl};
use clack_extensions::state::{HostState, HostStateImpl};
use clack_host::prelude::*;

pub(crate) struct Host;

impl HostHandlers for Host {
    type Shared<'a> = Requests;
    type MainThread<'a> = MainThread;
    type AudioProcessor<'a> = ();

    fn declare_extensions(builder: &mut HostExtensions<Self>, _: &Requests) {
        builder
            .register::<HostLatency>()
            .register::<HostGui>()
            .register::<HostState>();
    }
}

#[derive(Default)]
pub(crate) struct Requests {
    pub restart: AtomicBool,
    pub callback: AtomicBool,
    pub size: Mutex<Option<GuiSize>>,
}

impl SharedHandler<'_> for Requests {
    fn request_restart(&self) {
        self.restart.store(true, Ordering::SeqCst);
    }

    // This host never puts a plugin to sleep.
    fn request_process(&self) {}

    fn request_callback(&self) {
        self.callback.store(true, Ordering::SeqCst);
    }
}

impl HostGuiImpl for Requests {
    fn request_resize(&self, size: GuiSize) -> Result<(), HostError> {
        *self
            .size
            .lock()
            .map_err(|_| HostError::Message("the host has panicked"))? = Some(size);
        Ok(())
    }

    // The limits are asked for at each resize.
    fn resize_hints_changed(&self) {}

    fn request_show(&self) -> Result<(), HostError> {
        Err(HostError::Message("only the host shows the window"))
    }

    fn request_hide(&self) -> Result<(), HostError> {
        Err(HostError::Message("only the host hides the window"))
    }

    // Only a floating window closes itself, and this host makes none.
    fn closed(&self, _was_destroyed: bool) {}
}

#[derive(Default)]
pub(crate) struct MainThread {
    /// The thread on which the plugin last said that it has something new to save.
    pub marked_dirty_on: Mutex<Option<ThreadId>>,
}

impl MainThreadHandler<'_> for MainThread {}

impl HostLatencyImpl for MainThread {
    // The latency is read afresh whenever it is needed.
    fn changed(&self) {}
}

impl HostStateImpl for MainThread {
    fn mark_dirty(&self) {
        if let Ok(mut marked_on) = self.marked_dirty_on.lock() {
            *marked_on = Some(thread::current().id());
        }
    }
}
