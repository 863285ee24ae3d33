//! The two slots, and the traffic of parts between them and the worker.

use super::parts::{Content, Order, Part};
use crate::chain::Chain;
use crate::{Format, Prior, Settings, Slot, alignment};

pub(super) const SLOTS: [Slot; 2] = [Slot::A, Slot::B];

/// One slot's chain, once it has been needed, and the state of its orders.
#[derive(Default)]
pub(super) struct SlotState {
    pub chain: Option<Box<Chain>>,
    /// Whether it ran in the last block.
    pub running: bool,
    awaiting_part: bool,
    /// A part that waits for the next block to start.
    delivered: Option<Part>,
    /// `Some` if the prior has changed; true if its responses are to be loaded.
    reload: Option<bool>,
}

pub(super) struct Slots {
    format: Format,
    pub states: [SlotState; 2],
    /// A part that nobody ordered, on its way back.
    refused: Option<Part>,
}

impl Slots {
    /// Slot A always exists, and slot B from when it first runs.
    pub fn new(format: Format, settings: &Settings, prior: &Prior) -> Self {
        let states = SLOTS.map(|slot| {
            let order = Order {
                format,
                slot,
                settings: *settings.slot(slot),
                lookahead: alignment::lookahead(format, settings),
                whole_slot: true,
                from_responses: true,
            };
            let needed = slot == Slot::A || settings.runs(slot);
            SlotState {
                chain: needed.then(|| {
                    let (filters, start) = order.build_filters(prior);
                    Box::new(Chain::new(filters, start))
                }),
                ..SlotState::default()
            }
        });
        Self {
            format,
            states,
            refused: None,
        }
    }

    pub fn get(&self, slot: Slot) -> Option<&Chain> {
        self.states[slot as usize].chain.as_deref()
    }

    pub fn chains(&mut self) -> impl Iterator<Item = &mut Chain> {
        self.states
            .iter_mut()
            .filter_map(|state| state.chain.as_deref_mut())
    }

    pub fn reload(&mut self, responses: bool) {
        for state in self
            .states
            .iter_mut()
            .filter(|state| state.chain.is_some() || state.awaiting_part)
        {
            state.reload = Some(responses || state.reload == Some(true));
        }
    }

    /// What a slot lacks, unless a part of its own is still on the way in or fading out.
    fn lack(&self, slot: Slot, settings: &Settings) -> Option<Order> {
        let (state, wanted) = (&self.states[slot as usize], settings.slot(slot));
        let lacks = match &state.chain {
            _ if state.awaiting_part || state.delivered.is_some() => false,
            Some(chain) if chain.subtractor.is_fading() => false,
            Some(chain) => state.reload.is_some() || chain.subtractor.differs_from(wanted),
            None => settings.runs(slot),
        };
        lacks.then(|| Order {
            format: self.format,
            slot,
            settings: *wanted,
            lookahead: alignment::lookahead(self.format, settings),
            whole_slot: state.chain.is_none(),
            from_responses: state.reload == Some(true),
        })
    }

    pub fn order(&mut self, settings: &Settings) -> Option<Order> {
        let has_room = |slot: &Slot| {
            self.get(*slot)
                .is_none_or(|chain| !chain.subtractor.has_retired())
        };
        let order = SLOTS
            .into_iter()
            .filter(has_room)
            .find_map(|slot| self.lack(slot, settings))?;
        let state = &mut self.states[order.slot as usize];
        (state.awaiting_part, state.reload) = (true, None);
        Some(order)
    }

    pub fn is_settled(&self, settings: &Settings) -> bool {
        let settled = |slot: Slot| {
            !self.states[slot as usize].awaiting_part && self.lack(slot, settings).is_none()
        };
        SLOTS.into_iter().all(settled)
    }

    pub fn deliver(&mut self, part: Part) {
        let state = &mut self.states[part.slot as usize];
        let fits = part.format() == self.format
            && matches!(part.content, Content::Chain(_)) == state.chain.is_none();
        if fits && std::mem::take(&mut state.awaiting_part) {
            state.delivered = Some(part);
        } else {
            self.refused = Some(part);
        }
    }

    /// Puts the delivered parts to work, between blocks.
    pub fn mount(&mut self, lookahead: usize, fade: bool) {
        let [a, b] = &mut self.states;
        a.mount(b, lookahead, fade);
        b.mount(a, lookahead, fade);
    }

    pub fn retired(&mut self) -> Option<Part> {
        self.refused.take().or_else(|| {
            let filters = self
                .chains()
                .find_map(|chain| chain.subtractor.take_retired())?;
            Some(Part {
                slot: Slot::A,
                content: Content::Filters(filters),
                start: None,
            })
        })
    }
}

impl SlotState {
    fn mount(&mut self, other: &mut Self, lookahead: usize, fade: bool) {
        let Some(Part { content, start, .. }) = self.delivered.take() else {
            return;
        };
        match (content, &mut self.chain) {
            (Content::Filters(filters), Some(chain)) => {
                chain.replace_filters(filters, start.map(|(start, _)| start), fade && self.running);
            }
            (Content::Chain(mut chain), place) => {
                if let (None, Some(other)) = (start, &mut other.chain) {
                    chain.continue_from(other);
                }
                *place = Some(chain);
            }
            (Content::Filters(_), None) => debug_assert!(false, "`deliver` refuses such a part"),
        }
        if let (Some((_, built_for)), Some(chain)) = (start, &mut self.chain) {
            chain.follow_lookahead(lookahead as isize - built_for as isize);
        }
    }
}
