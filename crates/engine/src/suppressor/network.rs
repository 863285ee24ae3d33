//! The network that proposes the gains: a dense layer, two LSTM layers and a dense output.
//! `training/model.py` is the same network in PyTorch, and `training/export.py` writes the weights.

use anecho_dsp::matrix::{Row, multiply, row_count};
use anecho_dsp::simd::{LANES, Lanes, vectorized};
use anecho_dsp::vector::Vectors;

use super::bands::{BANDS, ByBand, VECTORS};
use super::features::{FEATURES, Features, PER_BAND};

/// The vectors of units in each layer.
const WIDTH: usize = 6;
const UNITS: usize = WIDTH * LANES;
/// Each output has a value for each band, and then a vector of slopes: how much each of a band's
/// own features adds to that value now.
const OUTPUTS: usize = 3;
/// The sigmoid is stretched by this much at each end and clamped, so that it reaches 0 and 1.
const STRETCH: f32 = 0.02;

const INPUT_ROWS: usize = row_count(FEATURES, UNITS);
const MEMORY_ROWS: usize = row_count(2 * UNITS, 4 * UNITS);
const OUTPUT_ROWS: usize = row_count(2 * UNITS, OUTPUTS * (BANDS + LANES));
const BYTES: usize = (INPUT_ROWS + 2 * MEMORY_ROWS + OUTPUT_ROWS) * size_of::<Row>();

#[repr(C, align(64))]
struct Aligned([u8; BYTES]);

static WEIGHTS: Aligned = Aligned(*include_bytes!("weights.bin"));
const _: () = assert!(
    cfg!(target_endian = "little"),
    "the weights are stored little-endian"
);

/// Gains from 0 to 1.
#[derive(Clone, Copy)]
pub(super) struct Proposal {
    /// Against the echo, for this frame and the next.
    pub echo: ByBand,
    /// The same for the two frames after those, which is when Live mode can apply them.
    pub echo_ahead: ByBand,
    /// Against the noise that is then left.
    pub noise: ByBand,
}

impl Proposal {
    /// Changes nothing.
    pub const OPEN: Self = {
        let ones = [Lanes([1.0; LANES]); VECTORS];
        Self {
            echo: ones,
            echo_ahead: ones,
            noise: ones,
        }
    };
}

/// One microphone's memory.
#[derive(Clone, Copy, Default)]
pub(super) struct Network {
    outputs: [[Lanes; WIDTH]; 2],
    cells: [[Lanes; WIDTH]; 2],
}

impl Network {
    pub fn step(&mut self, features: &Features) -> Proposal {
        let rows: &[Row] = bytemuck::cast_slice(&WEIGHTS.0);
        let (input_rows, rows) = rows.split_at(INPUT_ROWS);
        let (memory_rows, output_rows) = rows.split_at(2 * MEMORY_ROWS);

        let mut first = [Lanes::default(); WIDTH];
        multiply(
            input_rows,
            [bytemuck::cast_slice(std::slice::from_ref(features)), &[]],
            &mut first,
        );
        vectorized!(|simd| {
            for units in &mut first {
                *units = simd.load(*units).tanh().lanes;
            }
        });
        let mut below = first;
        let layers = self.outputs.iter_mut().zip(&mut self.cells);
        for ((outputs, cells), rows) in layers.zip(memory_rows.chunks(MEMORY_ROWS)) {
            let mut gates = [[Lanes::default(); WIDTH]; 4];
            multiply(
                rows,
                [floats(&below), floats(outputs)],
                gates.as_flattened_mut(),
            );
            let [input, forget, candidate, output] = gates;
            vectorized!(|simd| {
                for i in 0..WIDTH {
                    let new = simd.load(input[i]).sigmoid() * simd.load(candidate[i]).tanh();
                    let cell = new.plus(simd.load(forget[i]).sigmoid(), cells[i]);
                    cells[i] = cell.lanes;
                    outputs[i] = (simd.load(output[i]).sigmoid() * cell.tanh()).lanes;
                }
            });
            below = *outputs;
        }

        let mut sums = [[Lanes::default(); VECTORS + 1]; OUTPUTS];
        multiply(
            output_rows,
            [floats(&below), floats(&first)],
            sums.as_flattened_mut(),
        );
        let mut gains = [ByBand::default(); OUTPUTS];
        vectorized!(|simd| {
            for (gains, sums) in gains.iter_mut().zip(&sums) {
                for (i, gain) in gains.iter_mut().enumerate() {
                    let mut sum = simd.load(sums[i]);
                    for feature in 0..PER_BAND {
                        sum = sum.plus(features.bands[feature][i], sums[VECTORS].0[feature]);
                    }
                    let stretched = simd.load(-STRETCH).plus(sum.sigmoid(), 1.0 + 2.0 * STRETCH);
                    *gain = stretched.max(0.0).min(1.0).lanes;
                }
            }
        });
        let [echo, echo_ahead, noise] = gains;
        Proposal {
            echo,
            echo_ahead,
            noise,
        }
    }
}

fn floats(units: &[Lanes]) -> &[f32] {
    bytemuck::cast_slice(units)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Steps of features, each followed by PyTorch's gains for them, written with the weights.
    const EXAMPLE: &[u8] = include_bytes!("example.bin");

    #[test]
    fn gives_what_pytorch_gives() {
        let values: Vec<f32> = (EXAMPLE
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(f32::from_le_bytes))
        .collect();
        let steps = values.chunks_exact(FEATURES + OUTPUTS * BANDS);
        let (mut network, mut features, mut between) = (Network::default(), Features::default(), 0);
        for step in steps {
            let (inputs, expected) = step.split_at(FEATURES);
            bytemuck::bytes_of_mut(&mut features).copy_from_slice(bytemuck::cast_slice(inputs));
            let Proposal {
                echo,
                echo_ahead,
                noise,
            } = network.step(&features);
            for (found, expected) in floats([echo, echo_ahead, noise].as_flattened())
                .iter()
                .zip(expected)
            {
                assert!((found - expected).abs() < 2e-3, "{found} is not {expected}");
                between += usize::from((0.1..0.9).contains(expected));
            }
        }
        assert!(
            between > 100,
            "gains of 0 and 1 would agree whatever the arithmetic"
        );
    }
}
