//! A plugin's editor in a window, worked with the system's own pointer and keyboard. It takes them
//! over, so run it under Xvfb.

#[cfg(windows)]
mod win32;
#[cfg(target_os = "linux")]
mod x11;

use std::ffi::c_void;

use anyhow::{Context, Result};
use clack_extensions::gui::{self, GuiConfiguration, GuiSize, PluginGui};

#[cfg(windows)]
pub use self::win32::dispatch_messages;
#[cfg(windows)]
use self::win32::{API, NativeWindow};
#[cfg(target_os = "linux")]
use self::x11::{API, NativeWindow};
use crate::Plugin;
use crate::handlers::Requests;

/// What a window shows.
#[derive(Clone, PartialEq, Eq)]
pub struct Picture {
    /// The width and the height, in pixels.
    pub size: [u32; 2],
    /// Red, green and blue, row by row.
    pub pixels: Vec<[u8; 3]>,
}

/// The host's window around an open editor. Places in it are in points: pixels over the scale.
pub struct Window {
    native: NativeWindow,
    left: i16,
    scale: f64,
}

impl Window {
    /// A window with no editor yet, at the top of the screen and `left` pixels in.
    pub fn empty(left: i16, scale: f64) -> Result<Self> {
        Ok(Self {
            native: NativeWindow::new(left)?,
            left,
            scale,
        })
    }

    /// The system's name for it, for a plugin to attach its editor to.
    pub fn handle(&self) -> *mut c_void {
        self.native.handle()
    }

    /// Opens a CLAP plugin's editor in a new window.
    pub fn open(plugin: &mut Plugin, left: i16, scale: f64) -> Result<Self> {
        let window = Self::empty(left, scale)?;
        let gui: PluginGui = plugin.extension()?;
        let handle = plugin.instance.plugin_handle();
        gui.create(
            &handle,
            GuiConfiguration {
                api_type: API,
                is_floating: false,
            },
        )?;
        gui.set_scale(&handle, scale)?;
        window.fit(gui.get_size(&handle).context("the editor has no size")?)?;
        let parent = gui::Window::from_generic_ptr(API, window.handle());
        // SAFETY: the parent lasts until `close`, which destroys the editor first.
        #[allow(unsafe_code)]
        unsafe { gui.set_parent(&handle, parent) }?;
        gui.show(&handle)?;
        Ok(window)
    }

    /// Destroys the editor, then the window.
    pub fn close(self, plugin: &mut Plugin) -> Result<()> {
        let gui: PluginGui = plugin.extension()?;
        gui.destroy(&plugin.instance.plugin_handle());
        self.native.destroy()
    }

    /// Gives the plugin its turn on the main thread, and the size that it may have asked for.
    pub fn serve(&self, plugin: &mut Plugin) -> Result<()> {
        #[cfg(windows)]
        dispatch_messages();
        plugin.idle();
        let asked = |requests: &Requests| requests.size.lock().ok()?.take();
        plugin
            .instance
            .access_shared_handler(asked)
            .map_or(Ok(()), |size| self.fit(size))
    }

    /// Resizes it as a pull at its frame does, as near to `size` as the editor allows.
    pub fn resize(&self, plugin: &mut Plugin, size: [u32; 2]) -> Result<()> {
        let gui: PluginGui = plugin.extension()?;
        let handle = plugin.instance.plugin_handle();
        let [width, height] = size.map(|points| (f64::from(points) * self.scale) as u32);
        let size = gui.adjust_size(&handle, GuiSize { width, height });
        let size = size.context("the editor cannot be resized")?;
        self.fit(size)?;
        Ok(gui.set_size(&handle, size)?)
    }

    /// The width and the height, in points.
    pub fn size(&self) -> Result<[u32; 2]> {
        let pixels = self.native.size()?;
        Ok(pixels.map(|pixels| (f64::from(pixels) / self.scale) as u32))
    }

    /// Moves the pointer.
    pub fn point(&self, at: [u32; 2]) -> Result<()> {
        let [x, y] = at.map(|points| (f64::from(points) * self.scale) as i16);
        self.native.point([self.left + x, y])
    }

    /// Presses or releases the left button.
    pub fn button(&self, pressed: bool) -> Result<()> {
        self.native.button(pressed)
    }

    /// Moves the pointer there and clicks.
    pub fn click(&self, at: [u32; 2]) -> Result<()> {
        self.point(at)?;
        self.button(true)?;
        self.button(false)
    }

    /// Types characters that need no Shift, and then Return.
    pub fn enter(&self, text: &str) -> Result<()> {
        self.native.enter(text)
    }

    /// How many key presses have reached the host's window since this was last called.
    pub fn keys_passed_on(&self) -> Result<usize> {
        self.native.keys_passed_on()
    }

    /// Reads the window back from the screen, which must be large enough for it.
    pub fn capture(&self) -> Result<Picture> {
        let (size, bytes) = (self.native.size()?, self.native.capture()?);
        let pixels = bytes.as_chunks().0.iter();
        Ok(Picture {
            size,
            pixels: pixels.map(|&[b, g, r, _]| [r, g, b]).collect(),
        })
    }

    fn fit(&self, size: GuiSize) -> Result<()> {
        self.set_pixels([size.width, size.height])
    }

    /// Gives the host's window this width and height, and tells no plugin.
    pub fn set_pixels(&self, size: [u32; 2]) -> Result<()> {
        self.native.resize(size)
    }
}
