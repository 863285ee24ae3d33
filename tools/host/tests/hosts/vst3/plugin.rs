//! One instance of a VST3 plugin. The thread that makes it is the UI thread.
//!
//! Every `unsafe` call here is to the project's own plugin, through an interface that is alive,
//! with pointers to values that outlive the call.

#![allow(clippy::undocumented_unsafe_blocks)]

use std::ffi::CStr;
use std::io::Cursor;
use std::path::Path;
use std::ptr::null_mut;
use std::sync::LazyLock;

use anecho_host::{Call, Mode, Window, parameter_number};
use libloading::Library;
use vst3::Steinberg::Vst::*;
use vst3::Steinberg::*;
use vst3::{ComPtr, ComWrapper, Interface};

use super::data::{Change, Changes, Stream};
use super::host::{Application, Frame, Handler, Told};
use crate::support::BUNDLES;

const MAX_BLOCK: i32 = 8192;
const WINDOW_TYPE: FIDString = if cfg!(windows) {
    kPlatformTypeHWND
} else {
    kPlatformTypeX11EmbedWindowID
};

static LIBRARY: LazyLock<Library> = LazyLock::new(|| open(&BUNDLES.vst3));

fn open(bundle: &Path) -> Library {
    let (system, ending) = if cfg!(windows) {
        ("win", "vst3")
    } else {
        ("linux", "so")
    };
    let folder = bundle.join(format!("Contents/{}-{system}", std::env::consts::ARCH));
    let file = folder
        .join(bundle.file_name().unwrap())
        .with_extension(ending);
    unsafe { Library::new(file) }.unwrap()
}

/// A library's factory, and the name and the id of each of its classes.
fn classes(library: &Library) -> (ComPtr<IPluginFactory>, Vec<(String, TUID)>) {
    type Entry = unsafe extern "system" fn() -> *mut IPluginFactory;
    unsafe {
        let factory = library.get::<Entry>(b"GetPluginFactory").unwrap()();
        let factory = ComPtr::from_raw(factory).unwrap();
        let class = |index| {
            let mut class: PClassInfo = std::mem::zeroed();
            ok(factory.getClassInfo(index, &mut class));
            (
                CStr::from_ptr(class.name.as_ptr()).to_string_lossy().into(),
                class.cid,
            )
        };
        let classes = (0..factory.countClasses()).map(class).collect();
        (factory, classes)
    }
}

/// The plugins that a host finds in a bundle, in order.
pub fn listed(bundle: &Path) -> Vec<String> {
    let library = open(bundle);
    let (_, classes) = classes(&library);
    classes.into_iter().map(|(name, _)| name).collect()
}

/// When the host offers the plugin a way to reach the UI thread.
#[derive(Clone, Copy, PartialEq)]
pub enum RunLoop {
    Always,
    /// As older hosts do. It holds the host's name.
    WithEditor(&'static str),
}

pub struct Vst3 {
    component: ComPtr<IComponent>,
    processor: ComPtr<IAudioProcessor>,
    controller: ComPtr<IEditController>,
    view: Option<ComPtr<IPlugView>>,
    handler: ComWrapper<Handler>,
    frame: ComWrapper<Frame>,
    application: Option<ComWrapper<Application>>,
    /// For the next call.
    changes: Vec<(ParamID, f64)>,
    active: bool,
    /// Of each block.
    pub mode: Mode,
}

#[track_caller]
fn ok(result: tresult) {
    assert_eq!(result, kResultOk);
}

fn pointer<C: vst3::Class, I: Interface>(object: &ComWrapper<C>) -> *mut I {
    object.as_com_ref().unwrap().as_ptr()
}

unsafe fn create(name: &str) -> ComPtr<IComponent> {
    let ((factory, classes), mut object) = (classes(&LIBRARY), null_mut());
    let (_, id) = classes.iter().find(|class| class.0 == name).unwrap();
    unsafe {
        ok(factory.createInstance(id.as_ptr(), IComponent::IID.as_ptr().cast(), &mut object));
        ComPtr::from_raw(object.cast()).unwrap()
    }
}

fn process_mode(mode: Mode) -> i32 {
    (match mode {
        Mode::RealTime => ProcessModes_::kRealtime,
        Mode::Offline => ProcessModes_::kOffline,
    }) as _
}

impl Vst3 {
    pub fn load(name: &str, run_loop: RunLoop) -> Self {
        let component = unsafe { create(name) };
        let plugin = Self {
            processor: component.cast().unwrap(),
            controller: component.cast().unwrap(),
            component,
            view: None,
            handler: ComWrapper::new(Handler::default()),
            frame: ComWrapper::new(Frame::default()),
            application: match run_loop {
                RunLoop::Always => None,
                RunLoop::WithEditor(name) => Some(ComWrapper::new(Application(name))),
            },
            changes: Vec::new(),
            active: false,
            mode: Mode::RealTime,
        };
        let context = match &plugin.application {
            None => pointer::<_, IPlugFrame>(&plugin.frame).cast(),
            Some(application) => pointer::<_, IHostApplication>(application).cast(),
        };
        ok(unsafe { plugin.component.initialize(context) });
        ok(unsafe { (plugin.controller).setComponentHandler(pointer(&plugin.handler)) });
        plugin
    }

    pub fn set_up(&mut self, sample_rate: u32, mode: Mode) {
        self.mode = mode;
        let mut setup = ProcessSetup {
            processMode: process_mode(mode),
            symbolicSampleSize: SymbolicSampleSizes_::kSample32 as _,
            maxSamplesPerBlock: MAX_BLOCK,
            sampleRate: sample_rate.into(),
        };
        ok(unsafe { self.processor.setupProcessing(&mut setup) });
    }

    pub fn activate(&mut self, sample_rate: u32, mode: Mode) {
        self.deactivate();
        self.set_up(sample_rate, mode);
        ok(unsafe { self.component.setActive(1) });
        ok(unsafe { self.processor.setProcessing(1) });
        self.active = true;
    }

    pub fn deactivate(&mut self) {
        if std::mem::take(&mut self.active) {
            ok(unsafe { self.processor.setProcessing(0) });
            ok(unsafe { self.component.setActive(0) });
        }
    }

    /// Stops and starts processing, and if it `deactivates`, the plugin too.
    pub fn restart_on_another_thread(&self, deactivates: bool) {
        let (component, processor) = (&self.component, &self.processor);
        let restart = || unsafe {
            ok(processor.setProcessing(0));
            for state in [0, 1].into_iter().filter(|_| deactivates) {
                ok(component.setActive(state));
            }
            ok(processor.setProcessing(1));
        };
        std::thread::scope(|scope| drop(scope.spawn(restart)));
    }

    /// The parameters that a host should offer as lists.
    pub fn lists(&self) -> Vec<ParamID> {
        let list = |index| unsafe {
            let mut info = std::mem::zeroed();
            ok(self.controller.getParameterInfo(index, &mut info));
            (info.flags & ParameterInfo_::ParameterFlags_::kIsList != 0).then_some(info.id)
        };
        (0..unsafe { self.controller.getParameterCount() })
            .filter_map(list)
            .collect()
    }

    /// As a user types it. An active plugin gets it with the next call.
    pub fn set(&mut self, id: &str, text: &str) {
        let (id, mut value) = (parameter_number(id), 0.0);
        let mut text: Vec<_> = text.encode_utf16().chain([0]).collect();
        let text = text.as_mut_ptr();
        ok(unsafe { self.controller.getParamValueByString(id, text, &mut value) });
        ok(unsafe { self.controller.setParamNormalized(id, value) });
        self.changes.extend(self.active.then_some((id, value)));
    }

    pub fn value(&self, id: &str) -> f64 {
        unsafe { self.controller.getParamNormalized(parameter_number(id)) }
    }

    /// Makes the call on another thread, as a host that plays does.
    pub fn call(&mut self, calls: &mut [Call]) {
        let (processor, mut changes) = (&self.processor, std::mem::take(&mut self.changes));
        let mode = self.mode;
        let mut process = |call| process(processor, mode, call, std::mem::take(&mut changes));
        std::thread::scope(|scope| {
            drop(scope.spawn(move || calls.iter_mut().for_each(&mut process)))
        });
    }

    pub fn latency(&self) -> usize {
        unsafe { self.processor.getLatencySamples() as usize }
    }

    pub fn tail(&self) -> u32 {
        unsafe { self.processor.getTailSamples() }
    }

    pub fn save_state(&self) -> Vec<u8> {
        let stream = ComWrapper::new(Stream::default());
        ok(unsafe { self.component.getState(pointer(&stream)) });
        stream.0.take().into_inner()
    }

    pub fn load_state(&self, state: Vec<u8>) {
        let stream = ComWrapper::new(Stream(Cursor::new(state).into()));
        ok(unsafe { self.component.setState(pointer(&stream)) });
    }

    /// Whether the plugin has asked for a restart, on whatever thread.
    pub fn wants_restart(&self) -> bool {
        self.handler.has(Told::Restart)
    }

    /// Turns the run loop, and returns what the plugin has said since this was last called.
    pub fn told(&self) -> Vec<Told> {
        self.frame.turn();
        self.handler.take()
    }

    pub fn switch_off(&self, input: bool, bus: i32) {
        let audio = MediaTypes_::kAudio as _;
        ok(unsafe { self.component.activateBus(audio, (!input).into(), bus, 0) });
    }

    /// The main input's arrangement, and the main output's.
    pub fn arrangements(&self) -> [u64; 2] {
        [0, 1].map(|direction| {
            let mut speakers = 0;
            ok(unsafe { (self.processor).getBusArrangement(direction, 0, &mut speakers) });
            speakers
        })
    }

    /// Whether the plugin takes these for its main buses, beside a stereo sidechain.
    pub fn arrange(&self, [input, mut output]: [u64; 2]) -> bool {
        let mut inputs = [input, SpeakerArr::kStereo];
        let inputs = inputs.as_mut_ptr();
        unsafe { self.processor.setBusArrangements(inputs, 2, &mut output, 1) == kResultOk }
    }

    pub fn open_editor(&mut self) -> Window {
        let window = Window::empty(0, 1.0).unwrap();
        unsafe {
            let view = ComPtr::from_raw(self.controller.createView(ViewType::kEditor)).unwrap();
            let mut size = std::mem::zeroed();
            ok(view.getSize(&mut size));
            (window.set_pixels([size.right as u32, size.bottom as u32])).unwrap();
            ok(view.setFrame(pointer(&self.frame)));
            ok(view.attached(window.handle(), WINDOW_TYPE));
            self.view = Some(view);
        }
        window
    }

    /// As JUCE does it, with no call to take the frame back.
    pub fn close_editor(&mut self) {
        ok(unsafe { self.view.take().unwrap().removed() });
    }
}

impl Drop for Vst3 {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.deactivate();
            ok(unsafe { self.component.terminate() });
            assert!(
                self.frame.watched.borrow().is_empty(),
                "a handler is still registered"
            );
        }
    }
}

fn process(
    processor: &ComPtr<IAudioProcessor>,
    mode: Mode,
    call: &mut Call,
    changes: Vec<(ParamID, f64)>,
) {
    let mut pointers = call.pointers();
    let bus = |bus: &mut Option<Vec<*mut f32>>| AudioBusBuffers {
        numChannels: bus.as_ref().map_or(0, Vec::len) as i32,
        silenceFlags: 0,
        __field0: AudioBusBuffers__type0 {
            channelBuffers32: bus.as_mut().map_or(null_mut(), Vec::as_mut_ptr),
        },
    };
    let [mut inputs, mut outputs] =
        (pointers.each_mut()).map(|buses| Vec::from_iter(buses.iter_mut().map(bus)));
    outputs
        .iter_mut()
        .for_each(|bus| bus.silenceFlags = call.flagged.into());
    let first = |buses: &mut Vec<AudioBusBuffers>| match buses.is_empty() {
        true => null_mut(),
        false => buses.as_mut_ptr(),
    };
    let change = |(id, value)| ComWrapper::new(Change(id, value));
    let changes = ComWrapper::new(Changes(changes.into_iter().map(change).collect()));
    let mut context = call.playhead.map(|playhead| ProcessContext {
        state: if playhead.is_playing {
            ProcessContext_::StatesAndFlags_::kPlaying as _
        } else {
            0
        },
        projectTimeSamples: playhead.position,
        ..unsafe { std::mem::zeroed() }
    });
    let mut data = ProcessData {
        processMode: process_mode(mode),
        processContext: context.as_mut().map_or(null_mut(), std::ptr::from_mut),
        numSamples: call.samples as i32,
        numInputs: inputs.len() as i32,
        numOutputs: outputs.len() as i32,
        inputs: first(&mut inputs),
        outputs: first(&mut outputs),
        inputParameterChanges: pointer(&changes),
        ..unsafe { std::mem::zeroed() }
    };
    ok(unsafe { processor.process(&mut data) });
    call.flagged = outputs.iter().any(|bus| bus.silenceFlags != 0);
}
