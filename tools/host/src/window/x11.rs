//! The host's window on an X server. Places are in pixels of the screen.

use std::ffi::c_void;

use anyhow::{Context, Result, ensure};
use clack_extensions::gui::GuiApiType;
use x11rb::connection::Connection;
use x11rb::protocol::xproto::{self, ConnectionExt as _};
use x11rb::protocol::xtest::ConnectionExt as _;
use x11rb::rust_connection::RustConnection;

pub const API: GuiApiType = GuiApiType::X11;
const LEFT_BUTTON: u8 = 1;
const RETURN_KEYSYM: u32 = 0xff0d;

pub struct NativeWindow {
    server: RustConnection,
    id: xproto::Window,
    root: xproto::Window,
}

impl NativeWindow {
    pub fn new(left: i16) -> Result<Self> {
        let (server, screen) = x11rb::connect(None).context("no X server: use xvfb-run")?;
        let (id, root) = (server.generate_id()?, server.setup().roots[screen].root);
        let class = xproto::WindowClass::INPUT_OUTPUT;
        let keys = xproto::CreateWindowAux::new().event_mask(xproto::EventMask::KEY_PRESS);
        server.create_window(0, id, root, left, 0, 1, 1, 0, class, 0, &keys)?;
        server.map_window(id)?.check()?;
        Ok(Self { server, id, root })
    }

    pub fn handle(&self) -> *mut c_void {
        std::ptr::without_provenance_mut(self.id as usize)
    }

    pub fn destroy(self) -> Result<()> {
        Ok(self.server.destroy_window(self.id)?.check()?)
    }

    pub fn size(&self) -> Result<[u32; 2]> {
        let geometry = self.server.get_geometry(self.id)?.reply()?;
        Ok([geometry.width.into(), geometry.height.into()])
    }

    pub fn resize(&self, [width, height]: [u32; 2]) -> Result<()> {
        let size = xproto::ConfigureWindowAux::new()
            .width(width)
            .height(height);
        Ok(self.server.configure_window(self.id, &size)?.check()?)
    }

    pub fn point(&self, at: [i16; 2]) -> Result<()> {
        self.fake(xproto::MOTION_NOTIFY_EVENT, 0, at)
    }

    pub fn button(&self, pressed: bool) -> Result<()> {
        let event = if pressed {
            xproto::BUTTON_PRESS_EVENT
        } else {
            xproto::BUTTON_RELEASE_EVENT
        };
        self.fake(event, LEFT_BUTTON, [0, 0])
    }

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

    pub fn keys_passed_on(&self) -> Result<usize> {
        let mut keys = 0;
        while let Some(event) = self.server.poll_for_event()? {
            keys += usize::from(matches!(event, x11rb::protocol::Event::KeyPress(_)));
        }
        Ok(keys)
    }

    /// Blue, green, red and a spare byte for each pixel, from the top row down.
    pub fn capture(&self) -> Result<Vec<u8>> {
        let [width, height] = self.size()?.map(|pixels| pixels as u16);
        let format = xproto::ImageFormat::Z_PIXMAP;
        let image = self
            .server
            .get_image(format, self.id, 0, 0, width, height, !0)?;
        let image = image
            .reply()
            .context("the window is larger than the screen")?;
        ensure!(image.depth == 24, "the screen must be 24 bits deep");
        Ok(image.data)
    }

    fn fake(&self, event: u8, detail: u8, [x, y]: [i16; 2]) -> Result<()> {
        Ok(self
            .server
            .xtest_fake_input(event, detail, 0, self.root, x, y, 0)?
            .check()?)
    }
}
