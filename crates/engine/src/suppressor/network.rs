//! The network that proposes the gains. `training/model.py` is the same network in PyTorch, and
//! `training/export.py` writes the weights.
//!
//! The bands go through it in groups of three, and all groups share most layers. One LSTM sees a
//! summary of every group, and gives each a context. Another runs in each group.

use anecho_dsp::matrix::{Inputs, Matrix, Rounded, TILE};
use anecho_dsp::simd::{LANES, Lanes, vectorized};
use anecho_dsp::vector::Vectors;
use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::bands::{BANDS, ByBand, VECTORS};
use super::features::{Features, PER_OCTAVE, QUANTILE_FEATURE};

const GROUP: usize = 3;
const GROUPS: usize = BANDS / GROUP;
/// The vectors of units in a group's dense layers, and in the layers that see all groups.
const WIDTH: usize = 3;
const WHOLE_WIDTH: usize = 6;
/// What a group's LSTM and decoder are given: its summary, the context that all groups share, its
/// own context, and that LSTM's output.
const OWN_CONTEXT: usize = LANES / 2;
const GROUP_INPUTS: usize = 3 * LANES + OWN_CONTEXT;
/// For each band: the three gains, and the noise floor.
const LOGITS: usize = 4;
/// A unit of the floor's logit is this much of a feature.
const FLOOR_SCALE: f32 = 0.25;
/// The sigmoid is stretched by this much at each end and clamped, so that it reaches 0 and 1.
const STRETCH: f32 = 0.02;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Weights {
    /// The encoder's biases, which differ by group.
    places: [[Lanes; WIDTH]; GROUPS],
    /// It also sees the band on either side of a group.
    encoder: Matrix<{ (GROUP + 2) * LANES }, WIDTH>,
    summary: Matrix<{ WIDTH * LANES }, 1>,
    gather: Matrix<{ (GROUPS + 2) * LANES }, WHOLE_WIDTH>,
    memory: Matrix<{ 2 * WHOLE_WIDTH * LANES }, { 4 * WHOLE_WIDTH }>,
    scatter: Matrix<{ 2 * WHOLE_WIDTH * LANES }, { 1 + GROUPS * OWN_CONTEXT / LANES }>,
    group_memory: Matrix<GROUP_INPUTS, 4>,
    decoder: Matrix<GROUP_INPUTS, WIDTH>,
    output: Matrix<{ WIDTH * LANES }, 1>,
}

#[repr(C, align(64))]
struct Aligned([u8; size_of::<Weights>()]);

static BYTES: Aligned = Aligned(*include_bytes!("weights.bin"));
const _: () = assert!(
    cfg!(target_endian = "little"),
    "the weights are stored little-endian"
);

/// The bytes have the weights' size and alignment, so this cannot fail.
fn weights() -> &'static Weights {
    bytemuck::from_bytes(&BYTES.0)
}

/// Gains from 0 to 1, and the noise floor.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Proposal {
    /// Against the echo, for this frame and the next.
    pub echo: ByBand,
    /// The same for the two frames after those, which is when Live mode can apply them.
    pub echo_ahead: ByBand,
    /// Against the noise that is then left.
    pub noise: ByBand,
    /// The floor's power over the signal's, in octaves.
    pub floor_octaves: ByBand,
}

impl Proposal {
    /// Changes nothing.
    pub const OPEN: Self = {
        let ones = [Lanes([1.0; LANES]); VECTORS];
        Self {
            echo: ones,
            echo_ahead: ones,
            noise: ones,
            floor_octaves: ones,
        }
    };
}

/// One microphone's memory, and its step in progress.
#[derive(Clone, Copy, Zeroable)]
pub(super) struct Network {
    /// What the last step was given, or the next is.
    pub features: Features,
    pub proposal: Proposal,
    encoded: [[Lanes; WIDTH]; GROUPS],
    /// Each group's summary, and then the features of the whole.
    summaries: [[Lanes; 1]; GROUPS + 2],
    /// What the LSTM that sees all groups is given: what was gathered from them, and its outputs.
    whole: [[Lanes; WHOLE_WIDTH]; 2],
    cells: [Lanes; WHOLE_WIDTH],
    group_outputs: [Lanes; GROUPS],
    group_cells: [Lanes; GROUPS],
}

/// Gives each network a proposal for its features.
///
/// The layers that see all groups hold most of the weights, and use each once for a microphone. So
/// the microphones go through them together.
pub(super) fn step<'a>(mut networks: impl Iterator<Item = &'a mut Network>) {
    loop {
        let mut batch: [_; TILE] = std::array::from_fn(|_| networks.next());
        if batch[0].is_none() {
            return;
        }
        batch
            .iter_mut()
            .flatten()
            .for_each(|network| network.encode());
        together(
            &weights().gather,
            &mut batch,
            |network| cast_slice(&network.summaries),
            |network, units| {
                squash(units);
                network.whole[0] = *units;
            },
        );
        together(
            &weights().memory,
            &mut batch,
            |network| cast_slice(&network.whole),
            |network, gates| {
                remember(
                    gates,
                    [1, WHOLE_WIDTH],
                    &mut network.cells,
                    &mut network.whole[1],
                );
            },
        );
        together(
            &weights().scatter,
            &mut batch,
            |network| cast_slice(&network.whole),
            |network, context| {
                squash(context);
                network.decode(cast_slice(context));
            },
        );
    }
}

/// Runs a layer on the `inputs` of each network, and gives it its outputs to `take`.
fn together<const INPUTS: usize, const VECTORS: usize>(
    layer: &Matrix<INPUTS, VECTORS>,
    batch: &mut [Option<&mut Network>; TILE],
    inputs: impl Fn(&Network) -> &[f32],
    take: impl Fn(&mut Network, &mut [Lanes; VECTORS]),
) {
    let (mut rounded, mut outputs) = (
        [Rounded::<INPUTS>::ZERO; TILE],
        [[Lanes::default(); VECTORS]; TILE],
    );
    for (rounded, network) in rounded.iter_mut().zip(batch.iter().flatten()) {
        rounded.set(inputs(network));
    }
    let count = batch.iter().flatten().count();
    layer.times(
        &rounded.each_ref().map(|rounded| rounded.from(0))[..count],
        &mut outputs,
    );
    for (network, outputs) in batch.iter_mut().flatten().zip(&mut outputs) {
        take(network, outputs);
    }
}

/// Runs a layer in each group. A group's inputs start `stride` after those of the one before.
fn in_groups<const INPUTS: usize, const VECTORS: usize>(
    layer: &Matrix<INPUTS, VECTORS>,
    inputs: &[f32],
    stride: usize,
    outputs: &mut [[Lanes; VECTORS]],
) {
    let mut rounded = Rounded::<{ GROUPS * GROUP_INPUTS }>::ZERO;
    rounded.set(inputs);
    let inputs: [Inputs; GROUPS] = std::array::from_fn(|group| rounded.from(group * stride));
    layer.times(&inputs, outputs);
}

impl Network {
    pub fn new() -> Self {
        Self {
            proposal: Proposal::OPEN,
            ..Self::zeroed()
        }
    }

    /// Empties its memory, and keeps its proposal.
    pub fn forget(&mut self) {
        (self.whole, self.cells, self.group_outputs, self.group_cells) = Default::default();
    }

    fn encode(&mut self) {
        let mut padded = [Lanes::default(); BANDS + 2];
        padded[1..=BANDS].copy_from_slice(&self.features.bands);
        in_groups(
            &weights().encoder,
            cast_slice(&padded),
            GROUP * LANES,
            &mut self.encoded,
        );
        rectify(&mut self.encoded, &weights().places);
        let (summaries, whole) = self.summaries.split_at_mut(GROUPS);
        in_groups(
            &weights().summary,
            cast_slice(&self.encoded),
            WIDTH * LANES,
            summaries,
        );
        whole
            .as_flattened_mut()
            .copy_from_slice(&self.features.whole);
    }

    /// `context` is what the groups share, and then each one's own.
    fn decode(&mut self, context: &[f32]) {
        let mut inputs = [[0.0; GROUP_INPUTS]; GROUPS];
        let (common, own) = context.split_at(LANES);
        for (group, inputs) in inputs.iter_mut().enumerate() {
            inputs[..LANES].copy_from_slice(&self.summaries[group][0].0);
            inputs[LANES..][..LANES].copy_from_slice(common);
            inputs[2 * LANES..][..OWN_CONTEXT]
                .copy_from_slice(&own[group * OWN_CONTEXT..][..OWN_CONTEXT]);
        }
        self.recall(&mut inputs);
        let mut gates = [[Lanes::default(); 4]; GROUPS];
        in_groups(
            &weights().group_memory,
            inputs.as_flattened(),
            GROUP_INPUTS,
            &mut gates,
        );
        remember(
            gates.as_flattened(),
            [4, 1],
            &mut self.group_cells,
            &mut self.group_outputs,
        );
        self.recall(&mut inputs);

        let mut decoded = [[Lanes::default(); WIDTH]; GROUPS];
        in_groups(
            &weights().decoder,
            inputs.as_flattened(),
            GROUP_INPUTS,
            &mut decoded,
        );
        rectify(&mut decoded, &self.encoded);
        let mut outputs = [[Lanes::default()]; GROUPS];
        in_groups(
            &weights().output,
            cast_slice(&decoded),
            WIDTH * LANES,
            &mut outputs,
        );
        self.proposal = propose(&outputs, &self.features);
    }

    fn recall(&self, inputs: &mut [[f32; GROUP_INPUTS]; GROUPS]) {
        for (inputs, outputs) in inputs.iter_mut().zip(&self.group_outputs) {
            inputs[GROUP_INPUTS - LANES..].copy_from_slice(&outputs.0);
        }
    }
}

/// A group's outputs are by kind of logit, and then by band.
fn propose(outputs: &[[Lanes; 1]; GROUPS], features: &Features) -> Proposal {
    let mut logits = [ByBand::default(); LOGITS];
    for (kind, logits) in logits.iter_mut().enumerate() {
        for (logits, [outputs]) in cast_slice_mut(logits).chunks_mut(GROUP).zip(outputs) {
            logits.copy_from_slice(&outputs.0[kind * GROUP..][..GROUP]);
        }
    }
    let [gains @ .., floors] = &mut logits;
    for (floor, band) in cast_slice_mut::<_, f32>(floors)
        .iter_mut()
        .zip(&features.bands)
    {
        *floor = (band.0[QUANTILE_FEATURE] + FLOOR_SCALE * *floor) / PER_OCTAVE;
    }
    vectorized!(|simd| {
        for gain in gains.as_flattened_mut() {
            let sigmoid = simd.load(*gain).sigmoid();
            let stretched = simd.load(-STRETCH).plus(sigmoid, 1.0 + 2.0 * STRETCH);
            *gain = stretched.max(0.0).min(1.0).lanes;
        }
    });
    bytemuck::cast(logits)
}

/// Adds `others` to the `units`, and keeps what is positive.
fn rectify(units: &mut [[Lanes; WIDTH]], others: &[[Lanes; WIDTH]]) {
    vectorized!(|simd| {
        for (units, &others) in units
            .as_flattened_mut()
            .iter_mut()
            .zip(others.as_flattened())
        {
            *units = (simd.load(*units) + others).max(0.0).lanes;
        }
    });
}

fn squash(units: &mut [Lanes]) {
    vectorized!(|simd| {
        for units in units {
            *units = simd.load(*units).tanh().lanes;
        }
    });
}

/// Advances an LSTM. The `strides` lead from a cell's gates to the next cell's, and from one of its
/// gates to the next.
fn remember(gates: &[Lanes], strides: [usize; 2], cells: &mut [Lanes], outputs: &mut [Lanes]) {
    vectorized!(|simd| {
        for (index, (cell, output)) in cells.iter_mut().zip(outputs).enumerate() {
            let own = &gates[index * strides[0]..];
            let [input, forget, candidate, shown] =
                [0, 1, 2, 3].map(|gate| &own[gate * strides[1]]);
            let new = simd.load(*input).sigmoid() * simd.load(*candidate).tanh();
            let next = new.plus(simd.load(*forget).sigmoid(), *cell);
            (*cell, *output) = (
                next.lanes,
                (simd.load(*shown).sigmoid() * next.tanh()).lanes,
            );
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Steps of features, each followed by PyTorch's gains for them, written with the weights.
    const EXAMPLE: &[u8] = include_bytes!("example.bin");
    const STEP_BYTES: usize = size_of::<Features>() + size_of::<Proposal>();

    #[test]
    fn a_microphone_gets_the_same_among_others_as_alone() {
        let steps = Vec::from_iter(EXAMPLE.chunks_exact(STEP_BYTES));
        let (mut together, mut alone) = ([Network::new(); TILE + 2], [Network::new(); TILE + 2]);
        for first in 0..3 {
            for networks in [&mut together, &mut alone] {
                for (network, example) in networks.iter_mut().zip(&steps[first..]) {
                    network.features =
                        bytemuck::pod_read_unaligned(&example[..size_of::<Features>()]);
                }
            }
            step(together.iter_mut());
            alone
                .iter_mut()
                .for_each(|network| step(std::iter::once(network)));
        }
        let proposals = |networks: &[Network; TILE + 2]| {
            networks.map(|network| bytemuck::bytes_of(&network.proposal).to_vec())
        };
        assert_eq!(proposals(&together), proposals(&alone));
        assert_ne!(proposals(&together)[0], proposals(&together)[1]);
    }

    #[test]
    fn gives_what_pytorch_gives() {
        let (mut network, mut between) = (Network::new(), 0);
        for example in EXAMPLE.chunks_exact(STEP_BYTES) {
            let (features, expected) = example.split_at(size_of::<Features>());
            network.features = bytemuck::pod_read_unaligned(features);
            step(std::iter::once(&mut network));
            let [found, expected]: [[f32; 4 * BANDS]; 2] = [
                bytemuck::cast(network.proposal),
                bytemuck::pod_read_unaligned(expected),
            ];
            for (found, expected) in found.into_iter().zip(expected) {
                assert!(
                    (found - expected).abs() < 2e-3 * expected.abs().max(1.0),
                    "{found} is not {expected}"
                );
                between += usize::from((0.1..0.9).contains(&expected));
            }
        }
        assert!(
            between > 100,
            "gains of 0 and 1 would agree whatever the arithmetic"
        );
    }
}
