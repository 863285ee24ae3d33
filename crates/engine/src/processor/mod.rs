//! The engine: cuts any stream into its own blocks, and runs the slots on them.

mod parts;
mod readout;
mod refinement;
mod slots;
mod training;

use std::ops::Range;

pub use self::parts::{Order, Part};
pub use self::refinement::Refinement;
use self::slots::{SLOTS, Slots};
use super::chain::{Chain, Context};
use super::input::Input;
use super::output::Output;
use super::{Format, Prior, Settings, Slot, alignment};

/// A slot that has just started runs this long unheard, to fill its delays.
const WARM_UP_BLOCKS: usize = 2;

/// The echo canceller.
///
/// Only [`new`](Self::new), [`apply_now`](Self::apply_now) and
/// [`process_and_refine`](Self::process_and_refine) allocate. Every other method is safe
/// on an audio thread. The output does not depend on how the stream is cut into calls.
///
/// ```
/// # mod anecho { pub use anecho_engine as engine; }
/// use anecho::engine::{Engine, Format, Prior, Settings};
///
/// let format = Format::new(48_000, 1, 1)?;
/// let mut engine = Engine::new(format, &Settings::default(), &Prior::default());
/// let (mut microphone, reference) = ([0.25; 1024], [0.0; 1024]);
/// engine.process(&mut [&mut microphone], &[&reference]);
/// assert_eq!(microphone[engine.latency() - 1..][..2], [0.0, 0.25]);
/// # Ok::<(), anecho::engine::FormatError>(())
/// ```
pub struct Engine {
    format: Format,
    /// As last set, and as the current block runs with.
    wanted: Settings,
    settings: Settings,
    timing: Timing,
    input: Input,
    slots: Slots,
    output: Output,
    heard: Slot,
    /// Blocks until a slot that has just started, or a new timing, may be heard.
    warming_up: usize,
    retiming: bool,
    /// Samples received of the current block.
    received: usize,
    /// Whether no sample has come since the history was last empty, so that nothing needs a fade.
    at_rest: bool,
    /// Samples received since a jump that the filters have yet to reach.
    since_jump: Option<usize>,
}

/// The settings that move the output in time. They change only while it is faded out.
#[derive(Clone, Copy, PartialEq)]
struct Timing {
    /// The user's, and the allowance.
    lookahead: usize,
    live: bool,
}

impl Timing {
    fn of(settings: &Settings, format: Format) -> Self {
        Self {
            lookahead: alignment::lookahead(format, settings),
            live: settings.live,
        }
    }
}

impl Engine {
    /// Builds an engine whose filters start from what `prior` knows.
    pub fn new(format: Format, settings: &Settings, prior: &Prior) -> Self {
        let settings = settings.clamped();
        Self {
            format,
            wanted: settings,
            settings,
            timing: Timing::of(&settings, format),
            input: Input::new(format),
            slots: Slots::new(format, &settings, prior),
            output: Output::new(format),
            heard: settings.heard,
            warming_up: 0,
            retiming: false,
            received: 0,
            at_rest: true,
            since_jump: None,
        }
    }

    /// The rate and channel counts that it was built for.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The samples by which the output trails the microphones, at the settings last set.
    pub fn latency(&self) -> usize {
        Self::latency_with(self.format, &self.wanted)
    }

    /// The latency that an engine would have, without building one.
    pub fn latency_with(format: Format, settings: &Settings) -> usize {
        let timing = Timing::of(&settings.clamped(), format);
        timing.lookahead + usize::from(!timing.live) * 2 * format.block()
    }

    /// Cleans the microphones in place, for as many samples as the longest of them has.
    ///
    /// Channels and samples that either side lacks count as silence, as do NaN and infinity.
    /// Channels beyond the format's are left alone.
    pub fn process(
        &mut self,
        microphones: &mut [impl AsMut<[f32]>],
        reference: &[impl AsRef<[f32]>],
    ) {
        let block = self.format.block();
        let lengths = microphones.iter_mut().map(|channel| channel.as_mut().len());
        let length = lengths.max().unwrap_or(0);
        let mut done = 0;
        while done < length {
            if self.received == 0 {
                self.retime();
            }
            let live = self.timing.live;
            let span = self.received..block.min(self.received + length - done);
            if live && span.start == 0 {
                self.begin_block(0);
            }
            let part = |length: usize| done.min(length)..(done + span.len()).min(length);
            for index in 0..self.format.microphones() {
                let channel = microphones
                    .get_mut(index)
                    .map_or(&[][..], |channel| channel.as_mut());
                self.input
                    .push_microphone(index, &channel[part(channel.len())], span.len());
            }
            for index in 0..self.format.references() {
                let channel = reference
                    .get(index)
                    .map_or(&[][..], |channel| channel.as_ref());
                self.input
                    .push_reference(index, &channel[part(channel.len())], span.len());
            }
            self.since_jump = self.since_jump.map(|samples| samples + span.len());
            if span.end == block {
                self.input.analyse_block();
            }
            if live {
                self.run(&span);
            }
            for (channel, cleaned) in microphones.iter_mut().zip(&self.output.channels) {
                let channel = channel.as_mut();
                let part = part(channel.len());
                channel[part.clone()].copy_from_slice(&cleaned[span.start..][..part.len()]);
            }
            if !live {
                self.work_ahead(span.end);
            }
            if span.end == block {
                self.input.end_block();
                if !live {
                    self.begin_block(block);
                    self.run(&(0..block));
                }
            }
            self.received = span.end % block;
            done += span.len();
        }
    }

    /// As `process`, but subtracts `estimates`, which lie beside the microphones in time, in place
    /// of the filters' own. From the first call on, an engine must be given them always.
    #[doc(hidden)]
    pub fn process_with_estimates(
        &mut self,
        microphones: &mut [impl AsMut<[f32]>],
        reference: &[impl AsRef<[f32]>],
        estimates: &[impl AsRef<[f32]>],
    ) {
        let (block, received) = (self.format.block(), self.received);
        let piece = |done: usize| block - (received + done) % block;
        self.in_pieces(microphones, reference, piece, |engine, span| {
            for (index, estimate) in estimates.iter().enumerate() {
                let samples = estimate.as_ref().get(span.start..).unwrap_or_default();
                engine.input.push_estimate(index, samples, span.len());
            }
        });
    }

    /// Processes pieces as long as `piece` says for the samples done so far, and calls `before`
    /// with the span of each. Allocates.
    fn in_pieces(
        &mut self,
        microphones: &mut [impl AsMut<[f32]>],
        reference: &[impl AsRef<[f32]>],
        piece: impl Fn(usize) -> usize,
        mut before: impl FnMut(&mut Self, Range<usize>),
    ) {
        let lengths = microphones.iter_mut().map(|channel| channel.as_mut().len());
        let (length, mut done) = (lengths.max().unwrap_or(0), 0);
        while done < length {
            let end = length.min(done + piece(done));
            before(self, done..end);
            let part = |length: usize| done.min(length)..end.min(length);
            let mut heard: Vec<_> = (microphones.iter_mut().map(AsMut::as_mut))
                .map(|channel| {
                    let part = part(channel.len());
                    &mut channel[part]
                })
                .collect();
            let played = reference.iter().map(AsRef::as_ref);
            let played: Vec<_> = played
                .map(|channel| &channel[part(channel.len())])
                .collect();
            self.process(&mut heard, &played);
            done = end;
        }
    }

    /// Changes the timing, if that is due and cannot be heard.
    fn retime(&mut self) {
        let wanted = Timing::of(&self.wanted, self.format);
        let silent = self.at_rest || self.output.is_muted();
        if wanted == self.timing || !silent {
            return;
        }
        let change = wanted.lookahead as isize - self.timing.lookahead as isize;
        for chain in self.slots.chains() {
            chain.follow_lookahead(change);
            chain.clear_history();
        }
        self.timing = wanted;
        self.output.clear();
        (self.retiming, self.warming_up) = (!self.at_rest, WARM_UP_BLOCKS);
    }

    fn begin_block(&mut self, received: usize) {
        self.settings = self.wanted;
        let at_rest = std::mem::take(&mut self.at_rest);
        self.slots.mount(self.timing.lookahead, !at_rest);
        let is_reached = |samples: &mut usize| *samples >= received + self.timing.lookahead;
        if let Some(samples) = self.since_jump.take_if(is_reached) {
            (self.input.references.iter_mut()).for_each(|ring| ring.clear_before(samples));
            self.slots.chains().for_each(Chain::follow_jump);
        }
        let settings = &self.settings;
        for (slot, state) in SLOTS.into_iter().zip(&mut self.slots.states) {
            let Some(chain) = &mut state.chain else {
                continue;
            };
            let runs =
                settings.runs(slot) || (!at_rest && (self.output.uses(slot) || self.heard == slot));
            if runs != state.running && !at_rest {
                chain.clear_history();
                self.warming_up = WARM_UP_BLOCKS + 1;
            }
            state.running = runs;
            if runs {
                chain.begin_block(&context(&self.input, settings, slot, self.timing), received);
            }
        }
        self.warming_up = if at_rest {
            0
        } else {
            self.warming_up.saturating_sub(1)
        };
        if self.warming_up == 0 {
            self.retiming = false;
            if self.slots.states[settings.heard as usize].running {
                self.heard = settings.heard;
            }
        }
        let switched = self
            .slots
            .get(self.heard)
            .and_then(|chain| chain.subtractor.selected_microphone());
        let switched = switched.filter(|_| settings.slot(self.heard).papers.switched_output);
        let muted = self.retiming || Timing::of(settings, self.format) != self.timing;
        self.output
            .begin_block(settings, self.heard, switched, muted, at_rest);
    }

    fn run(&mut self, span: &Range<usize>) {
        for (slot, state) in SLOTS.into_iter().zip(&mut self.slots.states) {
            if let Some(chain) = state.chain.as_mut().filter(|_| state.running) {
                chain.process(
                    &context(&self.input, &self.settings, slot, self.timing),
                    span,
                );
            }
        }
        let outputs = self.slots.states.each_ref().map(|state| {
            let chain = state.chain.as_ref().filter(|_| state.running);
            chain.map(|chain| &*chain.outputs)
        });
        let delay = self.timing.lookahead
            + if self.timing.live {
                0
            } else {
                self.format.block()
            };
        self.output.mix(outputs, &self.input, delay, span);
    }

    /// Spreads the filters' updates over the calls that only collect samples, since a host with
    /// small buffers drops out on its heaviest call.
    fn work_ahead(&mut self, received: usize) {
        let microphones =
            (4 * received * self.format.microphones()).div_ceil(3 * self.format.block());
        for chain in self.slots.chains() {
            chain.subtractor.work_ahead(microphones);
        }
    }

    /// Takes new settings. Those that need no memory fade in from the next block; the others
    /// raise an [`order`](Self::order). A change of latency mutes the output for about 50 ms.
    pub fn set(&mut self, settings: &Settings) {
        self.wanted = settings.clamped();
    }

    /// Takes new settings and builds whatever they need on this thread, which allocates.
    pub fn apply_now(&mut self, settings: &Settings, prior: &Prior) {
        self.set(settings);
        loop {
            while self.retired().is_some() {}
            let Some(order) = self.order() else { return };
            self.install(order.build(prior));
        }
    }

    /// The next thing that a worker must [`build`](Order::build) for [`install`](Self::install).
    /// Each order is given once. A slot orders nothing until its last retired part has been taken.
    pub fn order(&mut self) -> Option<Order> {
        self.slots.order(&self.wanted)
    }

    /// Takes a part that was ordered. It carries on from the running filters, after a crossfade.
    /// One that was not ordered comes back through [`retired`](Self::retired), and is freed here
    /// if another follows before it is taken.
    pub fn install(&mut self, part: Part) {
        self.slots.deliver(part);
        if self.at_rest {
            self.slots.mount(self.timing.lookahead, false);
        }
    }

    /// A part that is done with, for a worker to drop. Ask after every `process` and `install`.
    pub fn retired(&mut self) -> Option<Part> {
        self.slots.retired()
    }

    /// Orders new parts because the worker's [`Prior`] has changed. If `responses` is true, the
    /// filters start again from the prior's responses, or empty if it has none. If it is false,
    /// they go on and only the prefilter is new.
    pub fn reload(&mut self, responses: bool) {
        self.slots.reload(responses);
    }

    /// Whether nothing is to be ordered or is being built. An offline render that waits for this
    /// before each `process` repeats exactly.
    pub fn is_settled(&self) -> bool {
        self.slots.is_settled(&self.wanted)
    }

    /// Forgets the signals and keeps what was learnt, as after a seek.
    pub fn clear_history(&mut self) {
        self.input.clear();
        self.output.clear();
        self.slots.chains().for_each(Chain::clear_history);
        self.slots.mount(self.timing.lookahead, false);
        (self.received, self.at_rest, self.since_jump) = (0, true, None);
    }

    /// The next samples come from another place in a recording, so the microphones do not ring with
    /// the reference so far. Unlike [`clear_history`](Self::clear_history), this lets the samples
    /// that are on their way come out.
    pub fn jump(&mut self) {
        self.since_jump = Some(0).filter(|_| !self.at_rest);
    }

    /// Forgets what was learnt, after a fade.
    pub fn forget(&mut self) {
        let at_rest = self.at_rest;
        for chain in self.slots.chains() {
            chain.forget();
            if at_rest {
                chain.clear_history();
            }
        }
    }
}

fn context<'a>(
    input: &'a Input,
    settings: &'a Settings,
    slot: Slot,
    timing: Timing,
) -> Context<'a> {
    Context {
        input,
        settings,
        slot: settings.slot(slot),
        lookahead: timing.lookahead,
        live: timing.live,
    }
}

impl std::fmt::Debug for Engine {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        (formatter
            .debug_struct("Engine")
            .field("format", &self.format))
        .finish_non_exhaustive()
    }
}
