//! Decides whether a microphone's own sound spills into the reference, and when it dominates there.
//!
//! It does through a wire in a mix bus, and through the air if the reference is another microphone.
//! Subtracting then removes the echo, but adds a filtered copy of the voice. That is a gain only
//! while the reference's own sound is much the louder.

use anecho_dsp::level::{TINY, smooth};

use super::both_ways::{Explained, Way};
use crate::Format;
use crate::reports::FilterReport;

/// The [evidence](Explained::spill), times the seconds that it lasted, that finds a spill: at first,
/// once there is an echo to lose by a mistake, and at a lag where that echo's own reflections lie.
const EVIDENCE: [f32; 3] = [0.005, 0.02, 0.1];
/// Lags within this of each other are one sound's reflections, which take turns at being the strongest.
const REFLECTIONS_MS: f32 = 50.0;
/// Held notes alone, with no echo, explain less than this.
const STEADY_SHARE: f32 = 0.03;
/// The time constant of the spill's gain. It fades by the next while the talker should dominate the
/// reference, and is not found there.
const GAIN_SECONDS: f32 = 1.0;
const MISSING_SECONDS: f32 = 0.5;
/// The spill is gone when only echo has been found for this long, or after the next time of echo that
/// it rules out. One through a room that has been seen for that long needs the time after instead,
/// since a singer's held notes fit either way.
const GONE_SECONDS: f32 = 30.0;
const REFUTED_SECONDS: [f32; 2] = [1.5, 10.0];
const LEVEL_SECONDS: f32 = 0.03;
/// The talker dominates above this share of the reference's power. It is low because the gain
/// leaves out the room's reverberation.
const DOMINANT: f32 = 0.08;
/// The spill fills the reference if it has dominated for this share of the next time, or of the
/// time since it was found. Two people at a table take turns sooner.
const FILLING_SHARE: f32 = 0.85;
const FILLING_SECONDS: f32 = 20.0;

/// Which way the sound has lately gone.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Direction {
    #[default]
    Unknown,
    Echo,
    /// The signals share a sound too steady to tell its source.
    Either,
    /// What looks like a first echo may well be the talker, at a lag that is not yet known.
    LikelySpill,
}

#[derive(Clone, Copy, Debug, Default)]
struct Spill {
    lag: f32,
    gain: f32,
    is_wire: bool,
    seen_seconds: f32,
    /// Since it was last seen.
    echo_seconds: f32,
    refuted_seconds: f32,
    /// Seconds of active reference, and those of them in which the talker dominated.
    seconds: f32,
    dominant_seconds: f32,
}

impl Spill {
    fn is_established(&self) -> bool {
        !self.is_wire && self.seen_seconds > REFUTED_SECONDS[0]
    }

    /// Takes so many `seconds` in which it was not seen, and those of them in which it should have
    /// dominated.
    fn miss(&mut self, explained: &Explained, seconds: f32, dominant_seconds: f32, format: Format) {
        let (forward, is_echo) = (explained.forward, explained.echo() > 0.0);
        if is_echo || explained.reverse.share < Way::LEAST_SHARE {
            let keep = 1.0 - dominant_seconds / MISSING_SECONDS;
            (self.gain, self.dominant_seconds) = (keep * self.gain, keep * self.dominant_seconds);
        }
        // A wire would have carried the echo too, and no echo comes as early as a true spill.
        let is_refuted = match self.is_wire {
            true => is_echo,
            false => {
                !explained.reverse_leads
                    && forward.share > STEADY_SHARE
                    && format.ms(forward.lag - self.lag) < Way::SAME_MS
            }
        };
        self.echo_seconds += seconds * f32::from(is_echo);
        self.refuted_seconds += seconds * f32::from(is_refuted);
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct SpillDetector {
    last: Explained,
    direction: Direction,
    evidence: f32,
    spill: Option<Spill>,
    /// The first arrival of the sound that the reference was last plainly the source of.
    echo_lag: Option<f32>,
    microphone_power: f32,
    reference_power: f32,
    /// Since the last judgement: seconds of active reference in which the talker dominated.
    dominant_seconds: f32,
}

impl SpillDetector {
    /// Takes each result of the fits. `proven` is whether the microphone is known to hear an echo.
    pub fn judge(&mut self, explained: Explained, proven: bool, format: Format) {
        let seconds = Explained::BLOCKS as f32 * format.block_seconds();
        let (last, reverse) = (
            std::mem::replace(&mut self.last, explained),
            explained.reverse,
        );
        // A talker reaches the reference before anything that the reference holds can come back.
        let precedes = (self.echo_lag).map(|lag| format.ms(lag - reverse.lag) > 2.0 * Way::SAME_MS);
        // A wire is the microphone's, unless the reference has the sound first or has been its
        // source before.
        let is_wire = format.ms(reverse.lag) < Way::SAME_MS
            && match precedes {
                None => explained.is_wire(),
                Some(precedes) => precedes && explained.is_direct(),
            };
        self.direction = self.direction_since(&last, format);
        if self.direction == Direction::Echo && !is_wire {
            self.follow_echo(format);
        }

        // A held chord fits at another lag each time.
        let is_steady = format.ms((reverse.lag - last.reverse.lag).abs()) < Way::SAME_MS;
        let is_seen = is_steady && (is_wire || explained.spill() > 0.0);
        let needed = EVIDENCE[match (self.spill, precedes) {
            (None, Some(false)) => 2,
            (None, _) => usize::from(proven),
            (Some(_), _) => 0,
        }];
        let evidence = if is_seen {
            explained.spill()
        } else {
            explained.spill().min(0.0)
        };
        self.evidence = (self.evidence + evidence * seconds).clamp(0.0, needed);
        let dominant_seconds = std::mem::take(&mut self.dominant_seconds);
        if is_seen && (is_wire || self.evidence >= needed) {
            self.echo_lag.take_if(|_| precedes == Some(false));
            let spill = self.spill.get_or_insert(Spill {
                gain: explained.gain,
                ..Spill::default()
            });
            smooth(&mut spill.gain, explained.gain, seconds / GAIN_SECONDS);
            (spill.lag, spill.echo_seconds, spill.refuted_seconds) = (reverse.lag, 0.0, 0.0);
            spill.is_wire |= is_wire;
            spill.seen_seconds += seconds;
        } else if let Some(spill) = &mut self.spill {
            spill.miss(&explained, seconds, dominant_seconds, format);
        }
        (self.spill).take_if(|spill| {
            spill.echo_seconds > GONE_SECONDS
                || spill.refuted_seconds > REFUTED_SECONDS[usize::from(spill.is_established())]
        });
    }

    fn direction_since(&self, before: &Explained, format: Format) -> Direction {
        let Explained {
            forward, reverse, ..
        } = self.last;
        let moved_ms = |now: f32, before: f32| format.ms((now - before).abs());
        if self.last.echo() > 0.0 && moved_ms(forward.lag, before.forward.lag) < Way::SAME_MS {
            Direction::Echo
        } else if self.spill.is_some() {
            Direction::Unknown
        } else if !self.last.leans_to_spill() {
            if forward.steady_share > STEADY_SHARE {
                Direction::Either
            } else {
                Direction::Unknown
            }
        } else if self.echo_lag.is_none()
            && moved_ms(reverse.lag, before.reverse.lag) < REFLECTIONS_MS
        {
            Direction::LikelySpill
        } else {
            Direction::Unknown
        }
    }

    /// Notes the lag of the echo that the fits show.
    fn follow_echo(&mut self, format: Format) {
        let Explained {
            forward, reverse, ..
        } = self.last;
        let is_new = match self.echo_lag.map(|lag| format.ms(forward.lag - lag)) {
            // The first must lead twice over, since a wrong one would hide a spill at its lag.
            None => Explained::leads(self.last.echo() + reverse.share, reverse.share),
            Some(later_ms) if later_ms > 2.0 * Way::SAME_MS => later_ms > REFLECTIONS_MS,
            // A wire that has just been switched on fits forward first.
            Some(later_ms) if later_ms < -2.0 * Way::SAME_MS => {
                format.ms(forward.lag) > Way::SAME_MS
            }
            Some(_) => true,
        };
        let rules_out = |spill: &Spill| format.ms(forward.lag - spill.lag) < Way::SAME_MS;
        if is_new && !(self.spill).is_some_and(|spill| spill.is_established() && rules_out(&spill))
        {
            self.echo_lag = Some(forward.lag);
            self.spill.take_if(|spill| rules_out(spill));
        }
    }

    /// Takes every block, and returns whether the talker dominates the reference.
    pub fn update(&mut self, filter: &FilterReport, format: Format) -> bool {
        let share = format.smoothing(LEVEL_SECONDS);
        smooth(&mut self.microphone_power, filter.powers.microphone, share);
        smooth(&mut self.reference_power, filter.reference_power, share);
        let Some(spill) = &mut self.spill else {
            return false;
        };
        let dominates = spill.gain * self.microphone_power > DOMINANT * self.reference_power;
        let seconds = filter.activity * format.block_seconds();
        let (keep, dominant) = (
            1.0 - seconds / FILLING_SECONDS,
            f32::from(dominates) * seconds,
        );
        spill.seconds = keep * spill.seconds + seconds;
        spill.dominant_seconds = keep * spill.dominant_seconds + dominant + TINY;
        self.dominant_seconds += dominant;
        dominates
    }

    pub fn direction(&self) -> Direction {
        self.direction
    }

    pub fn has_echo(&self) -> bool {
        self.echo_lag.is_some()
    }

    pub fn lag(&self) -> Option<f32> {
        self.spill.map(|spill| spill.lag)
    }

    /// In a `known_room` the loudspeaker has only not had its turn yet, unless the spill is a wire.
    pub fn fills_reference(&self, known_room: bool) -> bool {
        let spill = self.spill.filter(|spill| spill.is_wire || !known_room);
        spill.is_some_and(|spill| spill.dominant_seconds > FILLING_SHARE * spill.seconds)
    }
}
