//! The editor's real window. These tests take over the pointer, so they run only when asked for,
//! one at a time: `xvfb-run -s "-screen 0 2200x1400x24 -noreset" cargo test -p anecho-host
//! -- --ignored --test-threads 1`.

use std::time::Duration;

use anecho_host::{Picture, Plugin, Window};
use anecho_scenes::{delay, noise, ratio_db};

use crate::support::{AUDIO_FAULT, BLOCK, EDITOR_FAULT, LINEAR, RATE, Scene, start};

const USUAL: [u32; 2] = [900, 640];
// Places in the editor at its usual size, in points.
const COMPARE_TAB: [u32; 2] = [380, 24];
const TAIL_VALUE: [u32; 2] = [632, 260];
const START_ABX: [u32; 2] = [529, 317];
const PLAY_B: [u32; 2] = [596, 307];
/// Only a hang waits this many turns out.
pub const PATIENCE: usize = 6000;

/// A plugin that is processing, and its window.
pub struct Open {
    pub plugin: Plugin,
    pub window: Window,
}

impl Open {
    /// Returns once the editor has drawn itself.
    pub fn new(mut plugin: Plugin, left: i16, scale: f64) -> Self {
        let window = Window::open(&mut plugin, left, scale).unwrap();
        let mut open = Self { plugin, window };
        open.until("the editor is drawn", |open| {
            is_drawn(&open.window.capture().unwrap())
        });
        open
    }

    fn turn(&mut self) {
        let silence = [[0.0; BLOCK]; 2];
        self.plugin.audio().process(&silence, &silence).unwrap();
        self.window.serve(&mut self.plugin).unwrap();
        std::thread::sleep(Duration::from_millis(10));
    }

    pub fn until(&mut self, what: &str, mut done: impl FnMut(&mut Self) -> bool) {
        let reached = (0..PATIENCE).any(|_| {
            self.turn();
            done(self)
        });
        assert!(reached, "it never happened that {what}");
    }

    fn until_value(&mut self, id: &str, value: &str) {
        self.until(&format!("{id} is {value}"), |open| {
            open.plugin.get(id).unwrap() == value
        });
    }

    /// Points at a control and clicks it, each time waiting for the editor to show that it has.
    pub fn click(&mut self, at: [u32; 2]) {
        self.window.point(at).unwrap();
        let before = self.settled_near(at);
        self.window.click(at).unwrap();
        self.until("the click shows", |open| open.near(at) != before);
    }

    fn near(&self, [x, y]: [u32; 2]) -> Vec<[u8; 3]> {
        let Picture { size, pixels } = self.window.capture().unwrap();
        let scale = size[0] / self.window.size().unwrap()[0];
        pixels[(scale * (y * size[0] + x - 30)) as usize..][..60 * scale as usize].to_vec()
    }

    fn settled_near(&mut self, at: [u32; 2]) -> Vec<[u8; 3]> {
        let (mut last, mut same) = (Vec::new(), 0);
        self.until("the editor is at rest", |open| {
            let now = open.near(at);
            same = if now == last { same + 1 } else { 0 };
            last = now;
            same > 40
        });
        last
    }

    /// Bypass keeps to the right edge, so this also shows that the editor has the window's width.
    fn bypass(&mut self, expected: &str) {
        self.click([self.window.size().unwrap()[0] - 58, 24]);
        self.until_value("bypass", expected);
    }

    pub fn close(mut self) -> Plugin {
        self.window.close(&mut self.plugin).unwrap();
        self.plugin
    }
}

/// Whether the logo's teal is there, and the background reaches the far corner.
pub fn is_drawn(picture: &Picture) -> bool {
    let is_teal = |&[red, green, blue]: &[u8; 3]| red < 100 && green > 200 && blue > 170;
    picture.pixels.iter().any(is_teal) && picture.pixels.last() != Some(&[0; 3])
}

#[test]
#[ignore = "needs an X server of its own"]
fn it_opens_takes_clicks_and_typing_resizes_closes_and_reopens() {
    let mut open = Open::new(start("Anecho Stereo", &[]), 0, 1.0);
    assert_eq!(open.window.size().unwrap(), USUAL);
    open.click(TAIL_VALUE);
    open.window.enter("0.8 s").unwrap();
    open.until_value("a_tail", "800 ms");

    for (asked, allowed, bypass) in [([4000; 2], [1600, 1000], "On"), ([1; 2], [900, 640], "Off")] {
        open.window.resize(&mut open.plugin, asked).unwrap();
        assert_eq!(open.window.size().unwrap(), allowed);
        open.until("it fills the window", |open| {
            is_drawn(&open.window.capture().unwrap())
        });
        open.bypass(bypass);
    }

    let grip = [892, 632];
    open.window.point(grip).unwrap();
    open.window.button(true).unwrap();
    open.settled_near([800, 600]);
    open.window.point([grip[0] + 200, grip[1] + 100]).unwrap();
    open.until("the grip resizes it", |open| {
        open.window.size().unwrap() == [1100, 740]
    });
    open.window.button(false).unwrap();
    // The host's window grows first. The editor knows its size once it has been drawn at it.
    open.until("it fills the window", |open| {
        is_drawn(&open.window.capture().unwrap())
    });
    open.bypass("On");

    let mut open = Open::new(open.close(), 0, 1.0);
    assert_eq!(open.window.size().unwrap(), [1100, 740]);
    open.bypass("Off");

    let project = open.close().save_state().unwrap();
    let mut plugin = start("Anecho Stereo", &[]);
    plugin.load_state(&project).unwrap();
    let mut open = Open::new(plugin, 0, 1.0);
    open.until("it has the project's size", |open| {
        open.window.size().unwrap() == [1100, 740]
    });
    open.close();
}

#[test]
#[ignore = "needs an X server of its own"]
fn keys_reach_the_host_unless_a_value_is_being_typed() {
    let mut open = Open::new(start("Anecho Stereo", &[]), 0, 1.0);
    open.click(TAIL_VALUE);
    open.window.enter("0.8 s").unwrap();
    open.until_value("a_tail", "800 ms");
    open.bypass("On");
    assert_eq!(open.window.keys_passed_on().unwrap(), 0);
    // Space, and then Return.
    open.window.enter(" ").unwrap();
    let mut passed = 0;
    open.until("both reach the host", |open| {
        passed += open.window.keys_passed_on().unwrap();
        passed == 2
    });
    assert_eq!(open.plugin.get("bypass").unwrap(), "On");
    open.close();
}

#[test]
#[ignore = "needs an X server of its own"]
fn two_instances_keep_apart_and_one_outlives_the_other() {
    let mut first = Open::new(start("Anecho Stereo", &[]), 0, 1.0);
    let mut second = Open::new(start("Anecho Room 2", &[]), 1100, 1.0);
    second.bypass("On");
    first.turn();
    assert_eq!(first.plugin.get("bypass").unwrap(), "Off");
    first.bypass("On");
    drop(first.close());
    second.bypass("Off");
    second.close();
}

#[test]
#[ignore = "needs an X server of its own"]
fn at_twice_the_scale_it_has_twice_the_pixels() {
    let mut open = Open::new(start("Anecho Stereo", &[]), 0, 2.0);
    assert_eq!(
        open.window.capture().unwrap().size,
        USUAL.map(|points| 2 * points)
    );
    open.bypass("On");
    open.close();
}

#[test]
#[ignore = "needs an X server of its own"]
fn closing_the_window_in_a_blind_test_gives_the_output_back() {
    // B can neither find the echo nor reach it, so the output tells the slots apart.
    let parameters = [
        LINEAR,
        ("compare", "On"),
        ("b_plain", "On"),
        ("b_tail", "10 ms"),
    ];
    let reference = [0, 1].map(|seed| noise(seed, RATE, 5.0));
    let echo = reference.each_ref().map(|signal| delay(signal, 2400));
    let removed_db = |plugin: &mut Plugin| {
        let output = plugin.audio().play(&echo, &reference, BLOCK).unwrap();
        let last_second = 4 * RATE as usize..;
        ratio_db(
            &echo[0][last_second.clone()],
            &output.microphones[0][last_second],
        )
    };
    let mut open = Open::new(start("Anecho Stereo", &parameters), 0, 1.0);
    for place in [COMPARE_TAB, START_ABX, PLAY_B] {
        open.click(place);
    }
    assert!(removed_db(&mut open.plugin) < 3.0);
    assert_eq!(open.plugin.get("slot").unwrap(), "A");
    assert!(removed_db(&mut open.close()) > 10.0);
}

/// Whether the warning colour is anywhere at the height of the status line.
fn warns(open: &mut Open) -> bool {
    let Picture { size, pixels } = open.window.capture().unwrap();
    let is_amber = |&[red, green, blue]: &[u8; 3]| red > 220 && green > 160 && blue < 120;
    pixels[48 * size[0] as usize..100 * size[0] as usize]
        .iter()
        .any(is_amber)
}

#[test]
#[ignore = "needs an X server of its own"]
fn after_a_panic_the_editor_warns_and_if_it_was_its_own_the_echo_is_still_cancelled() {
    for ((id, fault), cancels) in [(EDITOR_FAULT, true), (AUDIO_FAULT, false)] {
        // Bypassed, it would not warn of the missing reference.
        let mut open = Open::new(start("Anecho Stereo", &[LINEAR, ("bypass", "On")]), 0, 1.0);
        assert!(!warns(&mut open));
        open.plugin.set(id, fault).unwrap();
        open.until("it warns", warns);

        open.plugin.set(id, "0").unwrap();
        open.plugin.set("bypass", "Off").unwrap();
        let scene = Scene::noise(2, RATE, 3.0);
        let erle = scene.erle_db(&scene.play(&mut open.plugin), 2.0, 2.9);
        assert_eq!(erle > 15.0, cancels, "{erle} dB");
        Open::new(open.close(), 0, 1.0)
            .close()
            .save_state()
            .unwrap();
    }
}
