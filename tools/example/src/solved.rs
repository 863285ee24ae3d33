//! Solves a scene as `anecho clean` does.

use anecho_engine::Format;
use anecho_offline::{Channels, Cleaner, Offset, Progress, Recordings, Step};
use anyhow::Result;

/// Gives all of its samples at once.
struct Scene {
    format: Format,
    microphones: Vec<Vec<f32>>,
    reference: Vec<Vec<f32>>,
    unread: usize,
}

impl Recordings for Scene {
    fn format(&self) -> Format {
        self.format
    }

    fn frames(&self) -> Option<u64> {
        None
    }

    fn read(&mut self) -> Result<[Channels<'_>; 2]> {
        let count = std::mem::take(&mut self.unread);
        Ok([(&mut self.microphones, count), (&mut self.reference, count)])
    }

    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

struct Unseen;

impl Progress for Unseen {
    fn begin(&self, _: Option<&str>, _: Option<u64>) -> Step {
        Box::new(|_| Ok(()))
    }
}

/// See [`Cleaner::solved_signals`]. The microphone is the sum of the `parts`.
pub fn signals(
    format: Format,
    reference: &[&[f32]],
    parts: [&[f32]; 3],
) -> Result<Option<Vec<Vec<f32>>>> {
    let length = parts[0].len();
    let microphone = (0..length).map(|n| parts.iter().map(|part| part[n]).sum());
    let mut scene = Scene {
        format,
        microphones: vec![microphone.collect()],
        reference: reference.iter().map(|channel| channel.to_vec()).collect(),
        unread: length,
    };
    Cleaner::prepare(
        &mut scene,
        Offset::default(),
        &std::env::temp_dir(),
        &Unseen,
    )?
    .solved_signals()
}
