//! The worker's side of one processor.

use std::sync::Arc;

use anecho_engine::{Format, Prior, Responses};
use anecho_room::Profile;

use super::queues::{Queues, Reply, Request, WorkerQueues};
use crate::context::Context;
use crate::controls::Action;
use crate::room;
use crate::saved_room::SavedRoom;

pub(super) struct Session {
    pub format: Format,
    pub room: room::WorkerHalf,
    queues: WorkerQueues,
    /// The project's knowledge when `prior` was made from it.
    known: SavedRoom,
    prior: Prior,
}

impl Session {
    pub fn new(format: Format, mut room: room::WorkerHalf, context: &Context) -> (Self, Queues) {
        let (audio, queues) = Queues::new();
        let known = context.saved_room().clone();
        let prior = introduce(&known, format, &mut room, context);
        let session = Self {
            format,
            room,
            queues,
            prior,
            known,
        };
        (session, audio)
    }

    pub fn prior(&self) -> &Prior {
        &self.prior
    }

    /// Whether there is work left that nobody will wake the worker for.
    pub fn is_busy(&self) -> bool {
        self.room.is_busy() || self.queues.replies.is_full() || !self.queues.requests.is_empty()
    }

    pub fn serve(&mut self, context: &Context) {
        self.follow(context);
        while !self.queues.replies.is_full()
            && let Ok((request, stamp)) = self.queues.requests.pop()
        {
            match request {
                Request::Build(order) => self.reply(Reply::Part(order.build(&self.prior))),
                Request::Refine(mut refinement) => {
                    refinement.run();
                    self.reply(Reply::Refined(refinement));
                }
                Request::DiscardRefinement(refinement) => drop(refinement),
                Request::Buffer(taps) => {
                    self.reply(Reply::Buffer(Box::new(Responses::new(self.format, taps))));
                }
                Request::Learnt(learnt, is_last) if stamp.restarts == self.queues.restarts => {
                    context.learn(*learnt, self.known.origin, stamp.resets);
                    // Some hosts save only the plugins that say that they have changed.
                    if is_last
                        && context.params.remembers()
                        && context.saved_room().learnt.is_some()
                    {
                        context.tell_host();
                    }
                }
                Request::Learnt(buffer, _) | Request::Discard(buffer) => drop(buffer),
                Request::Retire(part) => drop(part),
                Request::Action(action) => self.act(action, context),
            }
        }
        if let Some(result) = self.room.poll() {
            let adopted = result.and_then(|profile| {
                let news = news(&self.known.profile, &profile);
                context.adopt(profile).map(|()| news)
            });
            context.link.report(adopted.map_err(capitalised));
            self.follow(context);
        }
    }

    pub fn act(&mut self, action: Action, context: &Context) {
        let params = &context.params;
        let poles = params.poles();
        match action {
            Action::Calibrate => {
                let settings = params.settings();
                let tail_ms = settings.slot(settings.heard).tail_ms;
                let started = self.room.calibrate(&params.room_settings(), tail_ms, poles);
                report_failure(started, context);
            }
            Action::CancelCalibration => self.room.cancel(),
            Action::FitPoles => self.fit_poles(poles, context),
        }
    }

    /// `poles` is their order and warping.
    pub fn fit_poles(&mut self, poles: (usize, Option<f32>), context: &Context) {
        report_failure(self.room.fit_poles(poles), context);
    }

    /// Passes a new profile or a loaded state on to the engine and the room features.
    fn follow(&mut self, context: &Context) {
        let now = context.saved_room().clone();
        if now.resets != self.known.resets {
            (self.prior.responses, self.known.resets) = (None, now.resets);
        }
        if Arc::ptr_eq(&now.profile, &self.known.profile) || self.queues.replies.is_full() {
            return;
        }
        let responses = now.origin != self.known.origin;
        if responses {
            // Its result would replace the room that has just been chosen.
            self.room.cancel();
        }
        self.prior = introduce(&now, self.format, &mut self.room, context);
        self.known = now;
        self.queues.restarts += u64::from(responses);
        self.reply(Reply::Reload { responses });
    }

    /// Callers check for room first.
    fn reply(&mut self, reply: Reply) {
        let _ = self.queues.replies.push(reply);
    }
}

/// Gives the room features the profile, and returns what the engine is to start from.
fn introduce(
    known: &SavedRoom,
    format: Format,
    room: &mut room::WorkerHalf,
    context: &Context,
) -> Prior {
    room.set_profile(&known.profile);
    let mut prior = known.prior(format.sample_rate());
    if let (None, Some(measured)) = (&known.learnt, &mut prior.responses) {
        room.through_loudspeaker(&context.params.room_settings(), measured);
    }
    prior
}

fn report_failure(result: Result<(), String>, context: &Context) {
    if let Err(clause) = result {
        context.link.report(Err(capitalised(clause)));
    }
}

fn capitalised(mut clause: String) -> String {
    if let Some(first) = clause.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    clause
}

/// What a calibration or a fit has added to the profile, in a sentence.
fn news(old: &Profile, new: &Profile) -> String {
    match (&new.poles, new.echo_to_noise_db) {
        (_, Some(db)) if new.responses != old.responses => {
            format!("Calibrated, with the echo {db:.0} dB above the noise")
        }
        (Some(poles), _) => format!("Fitted {} common poles", poles.order()),
        _ => "Calibrated".into(),
    }
}
