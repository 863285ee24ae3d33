//! A window that closes leaves nothing behind that could crash the host. Like the other window
//! tests, these need an X server of their own.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::Duration;
use std::{env, fs, thread};

use anecho_host::{Mode, Window, parameter_number};

use crate::alone::in_own_process;
use crate::support::{BUNDLES, RATE, start};
use crate::vst3::{RunLoop, Told, Vst3};
use crate::window::{Open, PATIENCE, is_drawn};

// Places in the editor at its usual size, in points.
const BYPASS: [u32; 2] = [982, 24];
const ROOM_TAB: [u32; 2] = [285, 24];
const LOAD_PROFILE: [u32; 2] = [856, 531];
const BROWSE: [u32; 2] = [718, 350];

#[track_caller]
fn until(mut done: impl FnMut() -> bool) {
    let reached = (0..PATIENCE).any(|_| {
        thread::sleep(Duration::from_millis(10));
        done()
    });
    assert!(reached, "it never happened");
}

fn open_vst3() -> (Vst3, Window) {
    let mut plugin = Vst3::load("Anecho Stereo", RunLoop::WithEditor("Test"));
    plugin.activate(RATE, Mode::RealTime);
    let window = plugin.open_editor();
    until(|| {
        plugin.told();
        is_drawn(&window.capture().unwrap())
    });
    (plugin, window)
}

/// In each format by turns. Half the hosts do not even destroy the plugin first.
#[test]
#[ignore = "needs an X server of its own"]
fn a_host_may_exit_as_soon_as_the_window_has_closed() {
    in_own_process(200, &[], |run| {
        let plugin: Box<dyn std::any::Any> = if run % 2 == 0 {
            Box::new(Open::new(start("Anecho Stereo", &[]), 0, 1.0).close())
        } else {
            let (mut plugin, window) = open_vst3();
            plugin.close_editor();
            Box::new((plugin, window))
        };
        if run % 4 < 2 {
            std::mem::forget(plugin);
        }
    });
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

/// Stands in for the dialog: it says that it is open, and stays so until that file is removed.
const ZENITY: &str = "#!/bin/sh
touch \"$DIALOG\"
while [ -e \"$DIALOG\" ]; do sleep 0.02; done
echo /room.json
";

#[test]
#[ignore = "needs an X server of its own"]
fn a_file_dialog_may_outlast_the_window_and_the_plugin() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    fs::write(path("zenity"), ZENITY).unwrap();
    fs::set_permissions(path("zenity"), fs::Permissions::from_mode(0o755)).unwrap();
    let variables = [
        (
            "PATH",
            format!("{}:/usr/bin:/bin", folder.path().display()).into(),
        ),
        ("DIALOG", path("open").into()),
        // With no desktop portal, zenity is used.
        (
            "DBUS_SESSION_BUS_ADDRESS",
            format!("unix:path={}", path("no-bus").display()).into(),
        ),
    ];
    in_own_process(1, &variables, |_| {
        let dialog = env::var("DIALOG").unwrap();
        let library = || {
            // SAFETY: it is the project's own plugin.
            #[allow(unsafe_code)]
            unsafe { libloading::Library::new(&BUNDLES.clap) }.unwrap()
        };
        // glibc keeps a library while a thread that has called it lives, so this host's ends.
        thread::scope(|scope| {
            let host = scope.spawn(|| {
                let mut open = Open::new(start("Anecho Stereo", &[]), 0, 1.0);
                for place in [ROOM_TAB, LOAD_PROFILE, BROWSE] {
                    open.click(place);
                }
                open.until("the dialog opens", |_| Path::new(&dialog).exists());
                open.close();
            });
            host.join().unwrap();
        });
        drop(library());

        let threads = || fs::read_dir("/proc/self/task").unwrap().count();
        fs::remove_file(&dialog).unwrap();
        // The test's and the harness's.
        until(|| threads() <= 2);
        // It did not stay for those threads' sake alone, which other systems would not do.
        drop(library());
        let loaded = fs::read_to_string("/proc/self/maps").unwrap();
        assert!(loaded.contains("Anecho.clap"));
    });
}
