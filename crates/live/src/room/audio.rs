//! The half that runs on the audio thread, around the engine.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use anecho_engine::loudspeaker::Loudspeakers;
use anecho_engine::{Engine, Format, MAX_MICROPHONES};
use rtrb::{Consumer, Producer};

use super::design::{Design, Learnt};
use super::message::{KINDS_OF_MESSAGE, Message};
use super::session::Session;
use super::status::Shared;
use crate::room_settings::{LoudspeakerMode, RoomSettings};

/// How often the equalizer follows the canceller.
const REDESIGN_MS: f32 = 500.0;
/// One response is copied from the engine for each stretch of this many samples, and at least one
/// a call, which keeps the load even and long blocks prompt.
const SAMPLES_PER_PATH: usize = 256;
/// A plain filter behind the prefilter has no room to copy, so a copy is given up after this long.
const CAPTURE_MS: f32 = 2000.0;

/// Never allocates, frees, locks or waits.
pub(crate) struct AudioHalf {
    format: Format,
    to_worker: Producer<Message>,
    from_worker: Consumer<Message>,
    shared: Arc<Shared>,
    settings: RoomSettings,
    loudspeakers: Option<Loudspeakers>,
    /// With loudspeakers, `None` means that the worker has it.
    design: Option<Box<Design>>,
    since_design: usize,
    session: Option<Box<Session>>,
    learnt: Option<Box<Learnt>>,
    capturing_for: usize,
    /// Samples since [`after`](Self::after) last ran.
    elapsed: usize,
}

impl AudioHalf {
    pub(super) fn new(
        format: Format,
        has_loudspeaker: bool,
        to_worker: Producer<Message>,
        from_worker: Consumer<Message>,
        shared: Arc<Shared>,
    ) -> Self {
        Self {
            format,
            to_worker,
            from_worker,
            shared,
            settings: RoomSettings::default(),
            loudspeakers: has_loudspeaker.then(|| Loudspeakers::new(format)),
            design: has_loudspeaker.then(|| Box::new(Design::new(format))),
            since_design: 0,
            session: None,
            learnt: None,
            capturing_for: 0,
            elapsed: 0,
        }
    }

    /// Called ahead of a block, this lets an offline render wait for the filters that it needs.
    pub fn set(&mut self, settings: &RoomSettings) {
        self.settings = *settings;
    }

    /// Fills the Loudspeaker output, and turns `reference` from the sidechain into what the engine
    /// must be given.
    pub fn before(
        &mut self,
        settings: &RoomSettings,
        microphones: &[impl AsRef<[f32]>],
        reference: &mut [impl AsMut<[f32]>],
        loudspeaker: &mut [impl AsMut<[f32]>],
    ) {
        self.set(settings);
        let length = microphones.first().map_or(0, |first| first.as_ref().len());
        self.elapsed += length;
        if let Some(loudspeakers) = &mut self.loudspeakers {
            let interruption = self.session.as_ref().and_then(|s| s.interruption());
            loudspeakers.process(length, reference, loudspeaker, interruption);
            let delay_ms = 1e3 * loudspeakers.delay() as f32 / self.format.sample_rate() as f32;
            self.shared.delay_ms.set(delay_ms);
            self.shared.limiter_db.set(loudspeakers.limiter_db());
        }
        if let Some(session) = &mut self.session {
            session.record(length, microphones, reference);
            self.shared.set_recording(session.progress());
        }
    }

    /// Exchanges messages with the worker. Further calls with no audio between change nothing else.
    pub fn after(&mut self, engine: &mut Engine) {
        while let Ok(message) = self.from_worker.pop() {
            match message {
                Message::Design(design) => self.design = Some(design),
                Message::Session(session) => self.session = Some(session),
                Message::Learnt(learnt) => self.learnt = Some(learnt),
            }
        }
        let elapsed = std::mem::take(&mut self.elapsed);
        let paths = elapsed.div_ceil(SAMPLES_PER_PATH);
        self.since_design = self.since_design.saturating_add(elapsed);

        let interrupted = (self.loudspeakers.as_ref()).is_some_and(Loudspeakers::is_interrupted);
        let cancelled = self.shared.cancelled.load(SeqCst);
        if let Some(session) = self.session.take_if(|session| {
            session.ended |= cancelled;
            session.ended && !interrupted
        }) {
            self.send(Message::Session(session));
        }
        self.capturing_for = self
            .learnt
            .as_ref()
            .map_or(0, |_| self.capturing_for + elapsed);
        let hopeless = self.capturing_for > self.format.samples(CAPTURE_MS);
        if let Some(learnt) = self
            .learnt
            .take_if(|l| l.capture(engine, paths) || hopeless)
        {
            self.send(Message::Learnt(learnt));
        }
        if self.design_is_due(engine, paths)
            && let Some(design) = self.design.take()
        {
            self.send(Message::Design(design));
        }
    }

    /// Whether nothing is awaited from the worker.
    pub fn is_settled(&self) -> bool {
        let is_current = |design: &Design| {
            design.is_new
                || (design.is_for(&self.settings) && !self.shared.new_profile.load(SeqCst))
        };
        // In this order, since the worker stops solving only after it has announced the profile.
        !self.shared.solving.load(SeqCst)
            && self.from_worker.is_empty()
            && (self.loudspeakers.is_none() || self.design.as_deref().is_some_and(is_current))
    }

    /// Whether the worker has yet to take a message.
    pub fn has_sent(&self) -> bool {
        self.to_worker.slots() < KINDS_OF_MESSAGE
    }

    pub fn clear_history(&mut self) {
        if let Some(loudspeakers) = &mut self.loudspeakers {
            loudspeakers.clear_history();
        }
        if let Some(session) = &mut self.session {
            session.restart();
        }
    }

    /// Puts new filters in place, then brings the design's inputs up to date.
    fn design_is_due(&mut self, engine: &mut Engine, paths: usize) -> bool {
        let (Some(design), Some(loudspeakers)) = (&mut self.design, &mut self.loudspeakers) else {
            return false;
        };
        if design.is_new && !loudspeakers.exchange(&mut design.filters) {
            return false;
        }
        design.is_new = false;

        let settings = &self.settings;
        let held = settings.hold && design.learnt.is_known();
        let new_profile = self.shared.new_profile.swap(false, SeqCst);
        if new_profile || !design.is_for(settings) {
            // The last copy is then out of date.
            if (new_profile || design.mode != settings.mode) && !held {
                design.learnt.misalignments = [None; MAX_MICROPHONES];
            }
            (design.mode, design.equalizer) = (settings.mode, settings.equalizer.clamped());
            return true;
        }
        let captured = settings.mode == LoudspeakerMode::Equalizer
            && !held
            && self.since_design >= self.format.samples(REDESIGN_MS)
            && design.learnt.capture(engine, paths);
        if captured {
            self.since_design = 0;
        }
        design.is_copied |= captured;
        captured && design.learnt.is_playing
    }

    fn send(&mut self, message: Message) {
        if !matches!(message, Message::Design(_)) {
            self.shared.solving.store(true, SeqCst);
        }
        let outcome = self.to_worker.push(message);
        debug_assert!(outcome.is_ok());
    }
}
