//! Starting points for common jobs, and the papers' set-ups.
//!
//! A preset sets the heard slot and Live, and leaves routing, timing and gain alone.

use anecho_engine::{Algorithm, CancellerSettings, StepProfile, Suppression};
use anecho_live::LoudspeakerMode;
use anecho_room::{CalibrationMethod, EqualizerSettings};
use egui::{ComboBox, Ui};
use nice_plug::prelude::Param;

use super::host::Host;
use super::model::Model;
use super::widgets::note;
use crate::params::{Choice, SlotParams};

struct Preset {
    name: &'static str,
    about: &'static str,
    canceller: CancellerSettings,
    live: bool,
    room: Option<RoomSetUp>,
}

/// What a paper's preset sets in the Room view.
#[derive(Clone, Copy, PartialEq)]
enum RoomSetUp {
    Poles,
    SparseCalibration,
    Equalizer,
}

fn preset(
    name: &'static str,
    tail_ms: f32,
    suppression: Suppression,
    about: &'static str,
) -> Preset {
    Preset {
        name,
        about,
        canceller: {
            let mut canceller = CancellerSettings::default();
            canceller.tail_ms = tail_ms;
            canceller.suppression = suppression;
            canceller
        },
        live: false,
        room: None,
    }
}

fn jobs() -> Vec<Preset> {
    use Suppression::{High, Low, Medium};
    let default = CancellerSettings::default();
    vec![
        preset(
            "Default",
            default.tail_ms,
            default.suppression,
            "Suits most rooms.",
        ),
        Preset {
            live: true,
            ..preset(
                "Broadcast talkback",
                200.0,
                High,
                "A caller on the monitors of a dry studio: no latency, and the least echo.",
            )
        },
        preset(
            "Vocal take on monitors",
            400.0,
            Low,
            "Singing over a backing track: the voice comes first.",
        ),
        preset(
            "Meeting room",
            500.0,
            Medium,
            "Several talkers in a room with hard walls.",
        ),
        preset(
            "Long hall",
            1500.0,
            Medium,
            "A hall or a church. It takes longer to learn.",
        ),
    ]
}

/// Lengths are the papers' taps over their sample rates. None of the papers suppresses.
fn papers() -> Vec<Preset> {
    let paper = |name, algorithm, tail_ms, room, about| {
        let mut preset = preset(name, tail_ms, Suppression::Off, about);
        preset.canceller.algorithm = algorithm;
        Preset { room, ..preset }
    };
    let about = "Makino and Koizumi: a 480 ms tail and a staircase of steps, for a room that \
                 rings for 300 ms.";
    let mut exponential = paper(
        "Exponential step paper",
        Algorithm::ExponentialStep,
        480.0,
        None,
        about,
    );
    exponential.canceller.papers.reverb_ms = Some(300.0);
    exponential.canceller.papers.step_profile = StepProfile::Stepped;
    let about = "Gil-Cacho et al.: 200 poles, then NLMS with a step of 1 and a 13 ms tail. Fit \
                 the poles first, while a long tail has converged.";
    let mut poles = paper(
        "Common poles paper",
        Algorithm::Nlms,
        13.0,
        Some(RoomSetUp::Poles),
        about,
    );
    poles.canceller.prefilter = true;
    poles.canceller.papers.step = 1.0;
    vec![
        exponential,
        paper(
            "Time-weighted paper",
            Algorithm::TimeWeighted,
            125.0,
            None,
            "Kuo and Chen: four sections, updated 5:3:1:1.",
        ),
        paper(
            "Partial adaptive paper",
            Algorithm::PartialAdaptive,
            375.0,
            None,
            "Kuo and Chen: each head is a sixth of the tail.",
        ),
        poles,
        paper(
            "Sparse array paper",
            Algorithm::Auto,
            100.0,
            Some(RoomSetUp::SparseCalibration),
            "Yellepeddi and Florencio: give the microphones' positions in the Room view, then calibrate.",
        ),
        paper(
            "Room compensation paper",
            Algorithm::Auto,
            300.0,
            Some(RoomSetUp::Equalizer),
            "Equalizes the Loudspeaker output from what the canceller learns.",
        ),
    ]
}

/// Goes through a set of values, noting whether the parameters hold them. With a host, it also
/// sets those that do not.
struct Assignment<'a> {
    host: Option<&'a Host>,
    held: bool,
}

impl Assignment<'_> {
    fn put<P: Param>(&mut self, param: &P, value: P::Plain) {
        let normalized = param.preview_normalized(value);
        if (normalized - param.unmodulated_normalized_value()).abs() > 1e-5 {
            self.held = false;
            if let Some(host) = self.host {
                host.set_normalized(param, normalized);
            }
        }
    }

    fn slot(&mut self, slot: &SlotParams, settings: &CancellerSettings) {
        let papers = &settings.papers;
        self.put(&slot.tail_ms, settings.tail_ms);
        self.put(&slot.suppression, Choice(settings.suppression));
        self.put(&slot.later.refine, settings.refine);
        self.put(&slot.plain, settings.plain);
        self.put(&slot.prefilter, settings.prefilter);
        self.put(&slot.step, papers.step);
        self.put(&slot.reverb_auto, papers.reverb_ms.is_none());
        if let Some(reverb_ms) = papers.reverb_ms {
            self.put(&slot.reverb_ms, reverb_ms);
        }
        self.put(&slot.step_profile, Choice(papers.step_profile));
        for (section, weight) in slot.sections.iter().zip(papers.section_weights) {
            self.put(&section.weight, weight.into());
        }
        self.put(&slot.head_ms, papers.head_ms);
        self.put(&slot.weighted_heads, papers.time_weighted_heads);
        self.put(&slot.later.weighted_tail, papers.time_weighted_tail);
        self.put(&slot.shared_tail, Choice(papers.shared_tail));
        self.put(&slot.iir_order, papers.iir_order as i32);
        self.put(
            &slot.selected,
            papers
                .selected_microphone
                .map_or(0, |index| index as i32 + 1),
        );
        self.put(&slot.switched_output, papers.switched_output);
        // Last, so that a costly algorithm never runs with the previous, longer tail.
        self.put(&slot.algorithm, Choice(settings.algorithm));
    }
}

impl Preset {
    /// Whether the parameters were as the preset has them. With `host`, they become so.
    fn assign(&self, model: &Model, host: Option<&Host>) -> bool {
        let params = model.params;
        let mut assignment = Assignment { host, held: true };
        assignment.slot(params.slot(model.settings.heard), &self.canceller);
        assignment.put(&params.live, self.live);
        match (self.room, &params.loudspeaker.0) {
            (Some(RoomSetUp::Poles), _) => {
                assignment.put(&params.poles.order, 200);
                assignment.put(&params.poles.warp_auto, true);
            }
            (Some(RoomSetUp::SparseCalibration), _) => {
                assignment.put(
                    &params.calibration.method,
                    Choice(Some(CalibrationMethod::Sparse)),
                );
            }
            (Some(RoomSetUp::Equalizer), Some(loudspeaker)) => {
                let equalizer = EqualizerSettings::default();
                assignment.put(&loudspeaker.length_ms, equalizer.length_ms);
                assignment.put(&loudspeaker.delay_ms, equalizer.delay_ms);
                assignment.put(&loudspeaker.hold, false);
                assignment.put(&loudspeaker.mode, Choice(LoudspeakerMode::Equalizer));
            }
            _ => {}
        }
        assignment.held
    }
}

/// Gives `slot` these settings.
pub(super) fn set_slot(host: &Host, slot: &SlotParams, settings: &CancellerSettings) {
    let mut assignment = Assignment {
        host: Some(host),
        held: true,
    };
    assignment.slot(slot, settings);
}

/// The menu. It shows the preset that the parameters match, however they came to.
pub(super) fn menu(ui: &mut Ui, model: &Model, width: f32) {
    let (jobs, mut papers) = (jobs(), papers());
    if model.params.loudspeaker.0.is_none() {
        papers.retain(|preset| preset.room != Some(RoomSetUp::Equalizer));
    }
    let matching = jobs
        .iter()
        .chain(&papers)
        .find(|preset| preset.assign(model, None));
    let shown = matching.map_or("Custom", |preset| preset.name);
    let list = |ui: &mut Ui, presets: &[Preset]| {
        for preset in presets {
            let entry = ui.selectable_label(preset.name == shown, preset.name);
            if entry.on_hover_text(preset.about).clicked() {
                preset.assign(model, Some(model.host));
            }
        }
    };
    let menu = ComboBox::from_id_salt("preset")
        .width(width)
        .selected_text(shown);
    let menu = menu.show_ui(ui, |ui| {
        list(ui, &jobs);
        ui.separator();
        note(ui, "The papers' set-ups");
        list(ui, &papers);
    });
    menu.response.accessible_name("Preset menu").on_hover_text(
        "Sets the canceller that is heard, and Live. Routing, timing and gain stay as they are.",
    );
}
