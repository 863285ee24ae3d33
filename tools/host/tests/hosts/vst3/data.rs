//! The objects that carry parameter changes and state to and from the plugin.

use std::cell::RefCell;
use std::ffi::c_void;
use std::io::{Cursor, Read, Seek, SeekFrom, Write};

use vst3::Steinberg::Vst::*;
use vst3::Steinberg::*;
use vst3::{Class, ComWrapper};

/// A parameter's new value, from the start of the block.
pub struct Change(pub ParamID, pub f64);

impl Class for Change {
    type Interfaces = (IParamValueQueue,);
}

impl IParamValueQueueTrait for Change {
    unsafe fn getParameterId(&self) -> ParamID {
        self.0
    }

    unsafe fn getPointCount(&self) -> i32 {
        1
    }

    unsafe fn getPoint(&self, _: i32, offset: *mut i32, value: *mut f64) -> tresult {
        // SAFETY: the plugin passes places for both.
        unsafe { (*offset, *value) = (0, self.1) };
        kResultOk
    }

    unsafe fn addPoint(&self, _: i32, _: f64, _: *mut i32) -> tresult {
        kNotImplemented
    }
}

pub struct Changes(pub Vec<ComWrapper<Change>>);

impl Class for Changes {
    type Interfaces = (IParameterChanges,);
}

impl IParameterChangesTrait for Changes {
    unsafe fn getParameterCount(&self) -> i32 {
        self.0.len() as i32
    }

    unsafe fn getParameterData(&self, index: i32) -> *mut IParamValueQueue {
        self.0[index as usize].as_com_ref().unwrap().as_ptr()
    }

    unsafe fn addParameterData(&self, _: *const ParamID, _: *mut i32) -> *mut IParamValueQueue {
        std::ptr::null_mut()
    }
}

#[derive(Default)]
pub struct Stream(pub RefCell<Cursor<Vec<u8>>>);

impl Class for Stream {
    type Interfaces = (IBStream,);
}

impl IBStreamTrait for Stream {
    unsafe fn write(&self, bytes: *mut c_void, count: i32, written: *mut i32) -> tresult {
        // SAFETY: the plugin passes so many bytes, and a place for the count.
        unsafe {
            let bytes = std::slice::from_raw_parts(bytes.cast::<u8>(), count as usize);
            self.0.borrow_mut().write_all(bytes).unwrap();
            *written = count;
        }
        kResultOk
    }

    unsafe fn read(&self, bytes: *mut c_void, count: i32, read: *mut i32) -> tresult {
        let mut part = vec![0; count as usize];
        let length = self.0.borrow_mut().read(&mut part).unwrap();
        // SAFETY: the plugin passes room for so many bytes, and a place for the count.
        unsafe {
            bytes.cast::<u8>().copy_from(part.as_ptr(), length);
            *read = length as i32;
        }
        kResultOk
    }

    unsafe fn seek(&self, offset: i64, mode: i32, position: *mut i64) -> tresult {
        let from_start_here_and_end = [
            SeekFrom::Start(offset as u64),
            SeekFrom::Current(offset),
            SeekFrom::End(offset),
        ];
        let target = from_start_here_and_end[mode as usize];
        self.0.borrow_mut().seek(target).unwrap();
        // SAFETY: the plugin's pointer is passed on.
        unsafe { self.tell(position) }
    }

    unsafe fn tell(&self, position: *mut i64) -> tresult {
        // SAFETY: the plugin passes null or a place for the position.
        if let Some(position) = unsafe { position.as_mut() } {
            *position = self.0.borrow().position() as i64;
        }
        kResultOk
    }
}
