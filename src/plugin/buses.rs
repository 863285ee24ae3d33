//! The buses' widths.

/// The microphones of the widest plugin.
pub(super) const WIDEST: usize = 8;
/// The channels of the Reference bus, and of the Loudspeaker bus.
pub(super) const STEREO: usize = 2;
