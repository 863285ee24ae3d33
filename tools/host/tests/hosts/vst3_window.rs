//! The editor's window in a VST3 host. Like the other window tests, this needs a screen of its own.

use std::thread;
use std::time::Duration;

use anecho_host::{Mode, Window, parameter_number};

use crate::support::RATE;
use crate::vst3::{RunLoop, Told, Vst3};
use crate::window::{PATIENCE, is_drawn};

/// Its place in the editor at the usual size, in points.
const BYPASS: [u32; 2] = [842, 24];

#[track_caller]
pub fn until(mut done: impl FnMut() -> bool) {
    let reached = (0..PATIENCE).any(|_| {
        thread::sleep(Duration::from_millis(10));
        done()
    });
    assert!(reached, "it never happened");
}

pub fn open_vst3() -> (Vst3, Window) {
    let mut plugin = Vst3::load("Anecho Stereo", RunLoop::WithEditor("Test"));
    plugin.activate(RATE, Mode::RealTime);
    let window = plugin.open_editor();
    until(|| {
        plugin.told();
        is_drawn(&window.capture().unwrap())
    });
    (plugin, window)
}

#[test]
#[ignore = "needs an X server of its own"]
fn a_click_in_a_vst3_window_reaches_the_host_on_its_ui_thread() {
    let (mut plugin, window) = open_vst3();
    window.point(BYPASS).unwrap();
    window.click(BYPASS).unwrap();
    let mut told = Vec::new();
    until(|| {
        told.extend(plugin.told());
        told.len() >= 3
    });
    let edit = Told::Edit(parameter_number("bypass"), 1.0);
    assert_eq!(told, [Told::BeginEdit, edit, Told::EndEdit]);
    plugin.close_editor();
}
