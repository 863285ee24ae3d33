//! A window that closes leaves nothing behind that could crash the host. Like the other window
//! tests, these need an X server of their own.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::{env, fs, thread};

use crate::alone::in_own_process;
use crate::support::{BUNDLES, start};
use crate::vst3_window::{open_vst3, until};
use crate::window::Open;

// Places in the editor at its usual size, in points.
const ROOM_TAB: [u32; 2] = [285, 24];
const LOAD_PROFILE: [u32; 2] = [716, 491];
const BROWSE: [u32; 2] = [648, 330];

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
