//! Changes parameters through the host, each change inside one automation gesture.

use std::cell::Cell;
use std::sync::Arc;

use egui::Ui;
use nice_plug::context::gui::GuiContext;
use nice_plug::prelude::{Param, ParamPtr};

use crate::params::PluginParams;

/// Reset stays on for longer than any host's block, so that the audio thread sees it.
const RESET_SECONDS: f64 = 0.3;

pub(super) struct Host {
    context: GuiContext,
    params: Arc<PluginParams>,
    /// The parameter whose gesture is open.
    dragged: Cell<Option<ParamPtr>>,
    /// When to turn Reset off again.
    reset_until: Cell<Option<f64>>,
    /// Why the last typed value was refused.
    refusal: Cell<Option<String>>,
}

impl Host {
    pub fn new(context: GuiContext, params: Arc<PluginParams>) -> Self {
        Self {
            context,
            params,
            dragged: Cell::default(),
            reset_until: Cell::default(),
            refusal: Cell::default(),
        }
    }

    pub fn set<P: Param>(&self, param: &P, value: P::Plain) {
        self.set_normalized(param, param.preview_normalized(value));
    }

    /// Hosts take in a change later, so the parameter's present value cannot show it to be idle.
    pub fn set_normalized(&self, param: &impl Param, normalized: f32) {
        self.end_drag();
        let setter = self.context.param_setter();
        setter.begin_set_parameter(param);
        setter.set_parameter_normalized(param, normalized);
        setter.end_set_parameter(param);
    }

    pub fn set_default(&self, param: &impl Param) {
        self.set_normalized(param, param.default_normalized_value());
    }

    pub fn set_text(&self, param: &impl Param, text: &str) {
        if let Some(normalized) = param.string_to_normalized_value(text) {
            return self.set_normalized(param, normalized);
        }
        let [least, most] = [0.0, 1.0].map(|end| param.normalized_value_to_string(end, true));
        let name = param.name();
        let refusal = format!("{name} takes a number from {least} to {most}, not \"{text}\"");
        self.refusal.set(Some(refusal));
    }

    pub fn take_refusal(&self) -> Option<String> {
        self.refusal.take()
    }

    /// One move of a drag. The gesture lasts until the pointer is released.
    pub fn drag(&self, param: &impl Param, normalized: f32) {
        let setter = self.context.param_setter();
        if self.dragged.get() != Some(param.as_ptr()) {
            self.end_drag();
            setter.begin_set_parameter(param);
            self.dragged.set(Some(param.as_ptr()));
        }
        setter.set_parameter_normalized(param, normalized);
    }

    /// Turns Reset on, and a moment later off. `running` is whether the host is sending audio.
    pub fn reset(&self, ui: &Ui, running: bool) {
        self.set(&self.params.reset, true);
        // A host that has stopped processing may hold parameter changes back.
        if !running {
            self.params.count_reset();
        }
        let now = ui.input(|input| input.time);
        self.reset_until.set(Some(now + RESET_SECONDS));
    }

    /// Finishes what is due, even if the control that began it is no longer shown.
    pub fn end_frame(&self, ui: &Ui) {
        let (now, held) = ui.input(|input| (input.time, input.pointer.any_down()));
        if !held {
            self.end_drag();
        }
        if self.reset_until.get().is_some_and(|until| now >= until) {
            self.end_reset();
        }
    }

    #[expect(unsafe_code, reason = "the parameter's type is no longer known")]
    fn end_drag(&self) {
        if let Some(param) = self.dragged.take() {
            // SAFETY: the editor's only parameters are those in `self.params`, which is alive.
            unsafe { self.context.raw_end_set_parameter(param) };
        }
    }

    fn end_reset(&self) {
        if self.reset_until.take().is_some() {
            self.set(&self.params.reset, false);
        }
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.end_drag();
        self.end_reset();
    }
}
