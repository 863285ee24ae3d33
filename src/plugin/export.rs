//! The entry points that hosts look for in the bundles.

// The framework's macros write the C interface, and carry its safety arguments.
#![allow(unsafe_code, missing_docs, clippy::undocumented_unsafe_blocks)]

use std::path::PathBuf;

use super::variants::{Anecho, Eight, Four, Mono, Room2, Room8, Stereo};

/// Which of the plugins with these names a VST3 host is shown. The patched framework asks this.
///
/// Released Carla loads only a bundle's first plugin, whichever the user chose. So each of the others
/// has a bundle of its own name too, with a copy of this library, and Carla's scanner is shown only
/// what Carla can load.
#[allow(dead_code, reason = "the published framework does not call it")]
fn listed_in_vst3(names: &[&str]) -> Vec<usize> {
    let stem = |path: Option<PathBuf>| Some(path?.file_stem()?.to_str()?.to_owned());
    let [library, program] =
        [process_path::get_dylib_path(), std::env::current_exe().ok()].map(stem);
    match names
        .iter()
        .position(|&name| Some(name) == library.as_deref())
    {
        Some(own) => vec![own],
        None if program.is_some_and(|name| name.starts_with("carla-discovery")) => vec![0],
        None => (0..names.len()).collect(),
    }
}

// Stereo comes first, since some hosts load only the first plugin of a bundle, and it serves both
// with a sidechain and without.
nice_plug::nice_export_clap!(
    Anecho<Stereo>,
    Anecho<Mono>,
    Anecho<Four>,
    Anecho<Eight>,
    Anecho<Room2>,
    Anecho<Room8>
);
nice_plug::nice_export_vst3!(
    Anecho<Stereo>,
    Anecho<Mono>,
    Anecho<Four>,
    Anecho<Eight>,
    Anecho<Room2>,
    Anecho<Room8>
);
