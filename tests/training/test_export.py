"""The weights' file."""

from pathlib import Path

import numpy as np

from training.export import TILE, matrix_bytes, network_bytes, rounded
from training.layout import BANDS, FEATURES, LANES, OUTPUTS, UNITS

SHIPPED = Path(__file__).parents[2] / "crates/engine/src/suppressor/weights.bin"


def random(*shape):
    return np.random.default_rng(shape).standard_normal(shape).astype(np.float32)


def test_rounding_keeps_eight_bits():
    values = random(1000)
    assert (np.abs(rounded(values) - values) <= np.abs(values) / 256).all()
    assert not (rounded(values).view(np.uint32) & 0xFFFF).any()


def test_each_weight_lies_where_the_engine_reads_it():
    weights, biases = random(2 * TILE, 5), random(2 * TILE)
    words = np.frombuffer(matrix_bytes(weights, biases), "<u4").reshape(2, 6, -1, LANES)
    for output, expected in enumerate(rounded(np.column_stack([biases, weights]))):
        tile, vector, lane = output // TILE, output % TILE // LANES, output % LANES
        word = words[tile, :, vector // 2, lane]
        found = word & 0xFFFF0000 if vector % 2 else word << 16
        assert np.array_equal(found.view(np.float32), expected)


def test_a_network_fills_a_file_of_the_shipped_size():
    outputs = OUTPUTS * (BANDS + LANES)
    parameters = {
        "input.weight": random(UNITS, FEATURES),
        "input.bias": random(UNITS),
        "output.weight": random(outputs, 2 * UNITS),
        "output.bias": random(outputs),
    }
    for name in ("ih_l0", "hh_l0", "ih_l1", "hh_l1"):
        parameters[f"memory.weight_{name}"] = random(4 * UNITS, UNITS)
        parameters[f"memory.bias_{name}"] = random(4 * UNITS)
    assert len(network_bytes(parameters)) == SHIPPED.stat().st_size <= 1_000_000
