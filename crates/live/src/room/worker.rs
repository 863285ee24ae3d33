//! The half that runs on the worker thread.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use anecho_dsp::convolver::Convolver;
use anecho_engine::{Format, Responses};
use anecho_room::{CalibrationError, CalibrationSettings, Poles, Profile};
use rtrb::{Consumer, Producer};

use super::design::{Learnt, inverse_poles};
use super::message::Message;
use super::session::Session;
use super::solver::Solver;
use super::status::Shared;
use crate::room_data::{CalibrationStep, RoomStatus};
use crate::room_settings::{LoudspeakerMode, RoomSettings};

/// The new profile, or why the old one stays.
type Outcome = Result<Profile, String>;

/// One at a time, since each ends in a new profile.
enum Task {
    Recording,
    Solving(Solver),
    Capturing,
}

pub(crate) struct WorkerHalf {
    format: Format,
    has_loudspeaker: bool,
    to_audio: Producer<Message>,
    from_audio: Consumer<Message>,
    shared: Arc<Shared>,
    profile: Arc<Profile>,
    task: Option<Task>,
    /// The order and warping that the task's poles are to have.
    poles: (usize, Option<f32>),
    /// An outcome has been given, and the caller has until its next turn to act on it.
    concluded: bool,
    filters: Arc<Vec<Vec<f32>>>,
    plays_inverse_poles: bool,
}

impl WorkerHalf {
    pub(super) fn new(
        format: Format,
        has_loudspeaker: bool,
        to_audio: Producer<Message>,
        from_audio: Consumer<Message>,
        shared: Arc<Shared>,
    ) -> Self {
        Self {
            format,
            has_loudspeaker,
            to_audio,
            from_audio,
            shared,
            profile: Arc::default(),
            task: None,
            poles: (Poles::DEFAULT_ORDER, None),
            concluded: false,
            filters: Arc::default(),
            plays_inverse_poles: false,
        }
    }

    pub fn set_profile(&mut self, profile: &Arc<Profile>) {
        self.profile = profile.clone();
        self.shared.new_profile.store(true, SeqCst);
    }

    /// Starts a calibration with the profile's geometry. It ends in [`poll`](Self::poll), with
    /// poles of this order and warping fitted to its responses.
    pub fn calibrate(
        &mut self,
        settings: &RoomSettings,
        tail_ms: f32,
        poles: (usize, Option<f32>),
    ) -> Result<(), String> {
        let mut calibration = CalibrationSettings::default();
        (calibration.method, calibration.tail_ms) = (settings.method, tail_ms);
        calibration.geometry = self.profile.geometry.clone();
        calibration.check(self.format).map_err(|e| e.to_string())?;
        self.begin(Task::Recording, poles)?;
        let session = match self.has_loudspeaker {
            true => Session::playing(self.format, calibration, settings.test_level_db),
            false => Session::listening(self.format, calibration),
        };
        self.shared.cancelled.store(false, SeqCst);
        self.shared.set_recording(session.progress());
        self.send(Message::Session(Box::new(session)));
        Ok(())
    }

    /// Turns responses of the bare room, as a profile has them, into those that the canceller
    /// meets. They differ while A(q) is in the echo path.
    pub fn through_loudspeaker(&self, settings: &RoomSettings, responses: &mut Responses) {
        if settings.mode == LoudspeakerMode::InversePoles
            && let Some(filter) = inverse_poles(&self.profile, self.format, &settings.equalizer)
        {
            let (mut convolver, format) = (Convolver::new(&filter), responses.format());
            for microphone in 0..format.microphones() {
                for reference in 0..format.references() {
                    convolver.process(
                        responses
                            .path_mut(microphone, reference)
                            .unwrap_or_default(),
                    );
                    convolver.clear();
                }
            }
        }
    }

    /// Does nothing unless a calibration runs.
    pub fn cancel(&mut self) {
        self.shared.cancelled.store(true, SeqCst);
        if let Some(Task::Solving(solver)) = &self.task {
            solver.cancel();
        }
    }

    /// Starts to fit poles of this order and warping to the canceller's filters.
    pub fn fit_poles(&mut self, poles: (usize, Option<f32>)) -> Result<(), String> {
        if self.plays_inverse_poles {
            let cause = "while the loudspeaker plays through A(q), the filters lack the poles";
            return Err(format!("{cause}: set Loudspeaker to Unchanged first"));
        }
        self.begin(Task::Capturing, poles)?;
        self.send(Message::Learnt(Box::new(Learnt::new(self.format))));
        Ok(())
    }

    /// Serves the audio thread, and gives the outcome of a calibration or a fit when it ends.
    pub fn poll(&mut self) -> Option<Outcome> {
        if std::mem::take(&mut self.concluded) {
            self.shared.solving.store(false, SeqCst);
        }
        let outcome = self.receive().or_else(|| self.solved())?;
        (self.task, self.concluded) = (None, true);
        Some(outcome)
    }

    /// Whether [`poll`](Self::poll) has more to do, with nothing new from the audio thread.
    pub fn is_busy(&self) -> bool {
        self.concluded || !self.from_audio.is_empty() || matches!(self.task, Some(Task::Solving(_)))
    }

    pub fn status(&self) -> RoomStatus {
        RoomStatus {
            calibration: match &self.task {
                _ if self.shared.cancelled.load(SeqCst) => None,
                Some(Task::Recording) => Some(self.shared.recording()),
                Some(Task::Solving(solver)) => Some((CalibrationStep::Solving, solver.done())),
                Some(Task::Capturing) | None => None,
            },
            loudspeaker_delay_ms: self.shared.delay_ms.get(),
            limiter_db: self.shared.limiter_db.get(),
            filters: self.filters.clone(),
        }
    }

    fn begin(&mut self, task: Task, poles: (usize, Option<f32>)) -> Result<(), String> {
        if self.task.is_some() {
            return Err(
                "a calibration or a fit is still running: it needs the host to play".into(),
            );
        }
        (self.task, self.poles) = (Some(task), poles);
        Ok(())
    }

    fn receive(&mut self) -> Option<Outcome> {
        match self.from_audio.pop().ok()? {
            Message::Design(mut design) => {
                self.filters = Arc::new(design.make(&self.profile));
                self.plays_inverse_poles =
                    design.mode == LoudspeakerMode::InversePoles && !self.filters.is_empty();
                self.send(Message::Design(design));
                None
            }
            Message::Session(_) if self.shared.cancelled.load(SeqCst) => {
                Some(Err(CalibrationError::Cancelled.to_string()))
            }
            Message::Session(session) => Solver::start(*session)
                .map(|solver| self.task = Some(Task::Solving(solver)))
                .err()
                .map(Err),
            Message::Learnt(learnt) => Some(self.fitted(&learnt)),
        }
    }

    fn solved(&mut self) -> Option<Outcome> {
        let Some(Task::Solving(solver)) = &mut self.task else {
            return None;
        };
        let (order, warp) = self.poles;
        Some(solver.outcome()?.and_then(|calibration| {
            calibration
                .check_against(&self.profile)
                .map_err(|error| error.to_string())?;
            let mut profile = calibration.into_profile(order, warp);
            profile.geometry = self.profile.geometry.clone();
            Ok(profile)
        }))
    }

    fn fitted(&self, learnt: &Learnt) -> Outcome {
        if !learnt.is_converged {
            return Err("the filters have not converged: play the loudspeaker for longer".into());
        }
        let (order, warp) = self.poles;
        let poles = Poles::fit(&learnt.responses, order, warp).map_err(|e| e.to_string())?;
        let mut profile = Profile::clone(&self.profile);
        profile.poles = Some(poles);
        Ok(profile)
    }

    fn send(&mut self, message: Message) {
        let outcome = self.to_audio.push(message);
        debug_assert!(outcome.is_ok());
    }
}
