//! The audio thread's side of an active plugin. [`set`](Processor::set),
//! [`process`](Processor::process) and [`clear_history`](Processor::clear_history) never allocate,
//! and wait only when the host renders offline.

use std::sync::Arc;

use super::buses::{STEREO, WIDEST};
use super::capture::Capture;
use super::controls::{Action, Controls};
use super::room;
use super::routing::{CHUNK, Routing};
use super::state::Project;
use super::worker::{Queues, Reply, Request, Worker, capture_buffer};
use crate::engine::{Engine, Format};

pub(super) struct Processor {
    project: Arc<Project>,
    controls: Controls,
    routing: Routing,
    core: Core,
}

/// What deals with the worker.
struct Core {
    engine: Engine,
    room: room::AudioHalf,
    capture: Capture,
    queues: Queues,
}

impl Processor {
    /// Starts from what the project knows of the room.
    pub fn new(
        format: Format,
        controls: Controls,
        project: &Arc<Project>,
        worker: &Worker,
    ) -> Self {
        let has_loudspeaker = project.params.loudspeaker.0.is_some();
        let (room, room_worker) = room::halves(format, has_loudspeaker);
        let (queues, prior) = worker.attach(format, room_worker);
        Self {
            project: project.clone(),
            controls,
            routing: Routing::new(format, controls.last_input, has_loudspeaker),
            core: Core {
                engine: Engine::new(format, &controls.engine, &prior),
                room,
                capture: Capture::default(),
                queues,
            },
        }
    }

    pub fn engine(&self) -> &Engine {
        &self.core.engine
    }

    /// Whether a state has been loaded since the last block.
    pub fn is_outdated(&self) -> bool {
        self.controls.loads != self.project.loads()
    }

    /// At deactivation: hands the project all that has been learnt.
    pub fn suspend(&mut self, worker: &Worker) {
        let core = &mut self.core;
        core.wait_for(worker, |core| core.engine.is_settled());
        // Ends any fade, so that the filters that are copied are the newest.
        core.engine.clear_history();
        let buffer = capture_buffer(core.engine.format(), &self.controls.engine);
        if let Some(request) = core.capture.finish(&mut core.engine, buffer) {
            core.send(request);
            core.wait_for(worker, |_| true);
        }
    }

    /// At reactivation: follows what changed meanwhile.
    pub fn resume(&mut self, controls: Controls, worker: &Worker) {
        self.set(controls);
        self.core.wait_for(worker, |core| core.engine.is_settled());
    }

    pub fn clear_history(&mut self) {
        self.core.engine.clear_history();
        self.core.room.clear_history();
    }

    pub fn set(&mut self, controls: Controls) {
        let core = &mut self.core;
        if controls.engine != self.controls.engine {
            core.engine.set(&controls.engine);
        }
        for action in controls.actions_since(&self.controls) {
            if action == Action::Reset {
                core.engine.forget();
                core.capture.restart();
            }
            core.send(Request::Action(action));
        }
        self.controls = controls;
    }

    /// Processes `main` in place and returns its length. With a `worker` it waits for that
    /// whenever there is work, so the output does not depend on how fast the worker is.
    pub fn process(
        &mut self,
        main: &mut [&mut [f32]],
        sidechain: &[&mut [f32]],
        loudspeaker: &mut [&mut [f32]],
        worker: Option<&Worker>,
    ) -> usize {
        let length = main.iter().map(|channel| channel.len()).min().unwrap_or(0);
        let (microphones, loudspeakers) = (main.len().min(WIDEST), loudspeaker.len().min(STEREO));
        for start in (0..length).step_by(CHUNK) {
            let end = length.min(start + CHUNK);
            let sidechain = std::array::from_fn(|channel| {
                let rest = sidechain.get(channel).and_then(|all| all.get(start..));
                rest.unwrap_or_default()
            });
            self.serve(worker);
            self.process_chunk(
                &mut cut::<WIDEST>(main, start, end)[..microphones],
                sidechain,
                &mut cut::<STEREO>(loudspeaker, start, end)[..loudspeakers],
            );
        }
        length
    }

    fn serve(&mut self, worker: Option<&Worker>) {
        let (core, shown) = (&mut self.core, self.project.link.shows_room());
        core.exchange();
        if !core.queues.requests.is_full()
            && let Some(request) = core.capture.advance(&mut core.engine, shown)
        {
            core.send(request);
        }
        if let Some(worker) = worker {
            // So that a render has its loudspeaker filter from the first sample.
            core.room.set(&self.controls.room);
            core.wait_for(worker, |core| {
                core.room.after(&mut core.engine);
                core.engine.is_settled() && core.room.is_settled()
            });
        }
    }

    fn process_chunk(
        &mut self,
        main: &mut [&mut [f32]],
        sidechain: [&[f32]; STEREO],
        loudspeaker: &mut [&mut [f32]],
    ) {
        let (core, controls) = (&mut self.core, &self.controls);
        let Some(last) = main.last() else { return };
        let mut reference = self.routing.reference(controls.last_input, last, sidechain);
        (core.room).before(&controls.room, main, &mut reference, loudspeaker);
        core.capture.count(&reference);
        core.engine.process(main, &reference);
        core.room.after(&mut core.engine);
        self.routing.finish(main);
    }
}

impl Core {
    /// Takes what the worker has built, and gives it what is to be built or freed.
    fn exchange(&mut self) {
        self.hand_over_retired();
        while let Ok(reply) = self.queues.replies.pop() {
            match reply {
                Reply::Part(part) => self.engine.install(part),
                Reply::Buffer(buffer) => self.capture.receive(buffer),
                Reply::Reload { responses } => {
                    self.engine.reload(responses);
                    if responses {
                        self.capture.restart();
                        self.queues.restarts += 1;
                    }
                }
            }
        }
        self.hand_over_retired();
        if !self.queues.requests.is_full()
            && let Some(order) = self.engine.order()
        {
            self.send(Request::Build(order));
        }
    }

    fn hand_over_retired(&mut self) {
        while !self.queues.requests.is_full()
            && let Some(part) = self.engine.retired()
        {
            self.send(Request::Retire(part));
        }
    }

    /// A request that owns memory is sent only after checking for room, so none is freed here.
    fn send(&mut self, request: Request) {
        let _ = self.queues.requests.push((request, self.queues.restarts));
    }

    /// Returns once `done` holds and the worker has served every request.
    fn wait_for(&mut self, worker: &Worker, done: impl Fn(&mut Self) -> bool) {
        worker.wait_until(|| {
            self.exchange();
            done(self) && self.queues.all_served()
        });
    }
}

/// The same stretch of each channel, and empty slices for the channels that `bus` lacks.
fn cut<'a, const N: usize>(
    bus: &'a mut [&mut [f32]],
    start: usize,
    end: usize,
) -> [&'a mut [f32]; N] {
    let mut channels = bus.iter_mut();
    std::array::from_fn(|_| {
        let stretch = channels.next().and_then(|all| all.get_mut(start..end));
        stretch.unwrap_or_default()
    })
}
