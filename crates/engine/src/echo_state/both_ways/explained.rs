//! What the fits of both ways show of one microphone.

use super::fit::FRAMES;
use crate::analyser::HOP_BLOCKS;

/// What one signal explains of the other, over the last half second.
#[derive(Clone, Copy, Debug, Default)]
pub struct Way {
    /// From 0 to about 1.
    pub share: f32,
    /// The samples by which the strongest arrival is later in the microphone than in the reference.
    pub lag: f32,
    /// That arrival's share of all. It is near 1 through a wire, and small through a room.
    pub directness: f32,
    /// The most that any lag explains, with held notes counted in.
    pub steady_share: f32,
}

impl Way {
    /// The least directness of a path whose first arrival stands out.
    pub(super) const DIRECT_SOUND: f32 = 0.3;
    /// Lags within this of each other are the same arrival.
    pub(crate) const SAME_MS: f32 = 0.5;
    /// A share under this shows nothing at all.
    pub(crate) const LEAST_SHARE: f32 = 0.005;
    /// The least directness of a wire. A loudspeaker's, a metre away in a dry room, is about 0.6.
    const WIRE: f32 = 0.7;
}

/// One microphone's fits, with the reference channel that does best each way.
#[derive(Clone, Copy, Debug, Default)]
pub struct Explained {
    /// The microphone by the reference, as in an echo.
    pub forward: Way,
    /// The reference by the microphone, as when a talker spills into it.
    pub reverse: Way,
    /// The power that the microphone's sound has in the reference, over its own.
    pub gain: f32,
    /// What the forward fit explains of the reverse one's sound, judged by its strongest arrival.
    /// Where each signal is in the other, the rest of the forward share is a true echo.
    pub(super) opposed: f32,
    /// Whether the reverse fit also wins on the last half second alone. A loudspeaker that has just
    /// been turned up leaves the forward fit behind for longer.
    pub(crate) reverse_leads: bool,
}

impl Explained {
    /// The blocks from one to the next.
    pub const BLOCKS: usize = FRAMES * HOP_BLOCKS;
    /// Chance explains less than this.
    const CHANCE: f32 = 0.015;
    /// A steady sound with nothing added explains its source almost as well as the source does it.
    const TIE: f32 = 1.15;
    /// Through a reverberant room, chance sways the two further.
    const DIFFUSE_TIE: f32 = 1.35;
    /// A wire's reverse share is at least this much of its forward one.
    const ALIKE: f32 = 0.95;

    /// Whether one way's share is plainly above the other's.
    pub(crate) fn leads(share: f32, other: f32) -> bool {
        share > Self::TIE * other
    }

    /// Positive if the microphone's sound has gone into the reference.
    pub fn spill(&self) -> f32 {
        let is_diffuse = self.reverse.directness <= Way::DIRECT_SOUND;
        let tie = if is_diffuse {
            Self::DIFFUSE_TIE
        } else {
            Self::TIE
        };
        let evidence = self.reverse.share - tie * self.opposed - Self::CHANCE;
        if self.reverse_leads {
            evidence
        } else {
            evidence.min(0.0)
        }
    }

    /// Whether the reverse fit explains plainly more, held notes counted in.
    pub(crate) fn leans_to_spill(&self) -> bool {
        let (forward, reverse) = (self.forward.steady_share, self.reverse.steady_share);
        self.reverse_leads && Self::leads(reverse - Way::LEAST_SHARE, forward)
    }

    /// Whether the reverse fit has no room in it. That shows a second before it explains much.
    pub fn is_direct(&self) -> bool {
        self.reverse.directness > Way::WIRE && self.reverse.share > Way::LEAST_SHARE
    }

    /// Whether the signals share a sound through a wire, which explains about as much either way.
    pub fn is_wire(&self) -> bool {
        self.is_direct() && self.reverse.share > Self::ALIKE * self.opposed
    }

    /// Positive if the reference's sound has gone into the microphone.
    pub fn echo(&self) -> f32 {
        self.forward.share - Self::TIE * self.reverse.share - Self::CHANCE
    }
}
