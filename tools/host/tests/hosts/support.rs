//! What the host tests share.

use std::sync::LazyLock;

use anecho_host::{Mode, Plugin};
use anecho_scenes::{Room, convolve, gain, line_array, mix, noise, ratio_db, span, speech};
use xtask::{Build, Bundles, Target};

pub const RATE: u32 = 48_000;
pub const BLOCK: usize = 512;
/// For a host that gives no sidechain.
pub const NO_SIDECHAIN: &[Vec<f32>] = &[];

/// Each plugin's name and microphones.
pub const PLUGINS: [(&str, usize); 6] = [
    ("Anecho Mono", 1),
    ("Anecho Stereo", 2),
    ("Anecho 4", 4),
    ("Anecho 8", 8),
    ("Anecho Room 2", 2),
    ("Anecho Room 8", 8),
];

/// Names a folder whose bundles and command line are to be tested, in place of a fresh build.
pub const BUILT: &str = "ANECHO_BUNDLES";
pub static BUNDLES: LazyLock<Bundles> = LazyLock::new(|| match std::env::var_os(BUILT) {
    Some(folder) => Bundles::in_folder(folder.as_ref()),
    None => Bundles::build(Build::Checked, &Target::Host).unwrap(),
});

// Settings that make the checked build panic.
#[cfg(any(target_os = "linux", windows))]
pub const AUDIO_FAULT: (&str, &str) = ("delay", "1101 ms");
#[cfg(any(target_os = "linux", windows))]
pub const WORKER_FAULT: (&str, &str) = ("delay", "1102 ms");
#[cfg(any(target_os = "linux", windows))]
pub const EDITOR_FAULT: (&str, &str) = ("delay", "1103 ms");

/// A new instance, not yet active.
pub fn load(name: &str) -> Plugin {
    Plugin::load(&BUNDLES.clap, name).unwrap()
}

/// A new instance with these parameters, rendering offline at [`RATE`].
pub fn start(name: &str, parameters: &[(&str, &str)]) -> Plugin {
    let mut plugin = load(name);
    for (id, text) in parameters {
        plugin.set(id, text).unwrap();
    }
    plugin.activate(RATE, Mode::Offline).unwrap();
    plugin
}

/// A CLAP state: the JSON, after its length.
pub fn wrap(json: &[u8]) -> Vec<u8> {
    [&(json.len() as u64).to_le_bytes(), json].concat()
}

/// Leaves the adaptive filter's own work to be measured.
pub const LINEAR: (&str, &str) = ("a_suppression", "Off");

/// Two loudspeakers heard by a line of microphones, so that every input has a different signal.
pub struct Scene {
    pub rate: u32,
    pub microphones: Vec<Vec<f32>>,
    pub reference: Vec<Vec<f32>>,
}

impl Scene {
    /// Each loudspeaker plays a voice of its own.
    pub fn speech(microphones: usize, rate: u32, seconds: f32) -> Self {
        let voices = [0, 1].map(|seed| speech(seed, rate, seconds));
        Self::new(voices.into(), microphones, rate)
    }

    /// Each loudspeaker plays noise of its own, so any short stretch shows what has been learnt.
    pub fn noise(microphones: usize, rate: u32, seconds: f32) -> Self {
        let noises = [0, 1].map(|seed| noise(seed, rate, seconds));
        Self::new(noises.into(), microphones, rate)
    }

    pub fn new(reference: Vec<Vec<f32>>, microphones: usize, rate: u32) -> Self {
        let room = Room::new([5.0, 4.0, 2.7], 0.15);
        let seconds = reference[0].len() as f32 / rate as f32;
        let hear = |(index, position)| {
            let mut sound = gain(&noise(100 + index as u64, rate, seconds), -60.0);
            for (signal, loudspeaker) in reference.iter().zip([[1.2, 0.8, 1.3], [3.1, 0.7, 1.3]]) {
                let response = room.response(rate, loudspeaker, position, 0.12);
                sound = mix(&[&sound, &convolve(signal, &response)]);
            }
            sound
        };
        let positions = line_array([1.9, 2.1, 1.2], 0.12, microphones).into_iter();
        Self {
            rate,
            microphones: positions.enumerate().map(hear).collect(),
            reference,
        }
    }

    /// The main outputs, moved earlier by the reported latency and so shorter by that much.
    pub fn play(&self, plugin: &mut Plugin) -> Vec<Vec<f32>> {
        let output = plugin
            .audio()
            .play(&self.microphones, &self.reference, BLOCK);
        aligned(plugin, output.unwrap().microphones)
    }

    /// The least ERLE of any microphone between two times in seconds.
    pub fn erle_db(&self, output: &[Vec<f32>], from: f32, to: f32) -> f32 {
        let erle = |(before, after): (&Vec<f32>, &Vec<f32>)| {
            let [before, after] = [before, after].map(|signal| span(signal, self.rate, from, to));
            let db = ratio_db(before, after);
            assert!(db.is_finite(), "the output is silent or not finite");
            db
        };
        let each = self.microphones.iter().zip(output).map(erle);
        each.reduce(f32::min).unwrap()
    }
}

pub fn aligned(plugin: &mut Plugin, outputs: Vec<Vec<f32>>) -> Vec<Vec<f32>> {
    let latency = plugin.latency().unwrap();
    outputs
        .iter()
        .map(|late| late[latency..].to_vec())
        .collect()
}

/// The largest difference over the length that both have; infinite if either is not finite.
pub fn largest_difference(a: &[f32], b: &[f32]) -> f32 {
    let distance = |(a, b): (&f32, &f32)| (a - b).abs();
    let distances = a.iter().zip(b).map(distance);
    let finite = |distance: f32| {
        if distance.is_nan() {
            f32::INFINITY
        } else {
            distance
        }
    };
    distances.map(finite).reduce(f32::max).unwrap()
}
