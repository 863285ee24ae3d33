//! The parameters that slots A and B each have.

use std::sync::Arc;

use anecho_engine::{
    Algorithm, CancellerSettings, PaperSettings, SharedTail, StepProfile, Suppression, TAIL_MS,
};
use nice_plug::prelude::*;

use super::choices::{ChoiceParam, choice};
use super::numbers::{Quantity, count, microphone_index, microphone_or};

#[derive(Params)]
pub(crate) struct SlotParams {
    #[id = "algorithm"]
    pub algorithm: ChoiceParam<Algorithm>,
    #[id = "tail"]
    pub tail_ms: FloatParam,
    #[id = "suppression"]
    pub suppression: ChoiceParam<Suppression>,
    #[id = "plain"]
    pub plain: BoolParam,
    #[id = "prefilter"]
    pub prefilter: BoolParam,
    #[id = "step"]
    pub step: FloatParam,
    #[id = "reverb_auto"]
    pub reverb_auto: BoolParam,
    #[id = "reverb"]
    pub reverb_ms: FloatParam,
    #[id = "step_profile"]
    pub step_profile: ChoiceParam<StepProfile>,
    #[nested(array, group = "Section")]
    pub sections: [SectionParams; 4],
    #[id = "head"]
    pub head_ms: FloatParam,
    #[id = "weighted_heads"]
    pub weighted_heads: BoolParam,
    #[id = "shared_tail"]
    pub shared_tail: ChoiceParam<SharedTail>,
    #[id = "iir_order"]
    pub iir_order: IntParam,
    /// 0 follows the talker; microphones count from 1.
    #[id = "selected"]
    pub selected: IntParam,
    #[id = "switched_output"]
    pub switched_output: BoolParam,
    /// Listed by the plugin's own parameters, after the others.
    pub later: Arc<LaterSlotParams>,
}

/// Some hosts address parameters by their place in the list, so newer ones go to its end.
#[derive(Params)]
pub(crate) struct LaterSlotParams {
    #[id = "refine"]
    pub refine: BoolParam,
    #[id = "weighted_tail"]
    pub weighted_tail: BoolParam,
}

#[derive(Params)]
pub(crate) struct SectionParams {
    #[id = "weight"]
    pub weight: IntParam,
}

/// The room of Makino and Koizumi's experiment; used only once the estimate is switched off.
const GIVEN_REVERB_MS: f32 = 300.0;

impl SlotParams {
    pub(super) fn new(slot: &str, microphones: usize) -> Self {
        let default = CancellerSettings::default();
        let papers = default.papers;
        let name = |name: &str| format!("{slot} {name}");
        let (least, most) = PaperSettings::SECTION_WEIGHT.into_inner();
        Self {
            algorithm: choice(name("algorithm"), default.algorithm),
            tail_ms: Quantity::milliseconds(TAIL_MS, 0)
                .centred_on(300.0)
                .param(name("tail"), default.tail_ms),
            suppression: choice(name("suppression"), default.suppression),
            plain: BoolParam::new(name("plain"), default.plain),
            prefilter: BoolParam::new(name("pole prefilter"), default.prefilter),
            step: Quantity::ratio(PaperSettings::STEP).param(name("step"), papers.step),
            reverb_auto: BoolParam::new(name("estimate reverb"), papers.reverb_ms.is_none()),
            reverb_ms: Quantity::milliseconds(PaperSettings::REVERB_MS, 0)
                .centred_on(600.0)
                .param(name("reverb time"), GIVEN_REVERB_MS),
            step_profile: choice(name("step profile"), papers.step_profile),
            sections: std::array::from_fn(|section| SectionParams {
                weight: count(
                    name(&format!("weight {}", section + 1)),
                    papers.section_weights[section].into(),
                    least.into()..=most.into(),
                    "×",
                ),
            }),
            head_ms: Quantity::milliseconds(PaperSettings::HEAD_MS, 1)
                .centred_on(100.0)
                .param(name("head"), papers.head_ms),
            weighted_heads: BoolParam::new(name("weighted heads"), papers.time_weighted_heads),
            shared_tail: choice(name("shared tail"), papers.shared_tail),
            iir_order: count(
                name("IIR order"),
                papers.iir_order,
                PaperSettings::IIR_ORDER,
                " poles",
            ),
            selected: microphone_or("Automatic", name("selected mic"), microphones),
            switched_output: BoolParam::new(name("switched output"), papers.switched_output),
            later: Arc::new(LaterSlotParams {
                refine: BoolParam::new(name("refine"), default.refine),
                weighted_tail: BoolParam::new(name("weighted tail"), papers.time_weighted_tail),
            }),
        }
    }

    /// With no noise reduction, which the slots share.
    pub fn settings(&self) -> CancellerSettings {
        let mut slot = CancellerSettings::default();
        slot.algorithm = self.algorithm.value().0;
        slot.tail_ms = self.tail_ms.value();
        slot.suppression = self.suppression.value().0;
        slot.refine = self.later.refine.value();
        slot.plain = self.plain.value();
        slot.prefilter = self.prefilter.value();
        slot.papers.step = self.step.value();
        slot.papers.reverb_ms = (!self.reverb_auto.value()).then(|| self.reverb_ms.value());
        slot.papers.step_profile = self.step_profile.value().0;
        slot.papers.section_weights = self.sections.each_ref().map(|s| s.weight.value() as u8);
        slot.papers.head_ms = self.head_ms.value();
        slot.papers.time_weighted_heads = self.weighted_heads.value();
        slot.papers.time_weighted_tail = self.later.weighted_tail.value();
        slot.papers.shared_tail = self.shared_tail.value().0;
        slot.papers.iir_order = self.iir_order.value() as usize;
        slot.papers.selected_microphone = microphone_index(&self.selected);
        slot.papers.switched_output = self.switched_output.value();
        slot
    }
}
