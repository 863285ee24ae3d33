//! What the editor, the audio thread and the worker exchange.
//!
//! The audio thread uses [`MeterSender`] and the methods that are marked as safe for it. The rest
//! of [`Link`] takes locks, and is for the editor, the worker and the host's own threads.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::Thread;
use std::time::Instant;

use anecho_engine::{Settings, Slot, Snapshot};
use anecho_room::Geometry;
use rtrb::{Consumer, Producer, RingBuffer};

use super::lock::lock;
use super::room_data::RoomData;

/// Meters are sent this often: twice for each frame that the editor draws.
const METER_SECONDS: f64 = 1.0 / 60.0;
/// The time constant of the processor load's average.
const LOAD_SECONDS: f64 = 0.5;
/// Room for the samples between two of the editor's frames, at the highest rate.
const MOST_SAMPLES: usize = 16_384;

/// What the audio thread last reported.
#[derive(Clone, Copy, Debug, Default)]
pub struct Meters {
    pub snapshot: Snapshot,
    /// Audio processed while an editor was open. It stands still while the host sends none.
    pub seconds: f64,
    /// The time spent processing, over the duration of the audio.
    pub load: f32,
    pub latency_ms: f32,
    pub sample_rate: u32,
    /// Whether the host has a transport, and that stands still.
    pub is_stopped: bool,
}

/// What the editor asks of the worker. Each ends in a [`Link::report`].
#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    Calibrate,
    CancelCalibration,
    /// Fits the common poles to what the filters have learnt. `None` derives λ from the rate.
    FitPoles {
        order: usize,
        warp: Option<f32>,
    },
    SetGeometry(Option<Geometry>),
    LoadProfile(PathBuf),
    SaveProfile(PathBuf),
    /// Drops the profile's responses, poles and geometry.
    ClearProfile,
    ImportResponses(PathBuf),
    ExportResponses(PathBuf),
}

/// The outcome of a command, or of loading a project, in a sentence for the user.
pub type Report = Result<String, String>;

/// What the audio thread reads.
#[derive(Default)]
struct Flags {
    editor_open: AtomicBool,
    /// The slot that a blind test plays: 0 for none, 1 for A, 2 for B.
    audition: AtomicU8,
    /// The microphone whose samples the editor is sent.
    plotted: AtomicU8,
}

/// One plugin instance's meeting point.
pub struct Link {
    flags: Arc<Flags>,
    shows_room: AtomicBool,
    fault: OnceLock<String>,
    meters: Mutex<triple_buffer::Output<Meters>>,
    samples: Mutex<Consumer<[f32; 2]>>,
    commands: Mutex<VecDeque<Command>>,
    worker: Mutex<Option<Thread>>,
    room: Mutex<RoomData>,
    report: Mutex<Option<Report>>,
}

impl Link {
    /// The link, and the audio thread's end of it. Both last as long as the plugin instance.
    pub fn new() -> (Arc<Self>, MeterSender) {
        let (input, output) = triple_buffer::triple_buffer(&Meters::default());
        let (samples, taken) = RingBuffer::new(MOST_SAMPLES);
        let flags = Arc::<Flags>::default();
        let link = Self {
            flags: flags.clone(),
            shows_room: AtomicBool::new(false),
            fault: OnceLock::new(),
            meters: Mutex::new(output),
            samples: Mutex::new(taken),
            commands: Mutex::default(),
            worker: Mutex::default(),
            room: Mutex::default(),
            report: Mutex::default(),
        };
        let sender = MeterSender {
            flags,
            input,
            samples,
            is_stopped: false,
            seconds: 0.0,
            unsent_seconds: 0.0,
            unsent_busy_seconds: 0.0,
            load: 0.0,
        };
        (Arc::new(link), sender)
    }
}

/// Safe on the audio thread.
impl Link {
    /// The message of the panic that ended cancelling for this instance.
    pub fn fault(&self) -> Option<&str> {
        self.fault.get().map(String::as_str)
    }

    /// Only the first fault is kept, since it may be the cause of the others.
    pub fn fail(&self, message: String) {
        let _ = self.fault.set(message);
    }
}

/// The editor's side.
impl Link {
    pub fn open_editor(&self) {
        self.flags.editor_open.store(true, Relaxed);
    }

    /// Stops all work that is done only for the editor, and ends a blind test's hold on the output.
    pub fn close_editor(&self) {
        self.flags.editor_open.store(false, Relaxed);
        self.audition(None);
        self.show_room(false);
    }

    pub fn show_room(&self, shown: bool) {
        if self.shows_room.swap(shown, Relaxed) != shown {
            self.wake_worker();
        }
    }

    /// Plays this slot, with both running, whatever the parameters say. A blind test must not
    /// move the Slot parameter, which the host displays.
    pub fn audition(&self, slot: Option<Slot>) {
        let code = match slot {
            None => 0,
            Some(Slot::A) => 1,
            Some(Slot::B) => 2,
        };
        self.flags.audition.store(code, Relaxed);
    }

    pub fn meters(&self) -> Meters {
        *lock(&self.meters).read()
    }

    /// Moves the samples that have come since the last call to the end of `pairs`, each as it went
    /// in and as it came out. The next ones are to be those of `microphone`.
    pub fn take_samples(&self, microphone: usize, pairs: &mut Vec<[f32; 2]>) {
        self.flags.plotted.store(microphone as u8, Relaxed);
        let mut samples = lock(&self.samples);
        pairs.extend(std::iter::from_fn(|| samples.pop().ok()).take(MOST_SAMPLES));
    }

    pub fn room(&self) -> RoomData {
        lock(&self.room).clone()
    }

    pub fn send(&self, command: Command) {
        lock(&self.commands).push_back(command);
        self.wake_worker();
    }

    pub fn take_report(&self) -> Option<Report> {
        lock(&self.report).take()
    }

    /// The worker sleeps until it is woken.
    pub fn wake_worker(&self) {
        if let Some(worker) = &*lock(&self.worker) {
            worker.unpark();
        }
    }
}

/// The worker's side.
impl Link {
    /// The thread to unpark when there is a command, or [`shows_room`](Self::shows_room) changes.
    pub fn set_worker(&self, worker: Thread) {
        *lock(&self.worker) = Some(worker);
    }

    pub fn next_command(&self) -> Option<Command> {
        lock(&self.commands).pop_front()
    }

    /// Whether anyone is looking at [`RoomData::learnt`]. Safe on the audio thread.
    pub fn shows_room(&self) -> bool {
        self.shows_room.load(Relaxed)
    }

    /// The editor waits while `change` runs, so it should only move values in.
    pub fn update_room(&self, change: impl FnOnce(&mut RoomData)) {
        change(&mut lock(&self.room));
    }

    /// Shows `report` in the editor: now, or when it is next opened.
    pub fn report(&self, report: Report) {
        *lock(&self.report) = Some(report);
    }
}

/// The audio thread's side. With the editor closed it reads only flags, and no clock.
pub struct MeterSender {
    flags: Arc<Flags>,
    input: triple_buffer::Input<Meters>,
    samples: Producer<[f32; 2]>,
    pub is_stopped: bool,
    seconds: f64,
    unsent_seconds: f64,
    unsent_busy_seconds: f64,
    load: f64,
}

impl MeterSender {
    /// `settings`, but for the slot that a blind test plays.
    pub fn overrule(&self, mut settings: Settings) -> Settings {
        settings.heard = match self.flags.audition.load(Relaxed) {
            0 => return settings,
            1 => Slot::A,
            _ => Slot::B,
        };
        settings.compare = true;
        settings
    }

    /// The microphone whose samples the editor wants, if it is open.
    pub fn plotted(&self) -> Option<usize> {
        let is_open = self.flags.editor_open.load(Relaxed);
        is_open.then(|| self.flags.plotted.load(Relaxed).into())
    }

    /// Sends that microphone's samples, before and after. What the editor has no room for is dropped.
    pub fn send_samples(&mut self, pairs: impl Iterator<Item = [f32; 2]>) {
        let room = self.samples.write_chunk_uninit(self.samples.slots());
        if let Ok(room) = room {
            room.fill_from_iter(pairs);
        }
    }

    /// Call before processing a block, and pass the result to [`finish`](Self::finish).
    pub fn start(&self) -> Option<Instant> {
        self.flags.editor_open.load(Relaxed).then(Instant::now)
    }

    /// Call after processing `samples`. `snapshot` runs only when the editor is due one.
    pub fn finish(
        &mut self,
        started: Option<Instant>,
        samples: usize,
        sample_rate: u32,
        latency: usize,
        snapshot: impl FnOnce() -> Snapshot,
    ) {
        let Some(started) = started else { return };
        let rate = f64::from(sample_rate);
        self.unsent_busy_seconds += started.elapsed().as_secs_f64();
        self.unsent_seconds += samples as f64 / rate;
        if self.unsent_seconds < METER_SECONDS {
            return;
        }
        let seconds = std::mem::take(&mut self.unsent_seconds);
        let load = std::mem::take(&mut self.unsent_busy_seconds) / seconds;
        self.load += (load - self.load) * (1.0 - (-seconds / LOAD_SECONDS).exp());
        self.seconds += seconds;
        self.input.write(Meters {
            snapshot: snapshot(),
            seconds: self.seconds,
            load: self.load as f32,
            latency_ms: (1e3 * latency as f64 / rate) as f32,
            sample_rate,
            is_stopped: self.is_stopped,
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn meters_are_taken_only_while_an_editor_is_open() {
        let (link, mut sender) = Link::new();
        let mut snapshots_in_a_second = || {
            let mut taken = 0;
            for _ in 0..750 {
                sender.finish(sender.start(), 64, 48_000, 480, || {
                    taken += 1;
                    Snapshot::default()
                });
            }
            taken
        };
        assert_eq!(snapshots_in_a_second(), 0);
        link.open_editor();
        assert!((50..=60).contains(&snapshots_in_a_second()));
        assert_eq!(link.meters().latency_ms, 10.0);
        link.close_editor();
        assert_eq!(snapshots_in_a_second(), 0);
    }

    #[test]
    fn a_blind_test_holds_the_output_only_until_the_editor_closes() {
        let (link, sender) = Link::new();
        link.audition(Some(Slot::B));
        let overruled = sender.overrule(Settings::default());
        assert_eq!((overruled.heard, overruled.compare), (Slot::B, true));
        link.close_editor();
        assert_eq!(sender.overrule(Settings::default()), Settings::default());
    }
}
