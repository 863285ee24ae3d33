//! WebRTC's AEC3, as ported to Rust by the `sonora` crate: a filter of 52 ms, then suppression.

use anecho_engine::Format;
use anyhow::Result;
use sonora::config::{EchoCanceller, MaxProcessingRate, Pipeline};
use sonora::{AudioProcessing, Config, StreamConfig};

use super::canceller::Canceller;

/// Its blocks and its band-splitting filters, measured at 48 kHz.
const LATENCY_SECONDS: f32 = 430.0 / 48_000.0;

pub struct Aec3 {
    processor: AudioProcessing,
    latency: usize,
    played: Vec<Vec<f32>>,
    heard: Vec<Vec<f32>>,
}

impl Aec3 {
    pub fn new(format: Format, frame: usize) -> Self {
        // By default it would mix the channels down and drop the top of the band.
        let pipeline = Pipeline {
            maximum_internal_processing_rate: MaxProcessingRate::Rate48kHz,
            multi_channel_render: true,
            multi_channel_capture: true,
            ..Pipeline::default()
        };
        let config = Config {
            pipeline,
            echo_canceller: Some(EchoCanceller::default()),
            ..Config::default()
        };
        let stream = |channels: usize| StreamConfig::new(format.sample_rate(), channels as u16);
        let processor = AudioProcessing::builder()
            .config(config)
            .capture_config(stream(format.microphones()))
            .render_config(stream(format.references()))
            .build();
        Self {
            processor,
            latency: anecho_scenes::samples(format.sample_rate(), LATENCY_SECONDS),
            played: vec![vec![0.0; frame]; format.references()],
            heard: vec![vec![0.0; frame]; format.microphones()],
        }
    }
}

impl Canceller for Aec3 {
    fn process(&mut self, microphones: &mut [&mut [f32]], reference: &[&[f32]]) -> Result<()> {
        let mut played: Vec<_> = self.played.iter_mut().map(Vec::as_mut_slice).collect();
        self.processor.process_render_f32(reference, &mut played)?;
        for (copy, microphone) in self.heard.iter_mut().zip(&*microphones) {
            copy.copy_from_slice(microphone);
        }
        let heard: Vec<_> = self.heard.iter().map(Vec::as_slice).collect();
        Ok(self.processor.process_capture_f32(&heard, microphones)?)
    }

    fn latency(&self) -> usize {
        self.latency
    }
}
