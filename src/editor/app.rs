//! An open editor: what it remembers between frames, and where its parts go.

use std::sync::Arc;
use std::time::Duration;

use anecho_live::Link;
use egui::{Ui, Vec2, ViewportCommand, vec2};
use nice_plug::context::gui::GuiContext;

use super::compare_view::CompareView;
use super::footer::Footer;
use super::header::{self, Tab};
use super::history::History;
use super::host::Host;
use super::main_view::MainView;
use super::model::Model;
use super::room_view::RoomView;
use super::size::{LARGEST, SMALLEST};
use super::status::StatusLine;
use super::theme;
use super::widgets::Cut;
use crate::params::PluginParams;

const FRAME: Duration = Duration::from_millis(33);
/// Often enough to notice that the audio has started, or that the worker has answered.
const IDLE_FRAME: Duration = Duration::from_millis(200);
/// Longer than any host's block.
const STALLED_SECONDS: f64 = 1.0;

pub(super) struct App {
    params: Arc<PluginParams>,
    link: Arc<Link>,
    host: Host,
    tab: Tab,
    /// The microphone that the plots show, counted from 0.
    plotted: usize,
    /// The audio clock's last reading, and the time at which it last moved.
    audio_clock: (f64, f64),
    /// The window's size in the last frame.
    size: Option<Vec2>,
    history: History,
    status: StatusLine,
    footer: Footer,
    pub(super) main: MainView,
    room: RoomView,
    compare: CompareView,
}

impl App {
    pub fn open(params: Arc<PluginParams>, link: Arc<Link>, context: GuiContext) -> Self {
        link.open_editor();
        Self {
            host: Host::new(context, params.clone()),
            audio_clock: (link.meters().seconds, f64::NEG_INFINITY),
            params,
            link,
            tab: Tab::Main,
            plotted: 0,
            size: None,
            history: History::default(),
            status: StatusLine::default(),
            footer: Footer::default(),
            main: MainView::default(),
            room: RoomView::default(),
            compare: CompareView::default(),
        }
    }

    pub fn show(&mut self, ui: &mut Ui) {
        self.remember_size(ui);
        let now = ui.input(|input| input.time);
        let meters = self.link.meters();
        if meters.seconds != self.audio_clock.0 {
            self.audio_clock = (meters.seconds, now);
        }
        let running = now - self.audio_clock.1 < STALLED_SECONDS;
        let model = Model::new(
            &self.params,
            &self.host,
            &self.link,
            running.then_some(meters),
        );
        self.history.record(&model);
        self.plotted = self.plotted.min(model.microphones - 1);
        self.link.show_room(self.tab == Tab::Room);

        let mut area = ui.max_rect();

        ui.painter().rect_filled(area, 0.0, theme::BACKGROUND);
        let blind = self.compare.is_blind();
        header::show(ui, area.cut_top(48.0, 0.0), &model, &mut self.tab, blind);
        let footer = area.cut_bottom(30.0, 0.0);
        let mut area = area.shrink2(vec2(theme::GAP, 0.0));
        area.min.y += theme::GAP;
        let status = area.cut_top(34.0, theme::GAP);
        self.status.show(ui, status, &model, blind);
        match self.tab {
            Tab::Main => self
                .main
                .show(ui, area, &model, &self.history, &mut self.plotted),
            Tab::Room => self.room.show(ui, area, &model, &mut self.plotted),
            Tab::Compare => self.compare.show(ui, area, &model, &self.history),
        }
        self.footer.show(ui, footer, &model, blind);

        self.host.end_frame(ui);
        ui.request_repaint_after(if running { FRAME } else { IDLE_FRAME });
    }

    /// Opens at the size in the project, and keeps the project up with any resize.
    fn remember_size(&mut self, ui: &Ui) {
        let size = ui.max_rect().size().round();
        let Ok(mut stored) = self.params.window_size.lock() else {
            return;
        };
        match (self.size.replace(size), *stored) {
            (None, Some([width, height])) => {
                let wanted = vec2(width.into(), height.into()).clamp(SMALLEST, LARGEST);
                if wanted != size {
                    ui.send_viewport_cmd(ViewportCommand::InnerSize(wanted));
                }
            }
            (Some(before), _) if before != size => *stored = Some([size.x as u16, size.y as u16]),
            _ => {}
        }
    }
}

impl Drop for App {
    fn drop(&mut self) {
        self.link.close_editor();
    }
}
