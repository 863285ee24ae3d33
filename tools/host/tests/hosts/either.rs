//! A plugin in either format, so that one test serves both.

use std::time::Duration;

use anecho_host::{Call, Mode, Output, Plugin};
use serde_json::Value;

use crate::support::{self, BLOCK, Scene};
use crate::vst3::{RunLoop, Told, Vst3};

#[derive(Clone, Copy, Debug)]
pub enum Format {
    Clap,
    Vst3,
}

/// Makes two tests of each function that takes a [`Format`].
macro_rules! in_both_formats {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            #[test]
            fn clap() {
                super::$test(crate::either::Format::Clap);
            }

            #[test]
            fn vst3() {
                super::$test(crate::either::Format::Vst3);
            }
        }
    )+};
}
pub(crate) use in_both_formats;

pub enum Either {
    Clap(Plugin),
    Vst3(Vst3),
}

impl Format {
    /// A new instance with these parameters, active at the scene's rate.
    pub fn start(self, name: &str, parameters: &[(&str, &str)], rate: u32, mode: Mode) -> Either {
        let mut plugin = match self {
            Self::Clap => Either::Clap(support::load(name)),
            Self::Vst3 => Either::Vst3(Vst3::load(name, RunLoop::Always)),
        };
        for (id, text) in parameters {
            plugin.set(id, text);
        }
        plugin.activate(rate, mode);
        // Activation may announce the latency.
        plugin.restarts();
        plugin
    }
}

impl Either {
    pub fn set(&mut self, id: &str, text: &str) {
        match self {
            Self::Clap(plugin) => plugin.set(id, text).unwrap(),
            Self::Vst3(plugin) => plugin.set(id, text),
        }
    }

    pub fn activate(&mut self, rate: u32, mode: Mode) {
        match self {
            Self::Clap(plugin) => plugin.activate(rate, mode).unwrap(),
            Self::Vst3(plugin) => plugin.activate(rate, mode),
        }
    }

    /// Changes the mode of the next blocks, with no new activation.
    pub fn set_mode(&mut self, mode: Mode) {
        match self {
            Self::Clap(plugin) => plugin.set_mode(mode).unwrap(),
            Self::Vst3(plugin) => plugin.mode = mode,
        }
    }

    pub fn deactivate(&mut self) {
        match self {
            Self::Clap(plugin) => plugin.deactivate(),
            Self::Vst3(plugin) => plugin.deactivate(),
        }
    }

    pub fn call(&mut self, calls: &mut [Call]) {
        match self {
            Self::Clap(plugin) => (calls.iter_mut()).for_each(|c| plugin.audio().call(c).unwrap()),
            Self::Vst3(plugin) => plugin.call(calls),
        }
    }

    pub fn latency(&mut self) -> usize {
        match self {
            Self::Clap(plugin) => plugin.latency().unwrap(),
            Self::Vst3(plugin) => plugin.latency(),
        }
    }

    pub fn tail(&mut self) -> u32 {
        match self {
            Self::Clap(plugin) => plugin.audio().tail().unwrap(),
            Self::Vst3(plugin) => plugin.tail(),
        }
    }

    pub fn state(&mut self) -> Value {
        let json = match self {
            Self::Clap(plugin) => plugin.save_state().unwrap().split_off(8),
            Self::Vst3(plugin) => plugin.save_state(),
        };
        serde_json::from_slice(&json).unwrap()
    }

    pub fn load(&mut self, state: &Value) {
        let json = state.to_string().into_bytes();
        match self {
            Self::Clap(plugin) => plugin.load_state(&support::wrap(&json)).unwrap(),
            Self::Vst3(plugin) => plugin.load_state(json),
        }
    }

    /// How often it has asked for a restart since it was last asked anything of the kind.
    pub fn restarts(&mut self) -> usize {
        match self {
            Self::Clap(plugin) => plugin.wants_restart().into(),
            Self::Vst3(plugin) => plugin
                .told()
                .iter()
                .filter(|&&t| t == Told::Restart)
                .count(),
        }
    }

    pub fn is_dirty(&mut self) -> bool {
        match self {
            Self::Clap(plugin) => plugin.is_dirty(),
            Self::Vst3(plugin) => plugin.told().contains(&Told::Dirty),
        }
    }

    /// Waits for something that the worker does. Only a hang waits the limit out.
    #[track_caller]
    pub fn until(&mut self, mut done: impl FnMut(&mut Self) -> bool) {
        let reached = (0..6000).any(|_| {
            std::thread::sleep(Duration::from_millis(10));
            done(self)
        });
        assert!(reached, "it never happened");
    }

    /// Plays the scene with a buffer for every channel. The output is late by the latency.
    pub fn play(&mut self, scene: &Scene) -> Output {
        self.play_wired(scene, BLOCK, |_| {})
    }

    /// Plays the scene in calls that `rewire` has changed. Before it does, the buffers are the
    /// microphones, the reference, the main outputs and two for a Loudspeaker output. A channel
    /// that ends up with no buffer is returned empty.
    pub fn play_wired(
        &mut self,
        scene: &Scene,
        block: usize,
        rewire: impl Fn(&mut Call),
    ) -> Output {
        let (width, length) = (scene.microphones.len(), scene.reference[0].len());
        let bus = |first: usize, channels| Some((first..first + channels).map(Some).collect());
        let call = |start: usize| {
            let samples = block.min(length - start);
            let inputs = scene.microphones.iter().chain(&scene.reference);
            let inputs = inputs.map(|signal| signal[start..][..samples].to_vec());
            // A sample that the plugin fails to write shows up as NaN.
            let outputs = vec![vec![f32::NAN; samples]; width + 2];
            let mut call = Call {
                samples,
                buffers: inputs.chain(outputs).collect(),
                inputs: vec![bus(0, width), bus(width, 2)],
                outputs: vec![bus(width + 2, width), bus(2 * width + 2, 2)],
                ..Call::default()
            };
            rewire(&mut call);
            call
        };
        let mut calls: Vec<_> = (0..length).step_by(block).map(call).collect();
        self.call(&mut calls);
        let [microphones, loudspeaker] = [0, 1].map(|index| {
            let channels = calls[0].outputs.get(index).cloned().flatten();
            let signal = |buffer: usize| {
                Vec::from_iter(calls.iter().flat_map(|call| call.buffers[buffer].clone()))
            };
            Vec::from_iter(
                channels
                    .into_iter()
                    .flatten()
                    .map(|c| c.map_or(Vec::new(), signal)),
            )
        });
        Output {
            microphones,
            loudspeaker,
        }
    }
}
