//! The editor as the framework opens it.

use std::sync::{Arc, Mutex, Weak};

use anecho_live::Link;
use egui::Vec2;
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::ResizeHint;
use nice_plug::editor::dpi::LogicalSize;
use nice_plug_egui::baseview::HandlerError;
use nice_plug_egui::{
    EguiEditor, EguiEditorState, EguiNiceSettings, Frame, NiceEguiApp, RepaintNotifier,
};

use super::guard::GuardedApp;
use super::resident::keep_library_loaded;
use super::size::{LARGEST, SMALLEST};
use super::theme;
use crate::params::PluginParams;

pub(crate) type Editor = EguiEditor<Window>;

/// The editor of one plugin instance. Nothing runs until the host opens it.
pub(crate) fn create(params: Arc<PluginParams>, link: Arc<Link>) -> Option<Editor> {
    let logical = |size: Vec2| LogicalSize::new(size.x, size.y);
    let limits = ResizeHint::RESIZABLE
        .with_min_max_logical_size(Some(logical(SMALLEST)), Some(logical(LARGEST)));
    nice_plug_egui::create_egui_editor(
        EguiEditorState::from_size(logical(SMALLEST), 1.0),
        RepaintNotifier::new(),
        EguiNiceSettings::new()
            .with_tile("Anecho")
            .with_resize_hint(limits),
        Window {
            params,
            link,
            app: Weak::new(),
        },
    )
}

/// Gives each window that the host opens an editor of its own.
pub struct Window {
    params: Arc<PluginParams>,
    link: Arc<Link>,
    app: Weak<Mutex<GuardedApp>>,
}

impl NiceEguiApp for Window {
    fn build(
        &mut self,
        context: egui::Context,
        host: GuiContext,
        _frame: &mut Frame,
    ) -> Result<(), HandlerError> {
        keep_library_loaded();
        theme::apply(&context);
        let app = GuardedApp::open(self.params.clone(), self.link.clone(), host);
        let app = Arc::new(Mutex::new(app));
        self.app = Arc::downgrade(&app);
        // nice-plug-egui 0.6.0 never calls `editor_closed`. The context goes when its window does,
        // so it owns the app.
        context.data_mut(|data| data.insert_temp(egui::Id::NULL, app));
        Ok(())
    }

    fn ui(&mut self, ui: &mut egui::Ui, _frame: &mut Frame) {
        if let Some(app) = self.app.upgrade()
            && let Ok(mut app) = app.lock()
        {
            app.show(ui);
        }
    }
}
