//! Copies what the filters have learnt out of the engine every so often. A host saves a project
//! on its own thread, whenever it likes, and the latest copy is what it gets.

use anecho_engine::{Engine, Responses};

use super::worker::Request;

const SECONDS_BETWEEN: f32 = 0.5;
/// While the editor draws the responses.
const SECONDS_BETWEEN_SHOWN: f32 = 0.2;

#[derive(Default)]
enum Step {
    #[default]
    Idle,
    AwaitingBuffer,
    Copying(Box<Responses>),
}

#[derive(Default)]
pub(super) struct Capture {
    step: Step,
    /// Samples with a reference since the last copy began. Without one nothing is learnt, and a
    /// project that is only opened and saved keeps exactly what it had.
    unsaved: usize,
    /// Whether the filters were restarted since the copy began.
    spoilt: bool,
    /// Whether the reference has sounded since playback last stopped.
    has_played: bool,
    /// Whether playback has stopped, so that one more copy is due at once.
    is_last: bool,
}

impl Capture {
    pub fn count(&mut self, reference: &[&mut [f32]]) {
        let sounds = |channel: &&&mut [f32]| channel.iter().any(|&sample| sample != 0.0);
        self.unsaved += reference.iter().find(sounds).map_or(0, |c| c.len());
        self.has_played |= self.unsaved > 0;
    }

    pub fn follow_stop(&mut self) {
        self.is_last |= std::mem::take(&mut self.has_played);
    }

    /// The filters have been restarted, so what was copied of them so far is of no use.
    pub fn restart(&mut self) {
        self.spoilt = true;
        self.unsaved = 0;
    }

    pub fn receive(&mut self, buffer: Box<Responses>) {
        self.step = Step::Copying(buffer);
    }

    /// Does a small share of the work, and returns what the worker must be sent.
    pub fn advance(&mut self, engine: &mut Engine, shown: bool) -> Option<Request> {
        let between = if shown {
            SECONDS_BETWEEN_SHOWN
        } else {
            SECONDS_BETWEEN
        };
        let due =
            self.is_last || self.unsaved as f32 >= between * engine.format().sample_rate() as f32;
        match std::mem::take(&mut self.step) {
            Step::Idle if due && engine.is_settled() => {
                (self.unsaved, self.spoilt) = (0, false);
                self.step = Step::AwaitingBuffer;
                Some(Request::Buffer(engine.response_taps()))
            }
            Step::Copying(buffer) if self.spoilt => Some(Request::Discard(buffer)),
            Step::Copying(mut buffer) => {
                if engine.capture(&mut buffer) {
                    return Some(Request::Learnt(buffer, std::mem::take(&mut self.is_last)));
                }
                self.step = Step::Copying(buffer);
                None
            }
            waiting => {
                self.step = waiting;
                None
            }
        }
    }

    /// Off the audio thread, with no buffer on its way: a whole copy, if anything is unsaved.
    pub fn finish(&mut self, engine: &mut Engine) -> Option<Request> {
        let mut buffer = Box::new(Responses::new(engine.format(), engine.response_taps()));
        let Self {
            step,
            unsaved,
            spoilt,
            ..
        } = std::mem::take(self);
        let interrupted = !matches!(step, Step::Idle) && !spoilt;
        let paths = engine.format().microphones() * engine.format().references();
        let copied =
            (unsaved > 0 || interrupted) && (0..paths).any(|_| engine.capture(&mut buffer));
        copied.then_some(Request::Learnt(buffer, false))
    }
}
