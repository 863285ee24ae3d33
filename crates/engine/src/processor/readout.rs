//! What the engine tells of itself: its meters, its decisions, and the room that it has learnt.

use anecho_dsp::level::power_to_db;

use super::Engine;
use crate::chain::Chain;
use crate::responses::Capture;
use crate::{Assessment, Certainty, Levels, Responses, SILENCE_DB, Snapshot};

impl Engine {
    /// Copies what the heard slot has learnt of the room into `responses`, one path a call to keep
    /// the load even, and returns true when they are complete. Call it with the same `responses`
    /// until then. A microphone in which no echo has been found gets silence. It never completes if their format is not the engine's, or for a plain filter
    /// behind the prefilter, which does not know the room.
    pub fn capture(&mut self, responses: &mut Responses) -> bool {
        let chain = self.slots.states[self.heard as usize].chain.as_mut();
        let Some(chain) = chain.filter(|_| responses.format() == self.format) else {
            return false;
        };
        let source = (self.heard, chain.generation);
        let path = if responses.capture.source == source {
            responses.capture.next_path
        } else {
            0
        };
        let (microphone, reference) = (
            path / self.format.references(),
            path % self.format.references(),
        );
        let lookahead = self.timing.lookahead as isize;
        if path == 0 {
            responses.set_delay(chain.delay.origin_delay().round() as isize - lookahead);
        }
        let whole = responses.delay().saturating_add(lookahead);
        let (has_room, residual) = (chain.has_room(microphone), chain.residual(microphone));
        let room = chain.subtractor.read_room(microphone, reference);
        let Some((room, target)) = room.zip(responses.path_mut(microphone, reference)) else {
            return false;
        };
        // Without an echo, the weights are noise or the talker.
        let room = if has_room { room } else { &[] };
        chain.delay.fold_delay(room, whole, target);
        responses.residuals_mut()[microphone] = residual.filter(|_| has_room);
        responses.certainties_mut()[path] = match has_room {
            true => chain.subtractor.certainty(microphone, reference),
            false => Certainty::default(),
        };
        let next_path = (path + 1) % (self.format.microphones() * self.format.references());
        responses.capture = Capture { next_path, source };
        next_path == 0
    }

    /// The length of responses that hold all that [`capture`](Self::capture) would copy now: the
    /// heard slot's tail, after the latest of the echo's arrivals.
    pub fn response_taps(&self) -> usize {
        (self.slots.get(self.heard)).map_or(0, |chain| chain.subtractor.response_taps())
    }

    /// What the heard slot's echo state has decided. Whatever steers the audio goes by this, and
    /// not by the meters.
    #[doc(hidden)]
    pub fn assessment(&self) -> Assessment {
        (self.slots.get(self.heard)).map_or_else(Assessment::default, Chain::assessment)
    }

    /// The meters as of the last whole block.
    pub fn snapshot(&self) -> Snapshot {
        let db = |power| power_to_db(power).max(SILENCE_DB);
        let [a, b] = self.slots.states.each_ref().map(|state| {
            let chain = state.chain.as_ref().filter(|_| state.running);
            chain
                .map(|chain| chain.meters(self.timing.lookahead))
                .unwrap_or_default()
        });
        let mut snapshot = Snapshot {
            microphones: self.format.microphones(),
            reference_db: db(self.input.reference_power()),
            a,
            b,
            heard: self.heard,
            trouble: self
                .slots
                .get(self.heard)
                .map(|chain| chain.trouble(&self.settings))
                .unwrap_or_default(),
            ..Snapshot::default()
        };
        for (index, levels) in snapshot
            .levels
            .iter_mut()
            .enumerate()
            .take(snapshot.microphones)
        {
            *levels = Levels {
                input_db: db(self.input.microphone_powers[index]),
                output_db: db(self.output.powers[index]),
                clipping: self.input.rail(index).is_some(),
            };
            snapshot.trouble.clipping |= levels.clipping;
        }
        snapshot.trouble.no_reference = self.input.has_no_reference();
        snapshot
    }
}
