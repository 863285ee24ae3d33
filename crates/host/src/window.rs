//! A plugin's editor in an X11 window, worked with the server's own pointer and keyboard. It takes
//! them over, so run it under Xvfb.

use anyhow::{Context, Result, ensure};
use clack_extensions::gui::{GuiApiType, GuiConfiguration, GuiSize, PluginGui};
use x11rb::connection::Connection;
use x11rb::protocol::xproto::{self, ConnectionExt as _};
use x11rb::protocol::xtest::ConnectionExt as _;
use x11rb::rust_connection::RustConnection;

use crate::Plugin;
use crate::handlers::Requests;

const LEFT_BUTTON: u8 = 1;
const RETURN_KEYSYM: u32 = 0xff0d;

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
    server: RustConnection,
    id: xproto::Window,
    root: xproto::Window,
    left: i16,
    scale: f64,
}

impl Window {
    /// A window with no editor yet, at the top of the screen and `left` pixels in.
    pub fn empty(left: i16, scale: f64) -> Result<Self> {
        let (server, screen) = x11rb::connect(None).context("no X server: use xvfb-run")?;
        let (id, root) = (server.generate_id()?, server.setup().roots[screen].root);
        let class = xproto::WindowClass::INPUT_OUTPUT;
        server.create_window(0, id, root, left, 0, 1, 1, 0, class, 0, &Default::default())?;
        server.map_window(id)?.check()?;
        Ok(Self {
            server,
            id,
            root,
            left,
            scale,
        })
    }

    /// The X11 id, for a plugin to attach its editor to.
    pub fn id(&self) -> u32 {
        self.id
    }

    /// Opens a CLAP plugin's editor in a new window.
    pub fn open(plugin: &mut Plugin, left: i16, scale: f64) -> Result<Self> {
        let window = Self::empty(left, scale)?;
        let gui: PluginGui = plugin.extension()?;
        let handle = plugin.instance.plugin_handle();
        gui.create(
            &handle,
            GuiConfiguration {
                api_type: GuiApiType::X11,
                is_floating: false,
            },
        )?;
        gui.set_scale(&handle, scale)?;
        window.fit(gui.get_size(&handle).context("the editor has no size")?)?;
        let parent = clack_extensions::gui::Window::from_x11_handle(window.id.into());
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
        Ok(self.server.destroy_window(self.id)?.check()?)
    }

    /// Gives the plugin its turn on the main thread, and the size that it may have asked for.
    pub fn serve(&self, plugin: &mut Plugin) -> Result<()> {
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
        let geometry = self.server.get_geometry(self.id)?.reply()?;
        Ok([geometry.width, geometry.height].map(|pixels| (f64::from(pixels) / self.scale) as u32))
    }

    /// Moves the pointer.
    pub fn point(&self, at: [u32; 2]) -> Result<()> {
        let [x, y] = at.map(|points| (f64::from(points) * self.scale) as i16);
        self.fake(xproto::MOTION_NOTIFY_EVENT, 0, [self.left + x, y])
    }

    /// Presses or releases the left button.
    pub fn button(&self, pressed: bool) -> Result<()> {
        let event = if pressed {
            xproto::BUTTON_PRESS_EVENT
        } else {
            xproto::BUTTON_RELEASE_EVENT
        };
        self.fake(event, LEFT_BUTTON, [0, 0])
    }

    /// Moves the pointer there and clicks.
    pub fn click(&self, at: [u32; 2]) -> Result<()> {
        self.point(at)?;
        self.button(true)?;
        self.button(false)
    }

    /// Types characters that need no Shift, and then Return.
    pub fn enter(&self, text: &str) -> Result<()> {
        let (first, last) = (
            self.server.setup().min_keycode,
            self.server.setup().max_keycode,
        );
        let map = self
            .server
            .get_keyboard_mapping(first, last - first + 1)?
            .reply()?;
        // The keysym of an ASCII character is its code.
        for keysym in text.chars().map(u32::from).chain([RETURN_KEYSYM]) {
            let mut keys = map.keysyms.chunks(map.keysyms_per_keycode.into());
            let key = keys
                .position(|keysyms| keysyms[0] == keysym)
                .context("no such key")?;
            for event in [xproto::KEY_PRESS_EVENT, xproto::KEY_RELEASE_EVENT] {
                self.fake(event, first + key as u8, [0, 0])?;
            }
        }
        Ok(())
    }

    /// Reads the window back from the screen, which must be large enough for it.
    pub fn capture(&self) -> Result<Picture> {
        let xproto::GetGeometryReply { width, height, .. } =
            self.server.get_geometry(self.id)?.reply()?;
        let format = xproto::ImageFormat::Z_PIXMAP;
        let image = self
            .server
            .get_image(format, self.id, 0, 0, width, height, !0)?;
        let image = image
            .reply()
            .context("the window is larger than the screen")?;
        ensure!(image.depth == 24, "the screen must be 24 bits deep");
        Ok(Picture {
            size: [width.into(), height.into()],
            pixels: image
                .data
                .as_chunks()
                .0
                .iter()
                .map(|&[b, g, r, _]| [r, g, b])
                .collect(),
        })
    }

    fn fit(&self, size: GuiSize) -> Result<()> {
        self.set_pixels([size.width, size.height])
    }

    /// Gives the host's window this width and height, and tells no plugin.
    pub fn set_pixels(&self, [width, height]: [u32; 2]) -> Result<()> {
        let size = xproto::ConfigureWindowAux::new()
            .width(width)
            .height(height);
        Ok(self.server.configure_window(self.id, &size)?.check()?)
    }

    fn fake(&self, event: u8, detail: u8, [x, y]: [i16; 2]) -> Result<()> {
        Ok(self
            .server
            .xtest_fake_input(event, detail, 0, self.root, x, y, 0)?
            .check()?)
    }
}
