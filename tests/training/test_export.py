"""The weights' file."""

import numpy as np

from training.export import LAYERS, matrix_bytes, network_bytes
from training.layout import LANES


def random(*shape):
    return np.random.default_rng(shape).standard_normal(shape).astype(np.float32)


def read(data, inputs):
    """A matrix's weights and biases, as the engine finds them."""
    fields = [
        ("scales", "<f4", LANES),
        ("biases", "<f4", LANES),
        ("weights", "i1", (inputs // 2, LANES, 2)),
    ]
    rows = np.frombuffer(data, fields)
    weights = rows["weights"] * rows["scales"][:, None, :, None]
    return weights.transpose(0, 2, 1, 3).reshape(-1, inputs), rows["biases"].ravel()


def test_each_weight_lies_where_the_engine_reads_it_within_eight_bits():
    parts, biases = [random(2 * LANES, 5), random(2 * LANES, 3)], random(2 * LANES)
    exact = np.hstack(parts)
    weights, found = read(matrix_bytes(parts, biases), 8)
    assert np.array_equal(weights, np.hstack(parts))
    assert np.array_equal(found, biases)
    assert (np.abs(weights - exact) <= np.abs(exact).max(1, keepdims=True) / 253).all()


def test_a_network_is_its_places_and_then_its_layers_with_their_biases_summed():
    parameters = {"places": random(7)}
    for number, layer in reversed(list(enumerate(LAYERS))):
        parameters[f"{layer}.weight"] = random(LANES, 4)
        parameters[f"{layer}.bias_ih"] = np.full(LANES, number, np.float32)
        parameters[f"{layer}.bias_hh"] = np.full(LANES, 0.5, np.float32)
    data = network_bytes(parameters)
    assert data[:28] == parameters["places"].tobytes()
    assert np.array_equal(read(data[28:], 4)[1][::LANES], np.arange(len(LAYERS)) + 0.5)
