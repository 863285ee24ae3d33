"""Writes weights as the engine reads them. See `crates/dsp/src/matrix.rs`."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from .layout import LANES

Array = NDArray[np.float32]
TILE = 6 * LANES


def rounded(values: Array) -> Array:
    """The nearest floats whose lower 16 bits are zero."""
    bits = np.ascontiguousarray(values, np.float32).view(np.uint32)
    return ((bits + 0x8000) & 0xFFFF0000).astype(np.uint32).view(np.float32)


def matrix_bytes(weights: Array, biases: Array) -> bytes:
    """`weights` are by output and then by input, and the outputs fill whole tiles."""
    rows = rounded(np.vstack([biases, weights.T]))
    halves = (rows.view(np.uint32) >> 16).astype("<u2")
    # By input, tile, pair of vectors, vector in the pair and lane. A word holds a lane of a pair.
    split = halves.reshape(len(rows), len(biases) // TILE, -1, 2, LANES)
    return split.transpose(1, 0, 2, 4, 3).tobytes()


def network_bytes(parameters: Mapping[str, Array]) -> bytes:
    """`parameters` have PyTorch's names."""
    layers = [(parameters["input.weight"], parameters["input.bias"])]
    for layer in range(2):
        parts = [parameters[f"memory.weight_{side}_l{layer}"] for side in ("ih", "hh")]
        biases = parameters[f"memory.bias_ih_l{layer}"] + parameters[f"memory.bias_hh_l{layer}"]
        layers.append((np.hstack(parts), biases))
    layers.append((parameters["output.weight"], parameters["output.bias"]))
    return b"".join(matrix_bytes(weights, biases) for weights, biases in layers)
