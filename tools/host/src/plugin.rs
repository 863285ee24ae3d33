//! One instance of a CLAP plugin, from the host's main thread.

use std::ffi::CString;
use std::path::Path;
use std::sync::atomic::Ordering;

use anyhow::{Context, Result};
use clack_extensions::audio_ports::{AudioPortInfoBuffer, PluginAudioPorts};
use clack_extensions::latency::PluginLatency;
use clack_extensions::params::{ParamInfoBuffer, ParamInfoFlags, PluginParams};
use clack_extensions::render::{PluginRender, RenderMode};
use clack_extensions::state::PluginState;
use clack_host::events::event_types::ParamValueEvent;
use clack_host::extensions::{Extension, PluginExtensionSide};
use clack_host::prelude::*;

use crate::audio::Audio;
use crate::handlers::{Host, MainThread, Requests};

/// The longest block that this host promises.
const MAX_BLOCK: u32 = 8192;

/// Whether the plugin may take its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// As when playing: the plugin never waits for its worker.
    RealTime,
    /// As in a bounce: the plugin waits for its worker, so the output repeats exactly.
    Offline,
}

/// A parameter as hosts see it. Its values run from 0 to `max`.
#[derive(Clone, Debug)]
pub struct Parameter {
    /// The number that projects and automation refer to.
    pub id: u32,
    /// The label.
    pub name: String,
    /// 1, or the number of steps.
    pub max: f64,
    /// The value in a new instance.
    pub default: f64,
    /// Whether a host should offer its values as a list.
    pub is_list: bool,
}

/// A loaded plugin.
pub struct Plugin {
    // Dropped before the instance, which cannot be destroyed while its processor exists.
    audio: Option<Audio>,
    pub(crate) instance: PluginInstance<Host>,
}

impl Plugin {
    /// Makes an instance of the plugin with this name, from one of this project's bundles.
    pub fn load(bundle: &Path, name: &str) -> Result<Self> {
        // SAFETY: loading a library runs its code, and this is the project's own CLAP plugin.
        #[allow(unsafe_code)]
        let entry = unsafe { PluginEntry::load(bundle) }
            .with_context(|| format!("cannot load {}", bundle.display()))?;
        let factory = entry.get_plugin_factory().context("no plugin factory")?;
        let id = factory
            .plugin_descriptors()
            .find(|plugin| {
                plugin
                    .name()
                    .is_some_and(|n| n.to_bytes() == name.as_bytes())
            })
            .and_then(|plugin| plugin.id())
            .with_context(|| format!("there is no plugin called {name}"))?;
        let host = HostInfo::new("Anecho host", "Anecho", "", env!("CARGO_PKG_VERSION"))?;
        let instance = PluginInstance::new(
            |_| Requests::default(),
            |_| MainThread::default(),
            &entry,
            id,
            &host,
        )?;
        Ok(Self {
            audio: None,
            instance,
        })
    }

    /// The plugin's CLAP id.
    pub fn id(&self) -> Option<String> {
        let handle = self.instance.plugin_shared_handle();
        Some(handle.descriptor()?.id()?.to_string_lossy().into())
    }

    /// Takes effect with the next block, or the next activation.
    pub fn set_mode(&mut self, mode: Mode) -> Result<()> {
        let mode = match mode {
            Mode::RealTime => RenderMode::Realtime,
            Mode::Offline => RenderMode::Offline,
        };
        let render: PluginRender = self.extension()?;
        Ok(render.set(&self.instance.plugin_handle(), mode)?)
    }

    /// Activates the plugin, after deactivating it if need be.
    pub fn activate(&mut self, sample_rate: u32, mode: Mode) -> Result<()> {
        self.deactivate();
        self.set_mode(mode)?;
        let outputs = self.buses(false)?.into_iter().map(|bus| bus.1).collect();
        let configuration = PluginAudioConfiguration {
            sample_rate: sample_rate.into(),
            min_frames_count: 1,
            max_frames_count: MAX_BLOCK,
        };
        self.audio = Some(Audio {
            processor: self.instance.activate(|_, _| (), configuration)?.into(),
            events: EventBuffer::new(),
            outputs,
        });
        Ok(())
    }

    /// Does nothing if the plugin is not active.
    pub fn deactivate(&mut self) {
        if let Some(audio) = self.audio.take() {
            self.instance.deactivate(audio.processor.into_stopped());
            self.flush(&audio.events);
        }
    }

    /// The processor.
    ///
    /// # Panics
    ///
    /// If the plugin is not active.
    pub fn audio(&mut self) -> &mut Audio {
        self.audio.as_mut().expect("the plugin is not active")
    }

    /// Runs `audio` on a thread of its own while this thread calls `main` again and again.
    ///
    /// # Panics
    ///
    /// If the plugin is not active, or `audio` panics.
    pub fn concurrently<T: Send>(
        &mut self,
        audio: impl FnOnce(&mut Audio) -> T + Send,
        mut main: impl FnMut(&mut Self),
    ) -> T {
        let mut processor = self.audio.take().expect("the plugin is not active");
        let result = std::thread::scope(|scope| {
            let thread = scope.spawn(|| audio(&mut processor));
            while !thread.is_finished() {
                main(self);
                self.idle();
            }
            thread.join().expect("the audio thread panicked")
        });
        self.audio = Some(processor);
        result
    }

    /// Gives the plugin the turn on the main thread that it may have asked for.
    pub fn idle(&mut self) {
        let asked = |requests: &Requests| requests.callback.swap(false, Ordering::SeqCst);
        if self.instance.access_shared_handler(asked) {
            self.instance.call_on_main_thread_callback();
        }
    }

    /// Whether the plugin has asked to be restarted since this was last called.
    pub fn wants_restart(&mut self) -> bool {
        self.idle();
        let asked = |requests: &Requests| requests.restart.swap(false, Ordering::SeqCst);
        self.instance.access_shared_handler(asked)
    }

    /// Whether the plugin has marked the project as changed since this was last called.
    ///
    /// # Panics
    ///
    /// If it did so on another thread than this.
    pub fn is_dirty(&mut self) -> bool {
        self.idle();
        let marked = |main: &MainThread| main.marked_dirty_on.lock().ok()?.take();
        let thread = self.instance.access_handler(marked);
        thread
            .inspect(|&id| assert_eq!(id, std::thread::current().id()))
            .is_some()
    }

    /// The name and the channel count of each input bus, or of each output bus.
    pub fn buses(&mut self, inputs: bool) -> Result<Vec<(String, usize)>> {
        let ports: PluginAudioPorts = self.extension()?;
        let handle = self.instance.plugin_handle();
        let describe = |index| {
            let mut buffer = AudioPortInfoBuffer::new();
            let port = ports.get(&handle, index, inputs, &mut buffer);
            let port = port.context("a bus has no description")?;
            let name = String::from_utf8_lossy(port.name).into();
            Ok((name, port.channel_count as usize))
        };
        (0..ports.count(&handle, inputs)).map(describe).collect()
    }

    /// The reported latency in samples.
    pub fn latency(&mut self) -> Result<usize> {
        let latency: PluginLatency = self.extension()?;
        Ok(latency.get(&self.instance.plugin_handle()) as usize)
    }

    /// Every parameter.
    pub fn parameters(&mut self) -> Result<Vec<Parameter>> {
        let params: PluginParams = self.extension()?;
        let handle = self.instance.plugin_handle();
        let describe = |index| {
            let mut buffer = ParamInfoBuffer::new();
            let info = params.get_info(&handle, index, &mut buffer);
            let info = info.context("a parameter has no description")?;
            Ok(Parameter {
                id: info.id.get(),
                name: String::from_utf8_lossy(info.name).into(),
                max: info.max_value,
                default: info.default_value,
                is_list: info.flags.contains(ParamInfoFlags::IS_ENUM),
            })
        };
        (0..params.count(&handle)).map(describe).collect()
    }

    /// Sets the parameter with this string id as a user types it, such as `"500 ms"` or `"On"`.
    pub fn set(&mut self, id: &str, text: &str) -> Result<()> {
        let params: PluginParams = self.extension()?;
        let handle = self.instance.plugin_handle();
        let value = params
            .text_to_value(
                &handle,
                ClapId::new(parameter_number(id)),
                &CString::new(text)?,
            )
            .with_context(|| format!("{id} cannot be set to {text}"))?;
        self.set_value(parameter_number(id), value);
        Ok(())
    }

    /// Sets a parameter with the next block, or at once if the plugin is not active.
    pub fn set_value(&mut self, id: u32, value: f64) {
        let event = ParamValueEvent::new(0, ClapId::new(id), Pckn::match_all(), value);
        match &mut self.audio {
            Some(audio) => audio.events.push(&event),
            None => {
                let mut events = EventBuffer::new();
                events.push(&event);
                self.flush(&events);
            }
        }
    }

    /// The value of the parameter with this string id, as the host would show it.
    pub fn get(&mut self, id: &str) -> Result<String> {
        let params: PluginParams = self.extension()?;
        let value = params.get_value(
            &self.instance.plugin_handle(),
            ClapId::new(parameter_number(id)),
        );
        let value = value.with_context(|| format!("there is no parameter {id}"))?;
        self.text(parameter_number(id), value)
    }

    /// How the host would show this value of a parameter.
    pub fn text(&mut self, id: u32, value: f64) -> Result<String> {
        let params: PluginParams = self.extension()?;
        let (handle, mut buffer) = (self.instance.plugin_handle(), [0; 256]);
        let text = params.value_to_text(&handle, ClapId::new(id), value, &mut buffer)?;
        Ok(String::from_utf8_lossy(text).into())
    }

    /// What the host would store in a project.
    pub fn save_state(&mut self) -> Result<Vec<u8>> {
        let state: PluginState = self.extension()?;
        let mut bytes = Vec::new();
        state.save(&self.instance.plugin_handle(), &mut bytes)?;
        Ok(bytes)
    }

    /// Fails if the plugin refuses the state.
    pub fn load_state(&mut self, mut bytes: &[u8]) -> Result<()> {
        let state: PluginState = self.extension()?;
        Ok(state.load(&self.instance.plugin_handle(), &mut bytes)?)
    }

    pub(crate) fn extension<E>(&self) -> Result<E>
    where
        E: Extension<ExtensionSide = PluginExtensionSide>,
    {
        let extension = self.instance.plugin_shared_handle().get_extension();
        extension.with_context(|| format!("the plugin lacks {:?}", E::IDENTIFIERS))
    }

    fn flush(&mut self, events: &EventBuffer) {
        if let Ok(params) = self.extension::<PluginParams>()
            && let Some(mut handle) = self.instance.inactive_plugin_handle()
        {
            params.flush(&mut handle, &events.as_input(), &mut OutputEvents::void());
        }
    }
}

impl Drop for Plugin {
    fn drop(&mut self) {
        self.deactivate();
    }
}

/// The number that nice-plug makes of a parameter's string id.
pub fn parameter_number(id: &str) -> u32 {
    let mix = |hash: u32, byte: u8| hash.wrapping_mul(31).wrapping_add(byte.into());
    id.bytes().fold(0, mix) & !(1 << 31)
}
