//! The entry points that hosts look for in the bundles.

// The framework's macros write the C interface, and carry its safety arguments.
#![allow(unsafe_code, missing_docs, clippy::undocumented_unsafe_blocks)]

use super::variants::{Anecho, Eight, Four, Mono, Room2, Room8, Stereo};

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
