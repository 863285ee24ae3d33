//! One plugin instance through its life: created, activated, run and deactivated.

use std::sync::Arc;

use anecho_engine::Format;
use anecho_live::{Link, MeterSender, Worker};

use super::buses::STEREO;
use super::latency::LatencyRule;
use super::reading::Reading;
use super::state::Project;
use super::stream::Stream;
use crate::params::PluginParams;

pub(super) struct Instance {
    project: Arc<Project>,
    meters: MeterSender,
    worker: Worker,
    /// Kept while inactive, because hosts deactivate a plugin to change its latency or routing.
    stream: Option<Stream>,
}

impl Instance {
    pub fn new(microphones: usize, loudspeaker: bool) -> Self {
        let (link, meters) = Link::new();
        let params = PluginParams::new(microphones, loudspeaker);
        let project = Arc::new(Project::new(params, link));
        Self {
            worker: Worker::spawn(project.context.clone()),
            project,
            meters,
            stream: None,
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

    /// At a rate that the engine does not take, the microphones pass untouched.
    pub fn activate(&mut self, sample_rate: u32, offline: bool, rule: LatencyRule) {
        self.deactivate();
        let previous = self.stream.take();
        match Format::new(sample_rate, self.project.params.microphones.len(), STEREO) {
            Ok(format) => {
                let setup = (format, offline, rule);
                self.stream = Some(Stream::new(setup, previous, &self.project, &self.worker));
            }
            Err(error) => {
                self.project
                    .link()
                    .report(Err(format!("No echo is cancelled: {error}")));
                self.worker.detach();
            }
        }
    }

    /// Brings the project up to date with what the filters have learnt.
    pub fn deactivate(&mut self) {
        if let Some(stream) = &mut self.stream {
            stream.suspend(&self.worker);
        }
    }

    pub fn latency(&self) -> u32 {
        self.stream.as_ref().map_or(0, Stream::latency) as u32
    }

    /// True once, when a new latency needs the host to restart the plugin.
    pub fn wants_restart(&mut self) -> bool {
        self.stream.as_mut().is_some_and(Stream::wants_restart)
    }

    /// For when the host says that the audio jumps: what was learnt stays.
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
    ) {
        let Some(stream) = &mut self.stream else {
            return;
        };
        let started = self.meters.start();
        let samples = main.first().map_or(0, |channel| channel.len());
        let reading = if stream.is_offline() {
            Some(Reading::settled(&self.project))
        } else {
            Reading::of(&self.project)
        };
        if let Some(mut reading) = reading {
            reading.controls.engine = self.meters.overrule(reading.controls.engine);
            stream.set(reading, samples, &self.worker);
        }
        stream.process(main, sidechain, loudspeaker, &self.worker);

        let (rate, latency) = (stream.sample_rate(), stream.latency());
        (self.meters).finish(started, samples, rate, latency, || stream.snapshot());
    }
}
