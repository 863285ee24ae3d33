//! The two slots, and the traffic of parts between them and the worker.

use super::canceller::Canceller;
use super::parts::{Content, Order, Part};
use super::{Format, Prior, Settings, Slot};

pub(super) const SLOTS: [Slot; 2] = [Slot::A, Slot::B];

/// One slot's canceller, once it has been needed, and the state of its orders.
#[derive(Default)]
pub(super) struct Bay {
    pub canceller: Option<Box<Canceller>>,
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
    pub bays: [Bay; 2],
    /// A part that nobody ordered, on its way back.
    refused: Option<Part>,
}

impl Slots {
    /// Slot A always exists, and slot B from when it first runs.
    pub fn new(format: Format, settings: &Settings, prior: &Prior) -> Self {
        let bays = SLOTS.map(|slot| {
            let order = Order {
                format,
                slot,
                settings: *settings.slot(slot),
                lookahead: format.samples(settings.lookahead_ms),
                whole_slot: true,
                from_responses: true,
            };
            let needed = slot == Slot::A || settings.runs(slot);
            Bay {
                canceller: needed.then(|| {
                    let (bank, start) = order.build_bank(prior);
                    Box::new(Canceller::new(bank, start))
                }),
                ..Bay::default()
            }
        });
        Self {
            format,
            bays,
            refused: None,
        }
    }

    pub fn get(&self, slot: Slot) -> Option<&Canceller> {
        self.bays[slot as usize].canceller.as_deref()
    }

    pub fn cancellers(&mut self) -> impl Iterator<Item = &mut Canceller> {
        self.bays
            .iter_mut()
            .filter_map(|bay| bay.canceller.as_deref_mut())
    }

    pub fn reload(&mut self, responses: bool) {
        for bay in self
            .bays
            .iter_mut()
            .filter(|bay| bay.canceller.is_some() || bay.awaiting_part)
        {
            bay.reload = Some(responses || bay.reload == Some(true));
        }
    }

    /// What a slot lacks, unless a part of its own is still on the way in or fading out.
    fn lack(&self, slot: Slot, settings: &Settings) -> Option<Order> {
        let (bay, wanted) = (&self.bays[slot as usize], settings.slot(slot));
        let lacks = match &bay.canceller {
            _ if bay.awaiting_part || bay.delivered.is_some() => false,
            Some(canceller) if canceller.is_fading() => false,
            Some(canceller) => bay.reload.is_some() || canceller.bank.differs_from(wanted),
            None => settings.runs(slot),
        };
        lacks.then(|| Order {
            format: self.format,
            slot,
            settings: *wanted,
            lookahead: self.format.samples(settings.lookahead_ms),
            whole_slot: bay.canceller.is_none(),
            from_responses: bay.reload == Some(true),
        })
    }

    pub fn order(&mut self, settings: &Settings) -> Option<Order> {
        let has_room = |slot: &Slot| {
            self.get(*slot)
                .is_none_or(|canceller| canceller.retired.is_none())
        };
        let order = SLOTS
            .into_iter()
            .filter(has_room)
            .find_map(|slot| self.lack(slot, settings))?;
        let bay = &mut self.bays[order.slot as usize];
        (bay.awaiting_part, bay.reload) = (true, None);
        Some(order)
    }

    pub fn is_settled(&self, settings: &Settings) -> bool {
        let settled = |slot: Slot| {
            !self.bays[slot as usize].awaiting_part && self.lack(slot, settings).is_none()
        };
        SLOTS.into_iter().all(settled)
    }

    pub fn deliver(&mut self, part: Part) {
        let bay = &mut self.bays[part.slot as usize];
        let fits = part.bank().format == self.format
            && matches!(part.content, Content::Canceller(_)) == bay.canceller.is_none();
        if fits && std::mem::take(&mut bay.awaiting_part) {
            bay.delivered = Some(part);
        } else {
            self.refused = Some(part);
        }
    }

    /// Puts the delivered parts to work, between blocks.
    pub fn mount(&mut self, lookahead: usize, fade: bool) {
        let [a, b] = &mut self.bays;
        a.mount(b, lookahead, fade);
        b.mount(a, lookahead, fade);
    }

    pub fn retired(&mut self) -> Option<Part> {
        self.refused.take().or_else(|| {
            let bank = self
                .cancellers()
                .find_map(|canceller| canceller.retired.take())?;
            Some(Part {
                slot: Slot::A,
                content: Content::Bank(bank),
                start: None,
            })
        })
    }
}

impl Bay {
    fn mount(&mut self, other: &mut Self, lookahead: usize, fade: bool) {
        let Some(Part { content, start, .. }) = self.delivered.take() else {
            return;
        };
        match (content, &mut self.canceller) {
            (Content::Bank(bank), Some(canceller)) => {
                canceller.replace_bank(bank, start.map(|(start, _)| start), fade && self.running);
            }
            (Content::Canceller(mut canceller), place) => {
                if let (None, Some(other)) = (start, &mut other.canceller) {
                    canceller.continue_from(other);
                }
                *place = Some(canceller);
            }
            (Content::Bank(_), None) => debug_assert!(false, "`deliver` refuses such a part"),
        }
        if let (Some((_, built_for)), Some(canceller)) = (start, &mut self.canceller) {
            canceller.follow_lookahead(lookahead as isize - built_for as isize);
        }
    }
}
