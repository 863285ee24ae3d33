//! Draws the editor, or what went wrong with it.

use std::sync::Arc;

use anecho_live::Link;
use egui::{RichText, Ui, UiBuilder};
use nice_plug::context::gui::GuiContext;

use super::app::App;
use super::theme;
use crate::params::PluginParams;
use crate::params::fault::{Site, contain};

/// An editor whose panic reaches neither the host nor the audio.
pub(super) struct GuardedApp {
    params: Arc<PluginParams>,
    /// The editor, or the message of the panic that ended it.
    app: Result<App, String>,
}

impl GuardedApp {
    pub fn open(params: Arc<PluginParams>, link: Arc<Link>, host: GuiContext) -> Self {
        let open = || App::open(params.clone(), link, host);
        Self {
            app: contain(Site::Editor, &params, open),
            params,
        }
    }

    pub fn show(&mut self, ui: &mut Ui) {
        let area = ui.max_rect();
        match &mut self.app {
            Ok(app) => {
                if let Err(fault) = contain(Site::Editor, &self.params, || app.show(ui)) {
                    // Dropping the editor ends its gestures and any blind test.
                    self.app = Err(fault);
                    ui.request_repaint();
                }
            }
            Err(fault) => {
                ui.painter().rect_filled(area, 0.0, theme::BACKGROUND);
                let mut ui = ui.new_child(UiBuilder::new().max_rect(area.shrink(40.0)));
                let title = RichText::new("The editor stopped through a fault in Anecho");
                ui.label(title.font(theme::LARGE).color(theme::WARNING));
                ui.label(
                    "The audio is not affected, and the project can be saved. Close this window \
                     and open it again, or use the host's own controls.",
                );
                ui.label(RichText::new(format!("The cause: {fault}")).color(theme::DIM));
            }
        }
    }
}
