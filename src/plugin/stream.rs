//! The audio thread's side of an active plugin: it routes the host's blocks to the [`Processor`] in
//! chunks, and stands in for it whenever it cannot be heard.

use std::sync::Arc;

use anecho_engine::{Format, Snapshot};
use anecho_live::{Controls, Processor, Worker};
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
    offline: bool,
    guarded: Guarded,
    /// What the processor runs with, which may trail the parameters.
    controls: Controls,
    last_input: bool,
    hold: LatencyHold,
    routing: Routing,
    passthrough: Passthrough,
    /// Samples until an engine that was restarted has output again.
    refilling: usize,
    /// Whether no audio has come since the history was cleared.
    at_rest: bool,
}

impl Stream {
    /// Carries on with the processor of the `previous` activation, if that fits.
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
        guarded.run(|processor| match processor {
            // A render starts from what the project holds and from nothing else, so it repeats.
            Some(kept) if !offline && kept.engine().format() == format && !kept.is_outdated() => {
                kept.resume(controls, worker);
            }
            _ => *processor = Some(Processor::new(format, controls, &project.context, worker)),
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
            refilling: 0,
            at_rest: true,
        }
    }

    pub fn sample_rate(&self) -> u32 {
        self.format.sample_rate()
    }

    pub fn is_offline(&self) -> bool {
        self.offline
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
        (self.refilling, self.at_rest) = (0, true);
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
        // The engine would mute for the change, so it is made behind the passthrough.
        let retimes = controls.waits != self.controls.waits && !controls.engine.live;
        let restarts = retimes && self.passthrough.covers();
        if retimes && !restarts && !self.at_rest {
            controls.waits = self.controls.waits;
        }
        (self.controls, self.last_input) = (controls, last_input);
        self.guarded.with(|processor| {
            processor.set(controls);
            if restarts {
                processor.restart_engine();
            }
        });
        if restarts {
            self.refilling = self.latency() + CHUNK;
        }
    }

    /// Processes `main` in place. Every channel of the buses is as long as the block.
    pub fn process(
        &mut self,
        main: &mut [&mut [f32]],
        sidechain: &[&mut [f32]],
        loudspeaker: &mut [&mut [f32]],
        worker: &Worker,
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
            );
        }
    }

    fn process_chunk(
        &mut self,
        main: &mut [&mut [f32]],
        sidechain: [&[f32]; STEREO],
        loudspeaker: &mut [&mut [f32]],
        worker: &Worker,
    ) {
        let Some(last) = main.last() else { return };
        let (length, controls) = (last.len(), &self.controls);
        let mut reference = self.routing.reference(self.last_input, last, sidechain);
        self.passthrough.record(main);
        self.at_rest = false;

        let switch = self.guarded.with(|processor| {
            processor.process(main, &mut reference, loudspeaker, worker, self.offline);
            processor.should_switch_waiting()
        });
        let link = self.guarded.project.link();
        match switch {
            Some(true) => link.wait_for_reference(!controls.waits),
            Some(false) => {}
            None => {
                self.passthrough.cover_now();
                for (output, programme) in loudspeaker.iter_mut().zip(&reference) {
                    for (output, &sample) in output.iter_mut().zip(&**programme) {
                        *output = if sample.is_finite() { sample } else { 0.0 };
                    }
                }
            }
        }

        let switching = link.waits_for_reference() != controls.waits && !controls.engine.live;
        let covered = switch.is_none() || switching || self.refilling > 0;
        self.refilling = self.refilling.saturating_sub(length);
        let gain = match controls.engine.bypass {
            true => 1.0,
            false => db_to_gain(controls.engine.output_gain_db),
        };
        (self.passthrough).mix(main, covered, self.guarded.latency, gain);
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
