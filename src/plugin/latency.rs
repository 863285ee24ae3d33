//! When Look-ahead and Live, which change the latency, take effect.

use anecho_engine::{Format, Settings};

/// Look-ahead must rest this long, so that a drag interrupts the audio once and not at each step.
const REST_MS: f32 = 300.0;

/// When a plugin format lets the latency change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LatencyRule {
    AnyTime,
    /// As in CLAP: the plugin asks the host to restart it.
    AtActivation,
}

#[derive(Clone, Copy, PartialEq)]
struct Timing {
    lookahead_ms: f32,
    live: bool,
}

impl Timing {
    fn of(settings: &Settings) -> Self {
        Self {
            lookahead_ms: settings.lookahead_ms,
            live: settings.live,
        }
    }
}

/// Holds the timing that is in force, from one activation to the next.
pub(super) struct LatencyHold {
    rule: LatencyRule,
    rest: usize,
    held: Timing,
    wanted: Timing,
    /// Samples until `wanted` has rested.
    unrested: usize,
    asked: bool,
}

impl LatencyHold {
    pub fn new(rule: LatencyRule, format: Format, settings: &Settings) -> Self {
        Self {
            rule,
            rest: format.samples(REST_MS),
            held: Timing::of(settings),
            wanted: Timing::of(settings),
            unrested: 0,
            asked: false,
        }
    }

    /// The plugin is activated again, so any timing may come into force.
    pub fn restart(&mut self, settings: &Settings) {
        (self.held, self.wanted) = (Timing::of(settings), Timing::of(settings));
        (self.unrested, self.asked) = (0, false);
    }

    /// Puts the timing that is in force for the next `samples` into `settings`. `at_once` is for
    /// when a change would interrupt nothing.
    pub fn apply(&mut self, settings: &mut Settings, samples: usize, at_once: bool) {
        let wanted = Timing::of(settings);
        self.unrested = match wanted.lookahead_ms == self.wanted.lookahead_ms {
            _ if at_once => 0,
            true => self.unrested.saturating_sub(samples),
            false => self.rest,
        };
        self.wanted = wanted;
        if self.unrested == 0 && self.rule == LatencyRule::AnyTime {
            self.held = wanted;
        }
        (settings.lookahead_ms, settings.live) = (self.held.lookahead_ms, self.held.live);
    }

    /// True once, when the host is to be asked for a restart.
    pub fn wants_restart(&mut self) -> bool {
        self.unrested == 0 && self.wanted != self.held && !std::mem::replace(&mut self.asked, true)
    }
}
