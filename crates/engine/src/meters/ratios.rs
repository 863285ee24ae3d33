//! One microphone's echo meters.

use anecho_dsp::level::{TINY, power_to_db, smooth};
use anecho_dsp::simd::energy;

use crate::reports::{FilterReport, PerformanceReport, RATIO_SECONDS};
use crate::{EchoMeters, Format, State};

/// The echo beyond the tail is a trouble if it is this large a share of the echo, and at least
/// a quarter of what the filter leaves. Under a voice that never pauses the second is unknown, and
/// the next share is a trouble by itself.
const LONG_ROOM: f32 = 0.003;
const HALL: f32 = 0.012;

#[derive(Clone, Copy, Default)]
pub(super) struct Ratios {
    /// The output's power over the loudspeaker alone.
    output: f32,
    share_beyond_tail: f32,
    refine_gain_db: f32,
}

impl Ratios {
    pub fn observe(&mut self, filter: &FilterReport, echo_alone: Option<&[f32]>, format: Format) {
        if !filter.active {
            return;
        }
        // The shape is unknown for a while after a change of path, which leaves the room as long.
        if let Some(share) = filter.shape.share_beyond_tail {
            self.share_beyond_tail = share;
        }
        if filter.is_refined {
            self.refine_gain_db = filter.refine_gain_db;
        }
        if let Some(output) = echo_alone {
            let power = energy(output) / format.block() as f32;
            smooth(&mut self.output, power, format.smoothing(RATIO_SECONDS));
        }
    }

    pub fn tail_is_too_short(&self, filter: &PerformanceReport) -> bool {
        let left = filter.powers.error / (filter.powers.microphone + TINY);
        filter.state != State::NoEcho
            && self.share_beyond_tail > (0.25 * left).clamp(LONG_ROOM, HALL)
    }

    pub fn read(&self, filter: &PerformanceReport) -> EchoMeters {
        let suppressed_db = power_to_db(filter.powers.error) - power_to_db(self.output);
        EchoMeters {
            erl_db: filter.erl_db,
            erle_db: filter.erle_db,
            total_db: match filter.state {
                State::NoEcho => 0.0,
                _ => filter.erle_db + suppressed_db,
            },
            state: filter.state,
            refine_gain_db: filter.is_refined.then_some(self.refine_gain_db),
            misalignment: filter.misalignment,
        }
    }
}
