//! The audio-thread side of an active plugin.

use std::ptr::{null, null_mut};

use anyhow::{Context, Result, ensure};
use clack_extensions::tail::{PluginTail, TailLength};
use clack_host::prelude::*;
use clack_host::process::PluginAudioProcessor;
use clap_sys::audio_buffer::clap_audio_buffer;
use clap_sys::events::{
    CLAP_TRANSPORT_HAS_SECONDS_TIMELINE, CLAP_TRANSPORT_IS_PLAYING, clap_event_transport,
};
use clap_sys::fixedpoint::CLAP_SECTIME_FACTOR;
use clap_sys::process::{CLAP_PROCESS_ERROR, clap_process};

use crate::call::Call;
use crate::handlers::Host;

/// What a plugin put out, by channel.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Output {
    /// The main bus.
    pub microphones: Vec<Vec<f32>>,
    /// The Loudspeaker bus, if the plugin has one.
    pub loudspeaker: Vec<Vec<f32>>,
}

impl Output {
    /// Adds a later stretch to the end.
    pub fn append(&mut self, later: Self) {
        for (bus, later) in [
            (&mut self.microphones, later.microphones),
            (&mut self.loudspeaker, later.loudspeaker),
        ] {
            bus.resize(later.len(), Vec::new());
            for (channel, later) in bus.iter_mut().zip(later) {
                channel.extend(later);
            }
        }
    }
}

/// An active plugin's processor. It may be sent to another thread.
pub struct Audio {
    pub(crate) processor: PluginAudioProcessor<Host>,
    /// Parameter changes for the next block.
    pub(crate) events: EventBuffer,
    /// The channels of each output bus.
    pub(crate) outputs: Vec<usize>,
}

impl Audio {
    /// Processes one block. With no `reference` channels the host gives no sidechain at all.
    pub fn process(
        &mut self,
        microphones: &[impl AsRef<[f32]>],
        reference: &[impl AsRef<[f32]>],
    ) -> Result<Output> {
        let mut inputs = vec![owned(microphones), owned(reference)];
        inputs.retain(|bus| !bus.is_empty());
        let length = microphones[0].as_ref().len();
        // A sample that the plugin fails to write shows up as NaN.
        let unwritten = |&channels: &usize| vec![vec![f32::NAN; length]; channels];
        let mut outputs: Vec<_> = self.outputs.iter().map(unwritten).collect();

        let channels = microphones.len() + 2;
        let mut input_ports = AudioPorts::with_capacity(channels, inputs.len());
        let mut output_ports = AudioPorts::with_capacity(channels, outputs.len());
        let input_buffers = inputs.iter_mut().map(|bus| AudioPortBuffer {
            latency: 0,
            channels: AudioPortBufferType::f32_input_only(
                bus.iter_mut().map(InputChannel::variable),
            ),
        });
        let output_buffers = outputs.iter_mut().map(|bus| AudioPortBuffer {
            latency: 0,
            channels: AudioPortBufferType::f32_output_only(bus.iter_mut().map(Vec::as_mut_slice)),
        });
        self.processor.ensure_processing_started()?.process(
            &input_ports.with_input_buffers(input_buffers),
            &mut output_ports.with_output_buffers(output_buffers),
            &self.events.as_input(),
            &mut OutputEvents::void(),
            None,
            None,
        )?;
        self.events.clear();

        let mut buses = outputs.into_iter();
        Ok(Output {
            microphones: buses.next().unwrap_or_default(),
            loudspeaker: buses.next().unwrap_or_default(),
        })
    }

    /// Makes one call just as it is described, which clack's own types would not allow.
    pub fn call(&mut self, call: &mut Call) -> Result<()> {
        let mut pointers = call.pointers();
        let bus = |bus: &mut Option<Vec<*mut f32>>| clap_audio_buffer {
            channel_count: bus.as_ref().map_or(0, Vec::len) as u32,
            data32: bus.as_mut().map_or(null_mut(), Vec::as_mut_ptr),
            data64: null_mut(),
            latency: 0,
            constant_mask: 0,
        };
        let [inputs, mut outputs] =
            (pointers.each_mut()).map(|buses| Vec::from_iter(buses.iter_mut().map(bus)));
        outputs
            .iter_mut()
            .for_each(|bus| bus.constant_mask = call.flagged.into());
        let (events, mut void) = (self.events.as_input(), OutputEvents::void());
        // SAFETY: the event holds only numbers.
        #[allow(unsafe_code)]
        let empty: clap_event_transport = unsafe { std::mem::zeroed() };
        let transport = call.playhead.map(|playhead| clap_event_transport {
            flags: CLAP_TRANSPORT_HAS_SECONDS_TIMELINE
                | (u32::from(playhead.is_playing) * CLAP_TRANSPORT_IS_PLAYING),
            song_pos_seconds: playhead.position * CLAP_SECTIME_FACTOR
                / i64::from(playhead.sample_rate),
            ..empty
        });
        let process = clap_process {
            steady_time: -1,
            frames_count: call.samples as u32,
            transport: transport.as_ref().map_or(null(), std::ptr::from_ref),
            audio_inputs: if inputs.is_empty() {
                null()
            } else {
                inputs.as_ptr()
            },
            audio_outputs: if outputs.is_empty() {
                null_mut()
            } else {
                outputs.as_mut_ptr()
            },
            audio_inputs_count: inputs.len() as u32,
            audio_outputs_count: outputs.len() as u32,
            in_events: events.as_raw(),
            out_events: void.as_raw(),
        };
        let handle = self.processor.ensure_processing_started()?.plugin_handle();
        let plugin = handle.as_raw();
        let function = plugin.process.context("the plugin cannot process")?;
        // SAFETY: the plugin is processing, and all that `process` points to outlives the call.
        // Each pointer to samples is null or has room for the block.
        #[allow(unsafe_code)]
        let status = unsafe { function(plugin, &process) };
        self.events.clear();
        ensure!(status != CLAP_PROCESS_ERROR, "the plugin reports an error");
        call.flagged = outputs.iter().any(|bus| bus.constant_mask != 0);
        Ok(())
    }

    /// The reported tail in samples, which is `u32::MAX` for an endless one.
    pub fn tail(&mut self) -> Result<u32> {
        let handle = self.processor.plugin_handle();
        let tail: PluginTail = handle.get_extension().context("the plugin has no tail")?;
        Ok(match tail.get(&handle) {
            TailLength::Finite(samples) => samples,
            TailLength::Infinite => u32::MAX,
        })
    }

    /// Processes whole signals, `block` samples at a time. The output is late by the latency.
    pub fn play(
        &mut self,
        microphones: &[impl AsRef<[f32]>],
        reference: &[impl AsRef<[f32]>],
        block: usize,
    ) -> Result<Output> {
        let length = microphones[0].as_ref().len();
        let mut output = Output::default();
        for start in (0..length).step_by(block) {
            let end = length.min(start + block);
            output
                .append(self.process(&cut(microphones, start, end), &cut(reference, start, end))?);
        }
        Ok(output)
    }

    /// Tells the plugin that the audio jumps, as a host does at a seek or a loop.
    pub fn reset(&mut self) {
        self.processor.reset();
    }

    /// Stops processing. The next block starts it again.
    pub fn stop(&mut self) {
        self.processor.ensure_processing_stopped();
    }
}

fn owned(bus: &[impl AsRef<[f32]>]) -> Vec<Vec<f32>> {
    bus.iter()
        .map(|channel| channel.as_ref().to_vec())
        .collect()
}

fn cut(bus: &[impl AsRef<[f32]>], start: usize, end: usize) -> Vec<&[f32]> {
    bus.iter()
        .map(|channel| &channel.as_ref()[start..end])
        .collect()
}
