//! One plugin instance through its life: created, activated, run and deactivated.

use std::cell::Cell;
use std::sync::Arc;

use anecho_engine::{Engine, Format};
use anecho_live::{Link, MeterSender, Transport, Worker};

use super::buses::STEREO;
use super::latency::LatencyRule;
use super::reading::Reading;
use super::state::Project;
use super::stream::Stream;
use crate::params::PluginParams;

thread_local! {
    /// Whether the host makes plugins on this thread, which is then not a real-time one.
    static MAKES_PLUGINS: Cell<bool> = const { Cell::new(false) };
}

pub(super) struct Instance {
    project: Arc<Project>,
    meters: MeterSender,
    worker: Worker,
    /// Kept while inactive, because hosts deactivate a plugin to change its latency or routing.
    stream: Option<Stream>,
    /// While it is inactive: how many states had been loaded before that.
    loads_when_stopped: Option<u64>,
}

impl Instance {
    pub fn new(microphones: usize, loudspeaker: bool) -> Self {
        MAKES_PLUGINS.set(true);
        let (link, meters) = Link::new();
        let params = PluginParams::new(microphones, loudspeaker);
        let project = Arc::new(Project::new(params, link));
        Self {
            worker: Worker::spawn(project.context.clone()),
            project,
            meters,
            stream: None,
            loads_when_stopped: Some(0),
        }
    }

    pub fn project(&self) -> Arc<Project> {
        self.project.clone()
    }

    pub fn params(&self) -> Arc<PluginParams> {
        self.project.params.clone()
    }

    pub fn link(&self) -> Arc<Link> {
        self.project.link().clone()
    }

    /// The framework also calls it on an active plugin, to say whether it is `offline`. That and a
    /// restart on the audio thread neither allocate nor wait. At a rate that the engine does not take, the
    /// microphones pass untouched.
    pub fn activate(&mut self, sample_rate: u32, offline: bool, rule: LatencyRule) {
        let stopped = self.loads_when_stopped.take();
        // Only a host that is not in a hurry loads a state between the two calls.
        let is_current = stopped.is_none_or(|loads| loads == self.project.context.loads());
        // A render starts from the project, so that it does not depend on the blocks before it.
        let starts_over = offline && stopped.is_some() && MAKES_PLUGINS.get();
        let goes_on = is_current && !starts_over;
        match &mut self.stream {
            Some(stream) if goes_on && stream.format().sample_rate() == sample_rate => {
                stream.offline = offline;
                if stopped.is_some() {
                    stream.resume(&self.worker);
                }
            }
            _ => nice_plug::util::permit_alloc(|| self.start(sample_rate, offline, rule)),
        }
    }

    fn start(&mut self, sample_rate: u32, offline: bool, rule: LatencyRule) {
        let previous = self.stream.take();
        match Format::new(sample_rate, self.project.params.microphones.len(), STEREO) {
            Ok(format) => {
                let setup = (format, offline, rule);
                self.stream = Some(Stream::new(setup, previous, &self.project, &self.worker));
            }
            Err(error) => {
                if let Some(mut previous) = previous {
                    previous.suspend(&self.worker);
                }
                self.project
                    .link()
                    .report(Err(format!("No echo is cancelled: {error}")));
                self.worker.detach();
            }
        }
    }

    /// Brings the project up to date with what the filters have learnt, unless this may be the audio
    /// thread. The worker can be far behind after a render that the host did not declare.
    pub fn deactivate(&mut self) {
        if let Some(stream) = self.stream.as_mut().filter(|_| MAKES_PLUGINS.get()) {
            nice_plug::util::permit_alloc(|| stream.suspend(&self.worker));
        }
        self.loads_when_stopped = Some(self.project.context.loads());
    }

    /// The latency that it would have if it were activated now.
    pub fn latency_at(&self, sample_rate: u32) -> u32 {
        let latency = |format| Engine::latency_with(format, &self.project.params.settings());
        Format::new(sample_rate, 1, STEREO).map_or(0, latency) as u32
    }

    pub fn latency(&self) -> u32 {
        self.stream.as_ref().map_or(0, Stream::latency) as u32
    }

    /// True once, when a new latency needs the host to restart the plugin.
    pub fn wants_restart(&mut self) -> bool {
        self.stream.as_mut().is_some_and(Stream::wants_restart)
    }

    /// For when the host restarts its processing: what was learnt stays.
    pub fn clear_history(&mut self) {
        if let Some(stream) = &mut self.stream {
            stream.clear_history();
        }
    }

    pub fn process(
        &mut self,
        main: &mut [&mut [f32]],
        sidechain: &[&mut [f32]],
        loudspeaker: &mut [&mut [f32]],
        transport: Option<Transport>,
    ) {
        let Some(stream) = &mut self.stream else {
            return;
        };
        let started = self.meters.start();
        let samples = main.first().map_or(0, |channel| channel.len());
        let reading = if stream.offline {
            Some(Reading::settled(&self.project))
        } else {
            Reading::of(&self.project)
        };
        if let Some(mut reading) = reading {
            reading.controls.engine = self.meters.overrule(reading.controls.engine);
            stream.set(reading, samples, &self.worker);
        }
        if let Some(transport) = transport {
            stream.follow(transport, main);
        }
        self.meters.is_stopped = transport.is_some_and(|transport| !transport.is_playing);
        stream.process(main, sidechain, loudspeaker, &self.worker, &mut self.meters);

        let (rate, latency) = (stream.format().sample_rate(), stream.latency());
        (self.meters).finish(started, samples, rate, latency, || stream.snapshot());
    }
}
