//! One plugin instance through its life: created, activated, run and deactivated.

use std::sync::Arc;

use nice_plug::util::permit_alloc;

use super::buses::STEREO;
use super::controls::Controls;
use super::processor::Processor;
use super::state::Project;
use super::worker::Worker;
use crate::engine::Format;
use crate::params::{Link, MeterSender, PluginParams};

pub(super) struct Instance {
    project: Arc<Project>,
    meters: MeterSender,
    worker: Worker,
    /// Kept while inactive, because hosts deactivate a plugin to change its latency or routing.
    processor: Option<Processor>,
    offline: bool,
}

impl Instance {
    pub fn new(microphones: usize, loudspeaker: bool) -> Self {
        let (link, meters) = Link::new();
        let params = PluginParams::new(microphones, loudspeaker);
        let project = Arc::new(Project::new(params, link));
        Self {
            worker: Worker::spawn(project.clone()),
            project,
            meters,
            processor: None,
            offline: false,
        }
    }

    pub fn project(&self) -> Arc<Project> {
        self.project.clone()
    }

    pub fn params(&self) -> Arc<PluginParams> {
        self.project.params.clone()
    }

    pub fn link(&self) -> Arc<Link> {
        self.project.link.clone()
    }

    /// At a rate that the engine does not take, the microphones pass untouched.
    pub fn activate(&mut self, sample_rate: u32, offline: bool) {
        self.deactivate();
        self.offline = offline;
        let format = match Format::new(sample_rate, self.project.params.microphones.len(), STEREO) {
            Ok(format) => format,
            Err(error) => {
                (self.project.link).report(Err(format!("No echo is cancelled: {error}")));
                self.worker.detach();
                self.processor = None;
                return;
            }
        };
        let controls = Controls::read_settled(&self.project);
        match &mut self.processor {
            // A render starts from what the project holds and from nothing else, so it repeats.
            Some(kept) if !offline && kept.engine().format() == format && !kept.is_outdated() => {
                kept.resume(controls, &self.worker);
            }
            slot => {
                *slot = Some(Processor::new(
                    format,
                    controls,
                    &self.project,
                    &self.worker,
                ))
            }
        }
    }

    /// Brings the project up to date with what the filters have learnt.
    pub fn deactivate(&mut self) {
        if let Some(processor) = &mut self.processor {
            processor.suspend(&self.worker);
        }
    }

    pub fn latency(&self) -> u32 {
        (self.processor.as_ref()).map_or(0, |processor| processor.engine().latency() as u32)
    }

    /// For a start, a seek or a loop: what was learnt stays.
    pub fn clear_history(&mut self) {
        if let Some(processor) = &mut self.processor {
            processor.clear_history();
        }
    }

    pub fn process(
        &mut self,
        main: &mut [&mut [f32]],
        sidechain: &[&mut [f32]],
        loudspeaker: &mut [&mut [f32]],
    ) {
        if self.offline {
            self.restart_if_outdated();
        }
        let Some(processor) = &mut self.processor else {
            return;
        };
        let started = self.meters.start();
        let controls = if self.offline {
            Some(Controls::read_settled(&self.project))
        } else {
            Controls::read(&self.project)
        };
        if let Some(mut controls) = controls {
            controls.engine = self.meters.overrule(controls.engine);
            processor.set(controls);
        }
        let patient = self.offline.then_some(&self.worker);
        let samples = processor.process(main, sidechain, loudspeaker, patient);

        let engine = processor.engine();
        let rate = engine.format().sample_rate();
        (self.meters).finish(started, samples, rate, engine.latency(), || {
            engine.snapshot()
        });
    }

    /// Makes a render whose state was loaded while active equal one whose state came first.
    fn restart_if_outdated(&mut self) {
        if let Some(processor) = &self.processor
            && processor.is_outdated()
        {
            let sample_rate = processor.engine().format().sample_rate();
            // Offline there is no deadline.
            permit_alloc(|| self.activate(sample_rate, true));
        }
    }
}
