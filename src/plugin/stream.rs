//! The audio thread's side of an active plugin: it routes the host's blocks to the [`Processor`] in
//! chunks, and stands in for it after a fault.

use std::sync::Arc;

use anecho_engine::{Format, Snapshot};
use anecho_live::{Controls, MeterSender, Processor, Transport, Worker};
use nice_plug::util::db_to_gain;

use super::buses::{STEREO, WIDEST};
use super::latency::{LatencyHold, LatencyRule};
use super::passthrough::Passthrough;
use super::reading::Reading;
use super::routing::{CHUNK, Routing};
use super::state::Project;
use crate::params::fault::{Site, contain};

/// The processor, for as long as nothing has panicked.
struct Guarded {
    project: Arc<Project>,
    processor: Option<Processor>,
    /// As last known, so that a fault does not change it.
    latency: usize,
}

impl Guarded {
    fn run<T>(&mut self, work: impl FnOnce(&mut Option<Processor>) -> T) -> Option<T> {
        let (params, link) = (&self.project.params, self.project.link());
        if link.fault().is_some() {
            return None;
        }
        let outcome = contain(Site::Audio, params, || {
            let value = work(&mut self.processor);
            self.latency = (self.processor.as_ref()).map_or(0, |p| p.engine().latency());
            value
        });
        outcome.map_err(|fault| link.fail(fault)).ok()
    }

    fn with<T>(&mut self, work: impl FnOnce(&mut Processor) -> T) -> Option<T> {
        self.run(|processor| processor.as_mut().map(work))?
    }
}

pub(super) struct Stream {
    format: Format,
    /// Whether the host renders, so that the worker is waited for.
    pub offline: bool,
    guarded: Guarded,
    /// What the processor runs with, which may trail the parameters.
    controls: Controls,
    last_input: bool,
    hold: LatencyHold,
    routing: Routing,
    passthrough: Passthrough,
    /// Whether no audio has come since the history was cleared.
    at_rest: bool,
}

impl Stream {
    /// Starts from what the project holds. The `previous` one is replaced, unless it has a fault.
    pub fn new(
        (format, offline, rule): (Format, bool, LatencyRule),
        previous: Option<Self>,
        project: &Arc<Project>,
        worker: &Worker,
    ) -> Self {
        let Reading {
            controls,
            last_input,
        } = Reading::settled(project);
        let mut guarded = match previous {
            Some(previous) => previous.guarded,
            None => Guarded {
                project: project.clone(),
                processor: None,
                latency: 0,
            },
        };
        guarded.with(|processor| processor.suspend(worker));
        guarded.run(|processor| {
            *processor = Some(Processor::new(format, controls, &project.context, worker));
        });
        let has_loudspeaker = project.params.loudspeaker.0.is_some();
        Self {
            format,
            offline,
            guarded,
            controls,
            last_input,
            hold: LatencyHold::new(rule, format, &controls.engine),
            routing: Routing::new(format, last_input, has_loudspeaker),
            passthrough: Passthrough::new(format),
            at_rest: true,
        }
    }

    /// Goes on after a deactivation, with the latency that the parameters now ask for. Safe on the
    /// audio thread, where some hosts restart a plugin.
    pub fn resume(&mut self, worker: &Worker) {
        self.clear_history();
        if let Some(reading) = Reading::of(&self.guarded.project) {
            self.hold.restart(&reading.controls.engine);
            self.set(reading, 0, worker);
        }
    }

    pub fn format(&self) -> Format {
        self.format
    }

    /// Tells the processor of the host's transport, ahead of a block of `main`.
    pub fn follow(&mut self, transport: Transport, main: &[&mut [f32]]) {
        self.guarded
            .with(|processor| processor.follow(transport, main));
    }

    pub fn latency(&self) -> usize {
        self.guarded.latency
    }

    /// True once, when a new latency needs the host to restart the plugin.
    pub fn wants_restart(&mut self) -> bool {
        self.hold.wants_restart()
    }

    pub fn snapshot(&mut self) -> Snapshot {
        let snapshot = self.guarded.with(|processor| processor.engine().snapshot());
        snapshot.unwrap_or_default()
    }

    /// Brings the project up to date with what the filters have learnt.
    pub fn suspend(&mut self, worker: &Worker) {
        self.guarded.with(|processor| processor.suspend(worker));
    }

    pub fn clear_history(&mut self) {
        self.guarded.with(Processor::clear_history);
        self.passthrough.clear_history();
        self.at_rest = true;
    }

    /// Follows the parameters, ahead of a block of `samples`.
    pub fn set(&mut self, reading: Reading, samples: usize, worker: &Worker) {
        let Reading {
            mut controls,
            last_input,
        } = reading;
        let (project, format) = (self.guarded.project.clone(), self.format);
        let starts_over = self.offline && controls.loads != self.controls.loads;
        (self.hold).apply(&mut controls.engine, samples, self.at_rest || starts_over);
        if starts_over {
            // So that a render whose state was loaded while active equals one whose state came
            // first. Offline there is no deadline.
            nice_plug::util::permit_alloc(|| {
                self.guarded.with(|processor| {
                    *processor = Processor::new(format, controls, &project.context, worker);
                });
                let has_loudspeaker = project.params.loudspeaker.0.is_some();
                self.routing = Routing::new(format, last_input, has_loudspeaker);
            });
            self.clear_history();
        }
        (self.controls, self.last_input) = (controls, last_input);
        self.guarded.with(|processor| processor.set(controls));
    }

    /// Processes `main` in place. Every channel of the buses is as long as the block.
    pub fn process(
        &mut self,
        main: &mut [&mut [f32]],
        sidechain: &[&mut [f32]],
        loudspeaker: &mut [&mut [f32]],
        worker: &Worker,
        meters: &mut MeterSender,
    ) {
        let length = main.iter().map(|channel| channel.len()).min().unwrap_or(0);
        let (microphones, loudspeakers) = (main.len().min(WIDEST), loudspeaker.len().min(STEREO));
        for start in (0..length).step_by(CHUNK) {
            let end = length.min(start + CHUNK);
            let sidechain = std::array::from_fn(|channel| {
                let rest = sidechain.get(channel).and_then(|all| all.get(start..));
                rest.unwrap_or_default()
            });
            self.process_chunk(
                &mut cut::<WIDEST>(main, start, end)[..microphones],
                sidechain,
                &mut cut::<STEREO>(loudspeaker, start, end)[..loudspeakers],
                worker,
                meters,
            );
        }
    }

    fn process_chunk(
        &mut self,
        main: &mut [&mut [f32]],
        sidechain: [&[f32]; STEREO],
        loudspeaker: &mut [&mut [f32]],
        worker: &Worker,
        meters: &mut MeterSender,
    ) {
        let Some(last) = main.last() else { return };
        let (length, controls) = (last.len(), &self.controls);
        let mut reference = self.routing.reference(self.last_input, last, sidechain);
        self.passthrough.record(main);
        self.at_rest = false;

        let processed = self.guarded.with(|processor| {
            processor.process(main, &mut reference, loudspeaker, worker, self.offline);
        });
        let gain = match controls.engine.bypass {
            true => 1.0,
            false => db_to_gain(controls.engine.output_gain_db),
        };
        let untouched = |index| (self.passthrough).read(index, length, self.guarded.latency, gain);
        if processed.is_none() {
            for (index, output) in main.iter_mut().enumerate() {
                (output.iter_mut().zip(untouched(index))).for_each(|(output, x)| *output = x);
            }
            for (output, programme) in loudspeaker.iter_mut().zip(&reference) {
                for (output, &sample) in output.iter_mut().zip(&**programme) {
                    *output = if sample.is_finite() { sample } else { 0.0 };
                }
            }
        }
        if let Some(index) = meters.plotted().filter(|&index| index < main.len()) {
            meters.send_samples(untouched(index).zip(&*main[index]).map(|(x, &y)| [x, y]));
        }
        self.routing.finish(main);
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
