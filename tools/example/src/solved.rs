//! Solves a scene as `anecho clean` does.

use anecho_engine::Format;
use anecho_offline::{Cleaner, InMemory, Offset, Unseen};
use anyhow::Result;

/// See [`Cleaner::solved_signals`]. The microphone is the sum of the `parts`.
pub fn signals(
    format: Format,
    reference: &[&[f32]],
    parts: [&[f32]; 3],
) -> Result<Option<Vec<Vec<f32>>>> {
    let length = parts[0].len();
    let microphone = (0..length).map(|n| parts.iter().map(|part| part[n]).sum());
    let microphone = Vec::from_iter(microphone);
    let mut scene = InMemory::new(format, vec![&microphone], reference.to_vec());
    Cleaner::prepare(
        &mut scene,
        Offset::default(),
        &std::env::temp_dir(),
        &Unseen,
    )?
    .solved_signals()
}
