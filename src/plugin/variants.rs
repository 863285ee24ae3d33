//! The six plugins as the framework sees them. Hosts use a plugin's first layout and do not
//! negotiate, so each width is a plugin of its own.

use std::marker::PhantomData;
use std::sync::Arc;

use nice_plug::prelude::*;

use super::buses::STEREO;
use super::instance::Instance;
use super::latency::LatencyRule;
use super::state;

/// What sets one plugin apart.
pub(super) trait Variant: Send + 'static {
    const NAME: &str;
    const CLAP_ID: &str;
    const VST3_ID: [u8; 16];
    const MICROPHONES: usize;
    const LOUDSPEAKER: bool;
}

macro_rules! variants {
    ($($type:ident $name:literal $clap:literal $vst3:literal $width:literal $room:literal;)+) => {$(
        pub(super) struct $type;

        impl Variant for $type {
            const NAME: &str = $name;
            const CLAP_ID: &str = $clap;
            const VST3_ID: [u8; 16] = *$vst3;
            const MICROPHONES: usize = $width;
            const LOUDSPEAKER: bool = $room;
        }
    )+};
}

// Projects find their plugins by these ids and connect them by these layouts: none may change.
variants! {
    Mono   "Anecho Mono"   "anecho.mono"   b"AnechoCanceller1" 1 false;
    Stereo "Anecho Stereo" "anecho.stereo" b"AnechoCanceller2" 2 false;
    Four   "Anecho 4"      "anecho.4"      b"AnechoCanceller4" 4 false;
    Eight  "Anecho 8"      "anecho.8"      b"AnechoCanceller8" 8 false;
    Room2  "Anecho Room 2" "anecho.room-2" b"AnechoRoomCanc_2" 2 true;
    Room8  "Anecho Room 8" "anecho.room-8" b"AnechoRoomCanc_8" 8 true;
}

const STEREO_BUS: &[NonZeroU32] = &[new_nonzero_u32(STEREO as u32)];

/// The only task that is given to the framework. The patched one answers it by marking the host's
/// project as changed, on the host's own thread.
pub(super) struct ProjectChanged;

/// A plugin. All its work is in [`Instance`], which is compiled once and not six times.
pub(super) struct Anecho<V>(Instance, PhantomData<V>);

impl<V: Variant> Default for Anecho<V> {
    fn default() -> Self {
        Self(Instance::new(V::MICROPHONES, V::LOUDSPEAKER), PhantomData)
    }
}

impl<V: Variant> Plugin for Anecho<V> {
    const NAME: &str = V::NAME;
    const VENDOR: &str = "Anecho";
    const URL: &str = "";
    const EMAIL: &str = "";
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    const AUDIO_IO_LAYOUTS: &[AudioIOLayout] = &[AudioIOLayout {
        main_input_channels: NonZeroU32::new(V::MICROPHONES as u32),
        main_output_channels: NonZeroU32::new(V::MICROPHONES as u32),
        aux_input_ports: STEREO_BUS,
        aux_output_ports: if V::LOUDSPEAKER { STEREO_BUS } else { &[] },
        names: PortNames {
            layout: Some(V::NAME),
            // "Input" and "Output". The framework would give a name for the first to both.
            main_input: None,
            main_output: None,
            aux_inputs: &["Reference"],
            aux_outputs: &["Loudspeaker"],
        },
    }];

    type Editor = crate::editor::Editor;
    type SysExMessage = ();
    type BackgroundTask = ProjectChanged;

    fn params(&self) -> Arc<dyn Params> {
        self.0.project()
    }

    fn editor(&mut self, host: AsyncExecutor<Self>) -> Option<Self::Editor> {
        // This is called once for each instance, as it is made, and nothing else gives an executor.
        let tell_host = Box::new(move || host.execute_gui(ProjectChanged));
        self.0.project().context.on_change(tell_host);
        crate::editor::create(self.0.params(), self.0.link())
    }

    fn filter_state(state: &mut PluginState) {
        state::prepare(state, V::MICROPHONES, V::LOUDSPEAKER);
    }

    fn activate(
        &mut self,
        _: &AudioIOLayout,
        config: &BufferConfig,
        context: &mut impl ActivateContext<Self>,
    ) -> bool {
        let sample_rate = config.sample_rate.round() as u32;
        // This is how the patched framework asks an inactive plugin for its latency.
        if config.max_buffer_size == 0 {
            context.set_latency_samples(self.0.latency_at(sample_rate));
            return false;
        }
        let offline = config.process_mode == ProcessMode::Offline;
        let rule = match context.plugin_api() {
            PluginApi::Clap => LatencyRule::AtActivation,
            _ => LatencyRule::AnyTime,
        };
        self.0.activate(sample_rate, offline, rule);
        context.set_latency_samples(self.0.latency());
        true
    }

    fn reset(&mut self) {
        self.0.clear_history();
    }

    fn process(
        &mut self,
        buffer: &mut Buffer,
        aux: &mut AuxiliaryBuffers,
        context: &mut impl ProcessContext<Self>,
    ) -> ProcessStatus {
        let sidechain = aux.inputs.first().map(Buffer::as_slice_immutable);
        let loudspeaker = aux.outputs.first_mut().map(Buffer::as_slice);
        let host = context.transport();
        let transport = host.pos_samples().map(|position| anecho_live::Transport {
            is_playing: host.playing,
            is_recording: host.recording,
            position,
        });
        self.0.process(
            buffer.as_slice(),
            sidechain.unwrap_or_default(),
            loudspeaker.unwrap_or_default(),
            transport,
        );
        context.set_latency_samples(self.0.latency());
        if self.0.wants_restart() {
            context.request_restart();
        }
        // An endless tail, so that hosts keep calling while the inputs are silent: a calibration
        // starts from silence, and the loudspeaker filters ring on.
        ProcessStatus::KeepAlive
    }

    fn deactivate(&mut self) {
        self.0.deactivate();
    }
}

impl<V: Variant> ClapPlugin for Anecho<V> {
    const CLAP_ID: &str = V::CLAP_ID;
    const CLAP_DESCRIPTION: Option<&str> = Some("Removes loudspeaker sound from microphones");
    const CLAP_MANUAL_URL: Option<&str> = None;
    const CLAP_SUPPORT_URL: Option<&str> = None;
    const CLAP_FEATURES: &[ClapFeature] = &[
        ClapFeature::AudioEffect,
        ClapFeature::Restoration,
        match V::MICROPHONES {
            1 => ClapFeature::Mono,
            2 => ClapFeature::Stereo,
            _ => ClapFeature::Surround,
        },
    ];
}

impl<V: Variant> Vst3Plugin for Anecho<V> {
    const VST3_CLASS_ID: [u8; 16] = V::VST3_ID;
    const VST3_SUBCATEGORIES: &[Vst3SubCategory] =
        &[Vst3SubCategory::Fx, Vst3SubCategory::Restoration];
}
