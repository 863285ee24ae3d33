//! The status line: is it working, and if not, why, and what to do.

use anecho_engine::{LOOKAHEAD_MS, Monitor, Settings, State, TAIL_MS};
use anecho_live::LoudspeakerMode;
use egui::{Align, Align2, Layout, Rect, Ui, vec2};

use super::model::Model;
use super::theme;
use super::widgets::{Cut, Icon, button, region, text};
use crate::params::ReferenceSource;

/// Above this share of real time, a host has too little left for anything else.
pub(super) const HEAVY_LOAD: f32 = 0.8;
/// A filter that removes less than this earns no tick, whatever the suppressor adds.
const GOOD_ERLE_DB: f32 = 10.0;
/// A message stays long enough to be read, though states change with every word spoken.
const HOLD_SECONDS: f64 = 1.0;
/// Look-ahead beyond the lateness, for the error of its estimate.
const LOOKAHEAD_MARGIN_MS: f32 = 2.0;

#[derive(Clone, Debug)]
struct Status {
    icon: Icon,
    words: String,
    /// The look-ahead that would put it right, offered as a button.
    remedy_ms: Option<f32>,
}

fn status(icon: Icon, words: impl Into<String>) -> Status {
    Status {
        icon,
        words: words.into(),
        remedy_ms: None,
    }
}

#[derive(Default)]
pub(super) struct StatusLine {
    /// What is shown, when it was decided, and the settings and the running it was decided on.
    held: Option<(Status, f64, (Settings, bool))>,
}

impl StatusLine {
    pub fn show(&mut self, ui: &mut Ui, rect: Rect, model: &Model, blind: bool) {
        let now = ui.input(|input| input.time);
        let grounds = (model.settings, model.running);
        self.held
            .take_if(|(_, since, held)| now - *since >= HOLD_SECONDS || *held != grounds);
        let (held, ..) = self
            .held
            .get_or_insert_with(|| (diagnose(model), now, grounds));
        let shown = match blind {
            true => &not_processing(model).unwrap_or_else(|| {
                status(
                    Icon::Info,
                    "Blind test: the meters are hidden until it ends",
                )
            }),
            false => &*held,
        };

        let colour = match shown.icon {
            Icon::Tick => theme::ACCENT,
            Icon::Warning => theme::WARNING,
            _ => theme::BLUE,
        };
        ui.painter()
            .rect_filled(rect, 7.0, theme::tinted(colour, 0.13));
        let mut rect = rect.shrink2(vec2(12.0, 5.0));
        shown
            .icon
            .paint(ui, rect.cut_left(16.0, 10.0).center(), colour);
        if let Some(ms) = shown.remedy_ms {
            let place = rect.cut_right(170.0, 8.0);
            region(ui, place, Layout::right_to_left(Align::Center), |ui| {
                offer_lookahead(ui, model, ms)
            });
        }
        let font = egui::FontId::proportional(14.5);
        text(
            ui,
            rect,
            Align2::LEFT_CENTER,
            &shown.words,
            font,
            theme::TEXT,
        );
    }
}

fn offer_lookahead(ui: &mut Ui, model: &Model, ms: f32) {
    let label = format!("Set Look-ahead to {ms:.0} ms");
    if button(ui, &label, 0.0, "This adds as much to the latency.") {
        model.host.set(&model.params.lookahead_ms, ms);
    }
}

/// The one thing that the user most needs to know.
fn diagnose(model: &Model) -> Status {
    not_processing(model)
        .or_else(|| not_connected(model))
        .or_else(|| hindered(model))
        .or_else(|| unusual(model))
        .unwrap_or_else(|| progress(model))
}

fn warning(words: impl Into<String>) -> Option<Status> {
    Some(status(Icon::Warning, words))
}

fn info(words: impl Into<String>) -> Option<Status> {
    Some(status(Icon::Info, words))
}

fn not_processing(model: &Model) -> Option<Status> {
    if let Some(fault) = model.link.fault() {
        warning(format!(
            "A fault in Anecho stopped the cancelling: save and reopen the project. The cause: {fault}"
        ))
    } else if !model.running {
        info("No audio from the host: start playback, or turn on the track's input monitoring")
    } else if model.settings.bypass {
        info("Bypassed: the microphones pass untouched")
    } else {
        None
    }
}

fn not_connected(model: &Model) -> Option<Status> {
    let snapshot = &model.meters.snapshot;
    let last_input = model.params.reference_source() == ReferenceSource::LastInput;
    let input = if last_input {
        "the last input"
    } else {
        "the sidechain"
    };
    let silent = model
        .enabled()
        .find(|&microphone| model.is_silent(microphone));
    if model.room.status.calibration.is_some() {
        info("Calibrating: keep the room quiet and still")
    } else if last_input && model.params.microphones.len() == 1 {
        warning("Last input needs a second channel: use Anecho Stereo, or choose Sidechain")
    } else if model.enabled().next().is_none() {
        warning("Every microphone is switched off: enable one in its strip")
    } else if let Some(late) = late_in_ardour(model) {
        Some(late)
    } else if model.is_stopped() {
        info(format!(
            "Stopped: press Play. If the loudspeakers sound now, route their feed to {input}"
        ))
    } else if snapshot.trouble.no_reference {
        warning(format!(
            "No reference: route the loudspeaker feed to {input}"
        ))
    } else if !model.has_reference() {
        info("The reference is silent: there is nothing to cancel, and what was learnt is kept")
    } else if model
        .enabled()
        .all(|microphone| model.is_silent(microphone))
    {
        warning("No microphone signal: unmute it, or route it to the main input")
    } else if let Some(microphone) = silent {
        warning(format!(
            "Mic {} has no signal: unmute or connect it, or switch it off in its strip",
            microphone + 1
        ))
    } else {
        None
    }
}

fn hindered(model: &Model) -> Option<Status> {
    let snapshot = &model.meters.snapshot;
    let trouble = snapshot.trouble;
    let clipping = model
        .enabled()
        .find(|&microphone| snapshot.levels[microphone].clipping);
    if model.meters.load > HEAVY_LOAD {
        warning("Too heavy for real time: shorten the Tail, choose Auto, or turn Compare off")
    } else if trouble.microphone_in_reference {
        warning(
            "The reference holds the microphone's own signal: send it the loudspeaker feed alone",
        )
    } else if let Some(late_ms) = trouble.reference_late_ms {
        Some(late(late_ms, model.settings.lookahead_ms))
    } else if let Some(microphone) = clipping {
        warning(format!(
            "Mic {} clips: turn down its preamplifier or the loudspeakers",
            microphone + 1
        ))
    } else if trouble.drift {
        warning("The clocks drift apart: run the microphones and loudspeakers from one interface")
    } else if trouble.tail_too_short && model.settings.slot(snapshot.heard).tail_ms < *TAIL_MS.end()
    {
        warning("The room rings longer than the tail: raise Tail")
    } else {
        None
    }
}

/// Ardour delays a port by a block once it also feeds the hardware. This is told while the transport
/// stands still too, since that is when the user exports.
fn late_in_ardour(model: &Model) -> Option<Status> {
    let late = model.meters.snapshot.trouble.reference_late_ms;
    if late.is_none() || !model.params.has_ardours_sidechain() {
        None
    } else if model.settings.lookahead_ms > 0.0 {
        warning("Look-ahead makes Ardour send the reference late: set it to 0")
    } else {
        warning(
            "Ardour sends the reference late: route its track to a bus or to Master, not to the hardware outputs",
        )
    }
}

fn late(late_ms: f32, lookahead_ms: f32) -> Status {
    let (needed, most) = (lookahead_ms + late_ms, *LOOKAHEAD_MS.end());
    let is_within_reach = needed <= most + 0.01;
    let remedy = match is_within_reach {
        true => "raise Look-ahead",
        false => "that is beyond Look-ahead, so delay the microphones in the host",
    };
    Status {
        icon: Icon::Warning,
        words: format!(
            "The reference arrives {:.0} ms late: {remedy}",
            late_ms.ceil()
        ),
        remedy_ms: is_within_reach.then(|| (needed + LOOKAHEAD_MARGIN_MS).ceil().min(most)),
    }
}

/// Settings that are easily left on by mistake.
fn unusual(model: &Model) -> Option<Status> {
    let settings = &model.settings;
    let wants_poles = settings.slot(settings.heard).prefilter
        || model.params.room_settings().mode == LoudspeakerMode::InversePoles;
    let monitored = match settings.monitor {
        Monitor::Microphone => Some("the untouched microphones"),
        Monitor::Removed => Some("what was removed"),
        Monitor::Reference => Some("the reference"),
        _ => None,
    };
    if wants_poles && model.room.poles.is_none() {
        warning("No poles yet: fit them under Room, Poles")
    } else if let Some(monitored) = monitored {
        info(format!(
            "Monitoring {monitored}: set Monitor to Output for the cleaned signal"
        ))
    } else if let Some(solo) = settings.solo {
        info(format!(
            "Mic {} is soloed: every output carries it",
            solo + 1
        ))
    } else if settings.freeze {
        info("Frozen: changes in the room are not followed until Freeze is off")
    } else {
        None
    }
}

fn progress(model: &Model) -> Status {
    let echoes = model
        .enabled()
        .map(|microphone| &model.heard().echo[microphone]);
    let any = |state| echoes.clone().any(|echo| echo.state == state);
    let heard = echoes.clone().filter(|echo| echo.state != State::NoEcho);
    let least_erle_db = heard.fold(f32::INFINITY, |least, echo| least.min(echo.erle_db));
    match model.weakest_echo() {
        None => status(Icon::Info, "No echo found: the microphones pass untouched"),
        Some(_) if least_erle_db < GOOD_ERLE_DB => status(
            Icon::Rising,
            format!(
                "The filter removes only {} dB so far: let the loudspeakers play, and keep the room still",
                least_erle_db.max(0.0).round() + 0.0
            ),
        ),
        Some(_) if any(State::Converging) => status(
            Icon::Rising,
            "Learning the room: let the loudspeakers play for a few seconds",
        ),
        Some((_, weakest)) => {
            let least = if echoes.count() > 1 { "at least " } else { "" };
            let db = weakest.total_db.max(0.0).round() + 0.0;
            status(
                Icon::Tick,
                format!("Cancelling: the echo is down by {least}{db} dB"),
            )
        }
    }
}
