//! The network that proposes the gains. `training/model.py` is the same network in PyTorch, and
//! `training/export.py` writes the weights.
//!
//! The bands go through it in groups of three, and all groups share most layers. One LSTM sees a
//! summary of every group, and gives each a context. Another runs in each group.

use anecho_dsp::matrix::Matrix;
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

/// One microphone's memory.
#[derive(Clone, Copy, Default)]
pub(super) struct Network {
    outputs: [Lanes; WHOLE_WIDTH],
    cells: [Lanes; WHOLE_WIDTH],
    group_outputs: [Lanes; GROUPS],
    group_cells: [Lanes; GROUPS],
}

impl Network {
    pub fn step(&mut self, features: &Features) -> Proposal {
        let mut padded = [Lanes::default(); BANDS + 2];
        padded[1..=BANDS].copy_from_slice(&features.bands);
        let mut encoded = weights()
            .encoder
            .times::<GROUPS>(cast_slice(&padded), GROUP * LANES);
        rectify(&mut encoded, &weights().places);
        let summaries = weights()
            .summary
            .times::<GROUPS>(cast_slice(&encoded), WIDTH * LANES);
        let context = self.context(summaries.as_flattened(), &features.whole);

        let mut inputs = [[0.0; GROUP_INPUTS]; GROUPS];
        let (common, own) = cast_slice::<_, f32>(&context).split_at(LANES);
        for (group, inputs) in inputs.iter_mut().enumerate() {
            inputs[..LANES].copy_from_slice(&summaries[group][0].0);
            inputs[LANES..][..LANES].copy_from_slice(common);
            inputs[2 * LANES..][..OWN_CONTEXT]
                .copy_from_slice(&own[group * OWN_CONTEXT..][..OWN_CONTEXT]);
        }
        self.recall(&mut inputs);
        let gates = weights()
            .group_memory
            .times::<GROUPS>(inputs.as_flattened(), GROUP_INPUTS);
        remember(&gates, &mut self.group_cells, &mut self.group_outputs);
        self.recall(&mut inputs);

        let mut decoded = weights()
            .decoder
            .times::<GROUPS>(inputs.as_flattened(), GROUP_INPUTS);
        rectify(&mut decoded, &encoded);
        let outputs = weights().output.times(cast_slice(&decoded), WIDTH * LANES);
        propose(&outputs, features)
    }

    /// The context that the groups share, and then each one's own.
    fn context(
        &mut self,
        summaries: &[Lanes],
        whole: &[Lanes],
    ) -> [Lanes; 1 + GROUPS * OWN_CONTEXT / LANES] {
        let mut inputs = [Lanes::default(); GROUPS + 2];
        inputs[..GROUPS].copy_from_slice(summaries);
        inputs[GROUPS..].copy_from_slice(whole);
        let gathered = squash(weights().gather.times(cast_slice(&inputs), 0));
        let [gates] = weights()
            .memory
            .times(cast_slice(&[gathered, self.outputs]), 0);
        let gates: [_; WHOLE_WIDTH] =
            std::array::from_fn(|i| [0, 1, 2, 3].map(|gate| gates[gate * WHOLE_WIDTH + i]));
        remember(&gates, &mut self.cells, &mut self.outputs);
        squash(
            weights()
                .scatter
                .times(cast_slice(&[gathered, self.outputs]), 0),
        )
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

fn squash<const N: usize>([mut units]: [[Lanes; N]; 1]) -> [Lanes; N] {
    vectorized!(|simd| {
        for units in &mut units {
            *units = simd.load(*units).tanh().lanes;
        }
    });
    units
}

/// Advances an LSTM.
fn remember(gates: &[[Lanes; 4]], cells: &mut [Lanes], outputs: &mut [Lanes]) {
    vectorized!(|simd| {
        for ((gates, cell), output) in gates.iter().zip(cells).zip(outputs) {
            let [input, forget, candidate, shown] = *gates;
            let new = simd.load(input).sigmoid() * simd.load(candidate).tanh();
            let next = new.plus(simd.load(forget).sigmoid(), *cell);
            (*cell, *output) = (next.lanes, (simd.load(shown).sigmoid() * next.tanh()).lanes);
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Steps of features, each followed by PyTorch's gains for them, written with the weights.
    const EXAMPLE: &[u8] = include_bytes!("example.bin");

    #[test]
    fn gives_what_pytorch_gives() {
        let (mut network, mut between) = (Network::default(), 0);
        for step in EXAMPLE.chunks_exact(size_of::<Features>() + size_of::<Proposal>()) {
            let (features, expected) = step.split_at(size_of::<Features>());
            let found = network.step(&bytemuck::pod_read_unaligned(features));
            let [found, expected]: [[f32; 4 * BANDS]; 2] = [
                bytemuck::cast(found),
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
