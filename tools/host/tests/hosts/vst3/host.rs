//! The host's side of the interface: it notes what the plugin says, and on which thread.

use std::cell::RefCell;
use std::ffi::c_void;
use std::sync::Mutex;
use std::thread::{self, ThreadId};

use vst3::Class;
use vst3::Steinberg::Linux::*;
use vst3::Steinberg::Vst::*;
use vst3::Steinberg::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Told {
    BeginEdit,
    Edit(ParamID, f64),
    EndEdit,
    Restart,
    Dirty,
}

#[derive(Default)]
pub struct Handler(Mutex<Vec<(Told, ThreadId)>>);

impl Handler {
    /// What it has been told since this was last called. All of it must have come on this thread.
    pub fn take(&self) -> Vec<Told> {
        let checked = |(told, thread)| {
            assert_eq!(
                thread,
                thread::current().id(),
                "{told:?} is off the UI thread"
            );
            told
        };
        let told = std::mem::take(&mut *self.0.lock().unwrap());
        told.into_iter().map(checked).collect()
    }

    /// Whether it has been told this, on whatever thread.
    pub fn has(&self, wanted: Told) -> bool {
        (self.0.lock().unwrap().iter()).any(|(told, _)| *told == wanted)
    }

    fn note(&self, told: Told) -> tresult {
        self.0.lock().unwrap().push((told, thread::current().id()));
        kResultOk
    }
}

impl Class for Handler {
    type Interfaces = (IComponentHandler, IComponentHandler2);
}

impl IComponentHandlerTrait for Handler {
    unsafe fn beginEdit(&self, _: ParamID) -> tresult {
        self.note(Told::BeginEdit)
    }

    unsafe fn performEdit(&self, id: ParamID, value: f64) -> tresult {
        self.note(Told::Edit(id, value))
    }

    unsafe fn endEdit(&self, _: ParamID) -> tresult {
        self.note(Told::EndEdit)
    }

    unsafe fn restartComponent(&self, _: i32) -> tresult {
        self.note(Told::Restart)
    }
}

impl IComponentHandler2Trait for Handler {
    unsafe fn setDirty(&self, _: TBool) -> tresult {
        self.note(Told::Dirty)
    }

    unsafe fn requestOpenEditor(&self, _: FIDString) -> tresult {
        kNotImplemented
    }

    unsafe fn startGroupEdit(&self) -> tresult {
        kNotImplemented
    }

    unsafe fn finishGroupEdit(&self) -> tresult {
        kNotImplemented
    }
}

/// A host that gives its name and nothing else.
pub struct Application(pub &'static str);

impl Class for Application {
    type Interfaces = (IHostApplication,);
}

impl IHostApplicationTrait for Application {
    unsafe fn getName(&self, name: *mut String128) -> tresult {
        let mut units = self.0.encode_utf16();
        // SAFETY: the plugin passes a place for the name.
        unsafe { *name = std::array::from_fn(|_| units.next().unwrap_or(0)) };
        kResultOk
    }

    unsafe fn createInstance(&self, _: *mut TUID, _: *mut TUID, _: *mut *mut c_void) -> tresult {
        kNotImplemented
    }
}

/// The editor's frame and the UI thread's run loop.
#[derive(Default)]
pub struct Frame {
    pub watched: RefCell<Vec<(*mut IEventHandler, FileDescriptor)>>,
}

impl Frame {
    #[cfg(windows)]
    pub fn turn(&self) {
        anecho_host::dispatch_messages();
    }

    /// Calls each handler that has something to read.
    #[cfg(target_os = "linux")]
    pub fn turn(&self) {
        let watched = self.watched.borrow().clone();
        for (handler, fd) in watched {
            let mut poll = libc::pollfd {
                fd,
                events: libc::POLLIN,
                revents: 0,
            };
            // SAFETY: there is one `pollfd`, and a handler must live while it is registered.
            unsafe {
                if libc::poll(&mut poll, 1, 0) == 1 {
                    vst3::ComRef::from_raw(handler).unwrap().onFDIsSet(fd);
                }
            }
        }
    }
}

impl Class for Frame {
    type Interfaces = (IPlugFrame, IRunLoop);
}

impl IPlugFrameTrait for Frame {
    unsafe fn resizeView(&self, _: *mut IPlugView, _: *mut ViewRect) -> tresult {
        kResultFalse
    }
}

impl IRunLoopTrait for Frame {
    unsafe fn registerEventHandler(&self, handler: *mut IEventHandler, fd: i32) -> tresult {
        self.watched.borrow_mut().push((handler, fd));
        kResultOk
    }

    unsafe fn unregisterEventHandler(&self, handler: *mut IEventHandler) -> tresult {
        self.watched.borrow_mut().retain(|entry| entry.0 != handler);
        kResultOk
    }

    unsafe fn registerTimer(&self, _: *mut ITimerHandler, _: TimerInterval) -> tresult {
        kNotImplemented
    }

    unsafe fn unregisterTimer(&self, _: *mut ITimerHandler) -> tresult {
        kNotImplemented
    }
}
