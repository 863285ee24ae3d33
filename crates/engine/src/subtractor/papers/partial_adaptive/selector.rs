//! Finds the microphone nearest the talker, from what the heads leave.
//!
//! What a head leaves holds the talker, but also the room's noise and the echo that lies past the
//! head. Only what stands over both counts, so neither a noisy microphone nor one beside the
//! loudspeaker attracts the tail.

use crate::Format;
use crate::subtractor::filter::Channel;

/// Powers are averaged over about a syllable's onset.
const POWER_SECONDS: f32 = 0.03;
/// The late echo is taken to be at most this many times the power of the early echo that the head
/// predicts. A path that has just changed leaves about the same.
const LATE_OVER_EARLY: f32 = 2.0;
/// The time constant with which that bound falls: a reverberation time of 2 s.
const ECHO_SECONDS: f32 = 0.15;
/// A talker stands 6 dB over the noise floor.
const OVER_NOISE: f32 = 4.0;
/// The time constant with which the noise floor rises, long against a phrase.
const NOISE_SECONDS: f32 = 1.0;
/// A switch costs the tail, so the new microphone must be 3 dB the louder for some time.
const LEAD: f32 = 2.0;
const LEAD_SECONDS: f32 = 0.08;
/// Until the heads have heard this much of the loudspeaker, its echo would pass for a talker.
const LEARNING_SECONDS: f32 = 1.5;

#[derive(Clone, Copy, Default)]
struct Powers {
    residue: f32,
    early_echo: f32,
    echo_bound: f32,
    /// `None` until the averages have settled.
    noise: Option<f32>,
    blocks: usize,
}

impl Powers {
    fn talker(&self) -> f32 {
        let noise = self.noise.unwrap_or(self.residue);
        (self.residue - LATE_OVER_EARLY * self.echo_bound - OVER_NOISE * noise).max(0.0)
    }
}

pub(super) struct Selector {
    microphones: Box<[Powers]>,
    /// The microphone that leads the selected one, and for how many blocks it has.
    challenger: Option<(usize, usize)>,
    learnt_blocks: usize,
    format: Format,
}

impl Selector {
    pub fn new(format: Format) -> Self {
        Self {
            microphones: vec![Powers::default(); format.microphones()].into(),
            challenger: None,
            learnt_blocks: 0,
            format,
        }
    }

    /// Takes a finished block and whether the loudspeaker is playing, and returns the microphone
    /// to switch to, if any.
    pub fn listen(
        &mut self,
        playing: bool,
        channels: &[Channel],
        selected: usize,
        tail_echo: &[f32],
    ) -> Option<usize> {
        for (microphone, channel) in channels.iter().enumerate() {
            let tail_echo = if microphone == selected {
                tail_echo
            } else {
                &[]
            };
            self.measure(microphone, channel, tail_echo);
        }
        if !channels[selected].active {
            return channels.iter().position(|channel| channel.active);
        }
        if playing && self.learnt_blocks < self.format.blocks(LEARNING_SECONDS) {
            self.learnt_blocks += 1;
            return None;
        }
        let powers = &self.microphones;
        let loudest =
            (0..powers.len()).max_by(|&a, &b| powers[a].talker().total_cmp(&powers[b].talker()))?;
        let leads = powers[loudest].talker() > 0.0
            && powers[loudest].residue > LEAD * powers[selected].residue;
        self.challenger = leads.then(|| match self.challenger {
            Some((challenger, blocks)) if challenger == loudest => (loudest, blocks + 1),
            _ => (loudest, 1),
        });
        let (challenger, blocks) = self.challenger?;
        (blocks >= self.format.blocks(LEAD_SECONDS)).then_some(challenger)
    }

    fn measure(&mut self, microphone: usize, channel: &Channel, tail_echo: &[f32]) {
        let (powers, format) = (&mut self.microphones[microphone], self.format);
        let (mut residue, mut early_echo) = (0.0, 0.0);
        for (n, (heard, echo)) in channel.microphone.iter().zip(&channel.echo).enumerate() {
            let early = echo - tail_echo.get(n).unwrap_or(&0.0);
            residue += (heard - early).powi(2);
            early_echo += early * early;
        }
        if !channel.active || !residue.is_finite() {
            *powers = Powers::default();
            return;
        }
        let share = format.smoothing(POWER_SECONDS);
        powers.residue += share * (residue - powers.residue);
        powers.early_echo += share * (early_echo - powers.early_echo);
        let fallen = powers.echo_bound * (1.0 - format.smoothing(ECHO_SECONDS));
        powers.echo_bound = powers.early_echo.max(fallen);
        powers.blocks = powers.blocks.saturating_add(1);
        if powers.blocks > format.blocks(2.0 * POWER_SECONDS) {
            let rise = 1.0 + format.smoothing(NOISE_SECONDS);
            let risen = powers.noise.map_or(f32::MAX, |noise| noise * rise);
            powers.noise = Some(powers.residue.min(risen));
        }
    }

    pub fn reset(&mut self) {
        self.microphones.fill(Powers::default());
        self.challenger = None;
        self.learnt_blocks = 0;
    }
}
