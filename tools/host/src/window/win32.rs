//! The host's window on Windows. Places are in pixels of the screen.

#![allow(unsafe_code)]

use std::cell::RefCell;
use std::ffi::c_void;
use std::ptr::{null, null_mut};
use std::{io, slice};

use anyhow::Result;
use clack_extensions::gui::GuiApiType;
use windows_sys::Win32::Foundation::{HWND, RECT};
use windows_sys::Win32::Graphics::Gdi::*;
use windows_sys::Win32::System::LibraryLoader::{GetModuleHandleW, GetProcAddress};
use windows_sys::Win32::UI::Input::KeyboardAndMouse::*;
use windows_sys::Win32::UI::WindowsAndMessaging::*;
use windows_sys::{s, w};

pub const API: GuiApiType = GuiApiType::WIN32;

thread_local! {
    /// The window of each key press that this thread's loop has seen.
    static KEYS: RefCell<Vec<HWND>> = const { RefCell::new(Vec::new()) };
}

/// A turn of this thread's message loop, on which a plugin draws and does its main-thread work.
pub fn dispatch_messages() {
    loop {
        let mut message = MSG::default();
        // SAFETY: `message` outlives the calls, and is passed on only as the system filled it.
        unsafe {
            if PeekMessageW(&mut message, null_mut(), 0, 0, PM_REMOVE) == 0 {
                return;
            }
            TranslateMessage(&message);
            DispatchMessageW(&message);
        }
        if message.message == WM_KEYDOWN {
            KEYS.with_borrow_mut(|windows| windows.push(message.hwnd));
        }
        // An editor that draws slowly always has its timer due, so the queue may never be empty.
        if message.message == WM_TIMER {
            return;
        }
    }
}

pub struct NativeWindow(HWND);

impl NativeWindow {
    /// It has no frame, so the editor starts at its corner.
    pub fn new(left: i16) -> Result<Self> {
        // The editor follows the screen's scale only in a process that says it can.
        // SAFETY: it takes no arguments.
        unsafe { SetProcessDPIAware() };
        let (class, style, none) = (w!("STATIC"), WS_POPUP | WS_VISIBLE, null_mut());
        let style = style | WS_CLIPCHILDREN;
        // SAFETY: the class is one of the system's own, and every null stands for "none".
        let window = unsafe {
            CreateWindowExW(
                0,
                class,
                null(),
                style,
                left.into(),
                0,
                1,
                1,
                none,
                none,
                none,
                null(),
            )
        };
        check((!window.is_null()).into())?;
        Ok(Self(window))
    }

    pub fn handle(&self) -> *mut c_void {
        self.0
    }

    pub fn keys_passed_on(&self) -> Result<usize> {
        Ok(KEYS
            .take()
            .into_iter()
            .filter(|&window| window == self.0)
            .count())
    }

    pub fn destroy(self) -> Result<()> {
        // SAFETY: the window is this one's own, and is not used again.
        check(unsafe { DestroyWindow(self.0) })
    }

    pub fn size(&self) -> Result<[u32; 2]> {
        let area = self.area()?;
        Ok([area.right - area.left, area.bottom - area.top].map(i32::unsigned_abs))
    }

    pub fn resize(&self, size: [u32; 2]) -> Result<()> {
        let [width, height] = size.map(u32::cast_signed);
        let in_place = SWP_NOMOVE | SWP_NOZORDER;
        // SAFETY: the window exists until `destroy`.
        check(unsafe { SetWindowPos(self.0, null_mut(), 0, 0, width, height, in_place) })
    }

    pub fn point(&self, [x, y]: [i16; 2]) -> Result<()> {
        // SAFETY: it takes two numbers.
        check(unsafe { SetCursorPos(x.into(), y.into()) })
    }

    pub fn button(&self, pressed: bool) -> Result<()> {
        let mi = MOUSEINPUT {
            dwFlags: match pressed {
                true => MOUSEEVENTF_LEFTDOWN,
                false => MOUSEEVENTF_LEFTUP,
            },
            ..Default::default()
        };
        send(INPUT_MOUSE, INPUT_0 { mi })
    }

    pub fn enter(&self, text: &str) -> Result<()> {
        for character in text.encode_utf16().chain([b'\r'.into()]) {
            // SAFETY: both take numbers alone.
            let (key, scan_code) = unsafe {
                let key = VkKeyScanW(character) as u16 & 0xFF;
                (key, MapVirtualKeyW(key.into(), MAPVK_VK_TO_VSC))
            };
            for flags in [0, KEYEVENTF_KEYUP] {
                let ki = KEYBDINPUT {
                    wVk: key,
                    wScan: scan_code as u16,
                    dwFlags: flags,
                    ..Default::default()
                };
                send(INPUT_KEYBOARD, INPUT_0 { ki })?;
            }
        }
        Ok(())
    }

    /// Blue, green, red and a spare byte for each pixel, from the top row down. It copies from the
    /// screen, since what OpenGL draws is not in the window's own surface.
    pub fn capture(&self) -> Result<Vec<u8>> {
        let (RECT { left, top, .. }, size) = (self.area()?, self.size()?);
        if is_wine() {
            self.detach_editor(left, top);
        }
        let [width, height] = size.map(u32::cast_signed);
        let format = BITMAPINFO {
            bmiHeader: BITMAPINFOHEADER {
                biSize: size_of::<BITMAPINFOHEADER>() as u32,
                biWidth: width,
                biHeight: -height,
                biPlanes: 1,
                biBitCount: 32,
                ..Default::default()
            },
            ..Default::default()
        };
        let (mut bits, length) = (null_mut(), 4 * (size[0] * size[1]) as usize);
        // SAFETY: `bits` is null or points to the bitmap's `length` bytes, which are copied before
        // the bitmap is deleted. A null handle makes the calls fail, and does no more.
        unsafe {
            let screen = GetDC(null_mut());
            let copy = CreateCompatibleDC(screen);
            let bitmap = CreateDIBSection(copy, &format, DIB_RGB_COLORS, &mut bits, null_mut(), 0);
            SelectObject(copy, bitmap);
            let copied = !bits.is_null()
                && BitBlt(copy, 0, 0, width, height, screen, left, top, SRCCOPY) != 0
                && GdiFlush() != 0;
            let read = |()| slice::from_raw_parts(bits.cast::<u8>(), length).to_vec();
            let bytes = check(copied.into()).map(read);
            DeleteDC(copy);
            DeleteObject(bitmap);
            ReleaseDC(null_mut(), screen);
            bytes
        }
    }

    /// Debian's Wine 8.0 leaves every child window black that draws with OpenGL. This turns the
    /// editor into a window of its own, which this one owns and which so stays in front of it.
    fn detach_editor(&self, left: i32, top: i32) {
        // SAFETY: this window exists until `destroy`, and the editor's was just found in it.
        unsafe {
            let editor = GetWindow(self.0, GW_CHILD);
            if !editor.is_null() {
                SetWindowLongW(editor, GWL_STYLE, (WS_POPUP | WS_VISIBLE).cast_signed());
                SetParent(editor, null_mut());
                SetWindowLongPtrW(editor, GWLP_HWNDPARENT, self.0 as isize);
                SetWindowPos(editor, HWND_TOP, left, top, 0, 0, SWP_NOSIZE);
            }
        }
    }

    fn area(&self) -> Result<RECT> {
        let mut area = RECT::default();
        // SAFETY: the window exists until `destroy`, and `area` is there to write to.
        check(unsafe { GetWindowRect(self.0, &mut area) })?;
        Ok(area)
    }
}

fn is_wine() -> bool {
    // SAFETY: every process has ntdll loaded, and both names end in a zero.
    unsafe { GetProcAddress(GetModuleHandleW(w!("ntdll")), s!("wine_get_version")) }.is_some()
}

fn send(kind: INPUT_TYPE, event: INPUT_0) -> Result<()> {
    let input = INPUT {
        r#type: kind,
        Anonymous: event,
    };
    // SAFETY: there is one input, of the size that is given.
    check(unsafe { SendInput(1, &input, size_of::<INPUT>() as i32) }.cast_signed())
}

/// These calls give 0 when they fail.
fn check(result: i32) -> Result<()> {
    match result {
        0 => Err(io::Error::last_os_error().into()),
        _ => Ok(()),
    }
}
