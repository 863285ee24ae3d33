//! An open editor, with a host and an audio thread that the test plays.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anecho_engine::{Settings, Snapshot, State};
use anecho_live::{Link, MeterSender};
use egui::{Event, Key, Modifiers, PointerButton, Pos2, Rect, Shape, Vec2};
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use nice_plug::context::gui::{GuiContext, GuiContextInner};
use nice_plug::prelude::{ParamPtr, Params, PluginApi, PluginState};

use crate::editor::app::App;
use crate::editor::size::SMALLEST;
use crate::editor::theme;
use crate::params::PluginParams;

const FRAME_SECONDS: f32 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gesture {
    Begin,
    Set,
    End,
}

/// Applies every change at once, and fails the test at one that is outside its gesture.
#[derive(Default)]
struct TestHost {
    open: Mutex<Option<ParamPtr>>,
    gestures: Mutex<Vec<Gesture>>,
}

#[expect(unsafe_code, reason = "the framework's interface to a host")]
impl GuiContextInner for TestHost {
    fn plugin_api(&self) -> PluginApi {
        PluginApi::Clap
    }

    unsafe fn raw_begin_set_parameter(&self, param: ParamPtr) {
        assert_eq!(self.open.lock().unwrap().replace(param), None);
        self.gestures.lock().unwrap().push(Gesture::Begin);
    }

    unsafe fn raw_set_parameter_normalized(&self, param: ParamPtr, normalized: f32) {
        assert_eq!(*self.open.lock().unwrap(), Some(param));
        self.gestures.lock().unwrap().push(Gesture::Set);
        // SAFETY: the caller promises that the parameter is alive.
        unsafe { param._internal_set_normalized_value(normalized) };
    }

    unsafe fn raw_end_set_parameter(&self, param: ParamPtr) {
        assert_eq!(self.open.lock().unwrap().take(), Some(param));
        self.gestures.lock().unwrap().push(Gesture::End);
    }

    fn get_state(&self) -> PluginState {
        panic!("the editor must not read the plugin's state");
    }

    fn set_state(&self, _: PluginState) {
        panic!("setting the state would parse it on the audio thread");
    }

    fn request_restart(&self) {
        panic!("the editor must not restart the plugin");
    }
}

/// Text as it was painted.
#[derive(Debug)]
pub struct Painted {
    pub text: String,
    pub rect: Rect,
    pub cut_short: bool,
}

pub struct Rig {
    pub harness: Harness<'static, App>,
    pub params: Arc<PluginParams>,
    pub link: Arc<Link>,
    /// What the audio thread reports at each frame; `None` while the host is stopped.
    pub snapshot: Option<Snapshot>,
    pub load: f32,
    pub sender: MeterSender,
    host: Arc<TestHost>,
}

impl Rig {
    /// A plugin with no Loudspeaker output, whose microphones have all converged.
    pub fn new(microphones: usize) -> Self {
        Self::open(PluginParams::new(microphones, false), SMALLEST)
    }

    pub fn open(params: PluginParams, size: Vec2) -> Self {
        let (params, host) = (Arc::new(params), Arc::<TestHost>::default());
        let (link, sender) = Link::new();
        let app = App::open(params.clone(), link.clone(), GuiContext::new(host.clone()));
        let harness = Harness::builder()
            .with_size(size)
            .with_step_dt(FRAME_SECONDS)
            .with_context_setup(theme::apply)
            .build_ui_state(
                move |ui, app: &mut App| {
                    // The harness leaves a margin, which a plugin's window does not.
                    let whole = Rect::from_min_size(Pos2::ZERO, size);
                    let mut ui = ui.new_child(egui::UiBuilder::new().max_rect(whole));
                    ui.set_clip_rect(whole);
                    app.show(&mut ui);
                },
                app,
            );
        let mut rig = Self {
            snapshot: Some(converged(params.microphones.len())),
            load: 0.0,
            harness,
            params,
            link,
            sender,
            host,
        };
        rig.wait(0.1);
        rig
    }

    pub fn meters(&mut self) -> &mut Snapshot {
        self.snapshot.as_mut().unwrap()
    }

    /// What the engine is told to do.
    pub fn settings(&self) -> Settings {
        self.sender.overrule(self.params.settings())
    }

    pub fn frame(&mut self) {
        if let Some(snapshot) = self.snapshot {
            // Stands for a block that took `load` of its duration, as far as the clock allows.
            let busy = Duration::from_secs_f32(self.load * FRAME_SECONDS);
            let started = self.sender.start().map(|_| Instant::now() - busy);
            let samples = (48e3 * FRAME_SECONDS) as usize;
            let settings = self.settings();
            let latency =
                (48.0 * settings.lookahead_ms) as usize + if settings.live { 0 } else { 512 };
            self.sender
                .finish(started, samples, 48_000, latency, || snapshot);
        }
        self.harness.step();
    }

    pub fn wait(&mut self, seconds: f32) {
        (0..(seconds / FRAME_SECONDS).round() as usize).for_each(|_| self.frame());
    }

    /// Sets a parameter as the host's automation does.
    #[expect(unsafe_code, reason = "a host has only pointers to the parameters")]
    pub fn automate(&mut self, id: &str, text: &str) {
        let map = self.params.param_map();
        let (_, param, _) = map.iter().find(|(found, ..)| found == id).unwrap();
        // SAFETY: `self.params` owns the parameter.
        unsafe {
            param._internal_set_normalized_value(param.string_to_normalized_value(text).unwrap())
        };
        self.wait(0.1);
    }

    /// Whether there is a control or a label with this name.
    pub fn has(&self, name: &str) -> bool {
        self.harness.query_all_by_label(name).next().is_some()
    }

    /// The middle of the last control with this name, which is the one on top.
    pub fn place(&self, name: &str) -> Pos2 {
        self.harness
            .get_all_by_label(name)
            .last()
            .unwrap()
            .rect()
            .center()
    }

    pub fn point(&mut self, at: Pos2) {
        self.harness.event(Event::PointerMoved(at));
        self.frame();
    }

    pub fn button(&mut self, pos: Pos2, pressed: bool) {
        self.harness.event(Event::PointerButton {
            pos,
            button: PointerButton::Primary,
            pressed,
            modifiers: Modifiers::NONE,
        });
        self.frame();
    }

    pub fn click(&mut self, name: &str) {
        self.clicks(name, 1);
    }

    /// Clicks in quick succession, then waits until another click would be a single one.
    pub fn clicks(&mut self, name: &str, count: usize) {
        let at = self.place(name);
        self.point(at);
        for _ in 0..count {
            self.button(at, true);
            self.button(at, false);
        }
        self.harness.event(Event::PointerGone);
        self.wait(0.65);
    }

    pub fn choose(&mut self, menu: &str, entry: &str) {
        self.click(menu);
        self.click(entry);
    }

    /// Replaces the text of the field that has the keyboard, and presses `key`.
    pub fn type_then(&mut self, text: &str, key: Key) {
        self.harness.key_press_modifiers(Modifiers::COMMAND, Key::A);
        self.harness.key_press(Key::Backspace);
        self.harness.event(Event::Text(text.into()));
        self.frame();
        self.harness.key_press(key);
        self.wait(0.15);
    }

    pub fn enter(&mut self, field: &str, text: &str) {
        self.click(field);
        self.type_then(text, Key::Enter);
    }

    /// What the host has been told since this was last called.
    pub fn gestures(&self) -> Vec<Gesture> {
        std::mem::take(&mut self.host.gestures.lock().unwrap())
    }

    /// Closes the window, and returns what the host was told since [`Self::gestures`].
    pub fn close(self) -> Vec<Gesture> {
        drop(self.harness);
        self.host.gestures.lock().unwrap().clone()
    }

    pub fn painted(&self) -> Vec<Painted> {
        fn collect(shape: &Shape, clip: Rect, all: &mut Vec<Painted>) {
            match shape {
                Shape::Vec(shapes) => shapes.iter().for_each(|shape| collect(shape, clip, all)),
                Shape::Text(text) if !text.galley.text().is_empty() => {
                    let rect = text.visual_bounding_rect();
                    all.push(Painted {
                        text: text.galley.text().into(),
                        rect,
                        cut_short: text.galley.elided || !clip.expand(1.0).contains_rect(rect),
                    });
                }
                _ => {}
            }
        }
        let mut all = Vec::new();
        for clipped in &self.harness.output().shapes {
            collect(&clipped.shape, clipped.clip_rect, &mut all);
        }
        all
    }

    pub fn shows(&self, words: &str) -> bool {
        self.painted()
            .iter()
            .any(|painted| painted.text.contains(words))
    }

    #[track_caller]
    pub fn expect(&self, words: &str) {
        let all: Vec<_> = self
            .painted()
            .into_iter()
            .map(|painted| painted.text)
            .collect();
        assert!(self.shows(words), "{words:?} is not among {all:?}");
    }
}

/// Microphone n, counted from 1, has an ERLE of 30 + n dB and a total of 50 + n dB.
fn converged(microphones: usize) -> Snapshot {
    let mut snapshot = Snapshot::default();
    snapshot.microphones = microphones;
    snapshot.reference_db = -23.0;
    snapshot.a.running = true;
    snapshot.a.delay_ms = Some(1012.5);
    snapshot.a.drift_ppm = -240.0;
    for index in 0..microphones {
        let levels = &mut snapshot.levels[index];
        levels.input_db = -30.0;
        levels.output_db = -70.0;
        levels.clipping = false;
        let echo = &mut snapshot.a.echo[index];
        echo.erl_db = -12.0;
        echo.erle_db = 31.0 + index as f32;
        echo.total_db = 51.0 + index as f32;
        echo.state = State::Converged;
    }
    snapshot.b = snapshot.a;
    snapshot
}
