//! SpeexDSP's linear canceller, from the system's library, so that nothing else needs it to build.

#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::rc::Rc;

use anecho_engine::Format;
use anyhow::{Context, Result, ensure};

use super::canceller::Canceller;

const FILES: [&str; 4] = [
    "libspeexdsp.so.1",
    "libspeexdsp.dylib",
    "/opt/homebrew/lib/libspeexdsp.dylib",
    "libspeexdsp-1.dll",
];
const SET_SAMPLING_RATE: c_int = 24;
const FULL_SCALE: f32 = 32_768.0;

type State = *mut c_void;

/// The functions of `speex_echo.h`.
#[derive(Clone)]
pub struct Library {
    create: unsafe extern "C" fn(c_int, c_int, c_int, c_int) -> State,
    control: unsafe extern "C" fn(State, c_int, *mut c_void) -> c_int,
    cancel: unsafe extern "C" fn(State, *const i16, *const i16, *mut i16),
    destroy: unsafe extern "C" fn(State),
    _loaded: Rc<libloading::Library>,
}

impl Library {
    pub fn load() -> Result<Self> {
        // SAFETY: loading SpeexDSP runs none of its code. The types are its header's, and the
        // functions are kept together with the library that holds them.
        unsafe {
            let library = (FILES
                .iter()
                .find_map(|file| libloading::Library::new(file).ok()))
            .context("SpeexDSP is missing: install it (libspeexdsp1), or pass --no-peers")?;
            Ok(Self {
                create: *library.get(b"speex_echo_state_init_mc")?,
                control: *library.get(b"speex_echo_ctl")?,
                cancel: *library.get(b"speex_echo_cancellation")?,
                destroy: *library.get(b"speex_echo_state_destroy")?,
                _loaded: Rc::new(library),
            })
        }
    }

    pub fn canceller(&self, format: Format, frame: usize, tail_ms: f32) -> Result<Speex> {
        let taps = anecho_scenes::samples(format.sample_rate(), tail_ms / 1000.0);
        let [samples, taps, microphones, references] =
            [frame, taps, format.microphones(), format.references()].map(|n| n as c_int);
        // SAFETY: all four sizes are positive.
        let state = unsafe { (self.create)(samples, taps, microphones, references) };
        ensure!(!state.is_null(), "SpeexDSP is out of memory");
        let mut rate = format.sample_rate() as c_int;
        // SAFETY: the state is live, and this request reads one `int`.
        unsafe { (self.control)(state, SET_SAMPLING_RATE, (&raw mut rate).cast()) };
        Ok(Speex {
            library: self.clone(),
            state,
            heard: vec![0; frame * format.microphones()],
            played: vec![0; frame * format.references()],
            cleaned: vec![0; frame * format.microphones()],
        })
    }
}

pub struct Speex {
    library: Library,
    state: State,
    heard: Vec<i16>,
    played: Vec<i16>,
    cleaned: Vec<i16>,
}

fn interleave(channels: &[impl AsRef<[f32]>], frames: &mut [i16]) {
    for (index, channel) in channels.iter().enumerate() {
        for (frame, x) in frames
            .chunks_exact_mut(channels.len())
            .zip(channel.as_ref())
        {
            frame[index] = (x * FULL_SCALE + 0.5f32.copysign(*x)) as i16;
        }
    }
}

impl Canceller for Speex {
    fn process(&mut self, microphones: &mut [&mut [f32]], reference: &[&[f32]]) -> Result<()> {
        interleave(microphones, &mut self.heard);
        interleave(reference, &mut self.played);
        let (heard, played) = (self.heard.as_ptr(), self.played.as_ptr());
        // SAFETY: the state is live, and each buffer holds the frame that it was created for.
        unsafe { (self.library.cancel)(self.state, heard, played, self.cleaned.as_mut_ptr()) };
        let frames = self.cleaned.chunks_exact(microphones.len());
        for (index, channel) in microphones.iter_mut().enumerate() {
            for (x, frame) in channel.iter_mut().zip(frames.clone()) {
                *x = f32::from(frame[index]) / FULL_SCALE;
            }
        }
        Ok(())
    }

    fn latency(&self) -> usize {
        0
    }
}

impl Drop for Speex {
    fn drop(&mut self) {
        // SAFETY: the state is live, and is not used again.
        unsafe { (self.library.destroy)(self.state) };
    }
}
