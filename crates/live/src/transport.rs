//! Follows the host's playhead, to tell when a recording jumps or stops.

/// What the host says ahead of a block.
#[derive(Clone, Copy, Debug)]
pub struct Transport {
    pub is_playing: bool,
    pub is_recording: bool,
    /// Of the block's first sample.
    pub position: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Movement {
    /// The microphones' recording goes on from another place.
    Jump,
    Stop,
}

#[derive(Default)]
pub(crate) struct Playhead {
    /// While it plays: where the last block started, and its length.
    last: Option<(i64, usize)>,
    /// Whether the microphones sounded when it last stood still, as a recorded track does not.
    has_live_input: bool,
}

impl Playhead {
    pub fn follow(&mut self, transport: Transport, microphones: &[&mut [f32]]) -> Option<Movement> {
        let samples = microphones.first().map_or(0, |channel| channel.len());
        let now = transport
            .is_playing
            .then_some((transport.position, samples));
        let last = std::mem::replace(&mut self.last, now);
        if !transport.is_playing {
            let sounds = |channel: &&mut [f32]| channel.iter().any(|&sample| sample != 0.0);
            self.has_live_input = microphones.iter().any(sounds);
            return last.map(|_| Movement::Stop);
        }
        // Hosts round positions and vary the speed, so a block's length either way is no jump.
        let goes_on = last.is_some_and(|(start, length)| {
            (0..=2 * length as i64 + 1).contains(&transport.position.saturating_sub(start))
        });
        // A real room rings on with what was played before the jump, and that can be cancelled.
        let is_live = transport.is_recording || self.has_live_input;
        (!goes_on && !is_live).then_some(Movement::Jump)
    }
}

#[cfg(test)]
mod tests {
    use super::Movement::{Jump, Stop};
    use super::*;

    /// Blocks of 100 samples at these positions, or stopped with this sample on the microphone.
    fn movements(blocks: &[Result<i64, f32>], is_recording: bool) -> Vec<Option<Movement>> {
        let mut playhead = Playhead::default();
        let follow = |block: &Result<i64, f32>| {
            let transport = Transport {
                is_playing: block.is_ok(),
                is_recording,
                position: block.unwrap_or(0),
            };
            playhead.follow(transport, &[&mut [block.err().unwrap_or(0.1); 100]])
        };
        blocks.iter().map(follow).collect()
    }

    #[test]
    fn a_start_a_seek_and_a_loop_are_jumps_but_rounding_and_another_speed_are_not() {
        let blocks = [
            Err(0.0),
            Ok(0),
            Ok(101),
            Ok(250),
            Ok(900),
            Ok(0),
            Err(0.0),
            Err(0.0),
        ];
        let jump = Some(Jump);
        let expected = [None, jump, None, None, jump, jump, Some(Stop), None];
        assert_eq!(movements(&blocks, false), expected);
    }

    #[test]
    fn a_live_microphone_never_jumps() {
        assert_eq!(movements(&[Err(1e-5), Ok(0), Ok(900)], false), [None; 3]);
        assert_eq!(movements(&[Err(0.0), Ok(0), Ok(900)], true), [None; 3]);
    }
}
