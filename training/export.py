"""Writes weights as the engine reads them. See `crates/dsp/src/matrix.rs`."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from .layout import LANES

Array = NDArray[np.float32]
# As `Weights` in `crates/engine/src/suppressor/network.rs` has them.
LAYERS = "encoder", "summary", "gather", "memory", "scatter", "group_memory", "decoder", "output"


def matrix_bytes(parts: list[Array], biases: Array) -> bytes:
    """Rounds the `parts` in place. They are by output and then by input, and share the outputs."""
    scales = np.abs(np.hstack(parts)).max(1, keepdims=True).clip(min=1e-12) / np.float32(127)
    integers = [np.rint(part / scales) for part in parts]
    for part, rounded in zip(parts, integers, strict=True):
        part[:] = rounded * scales
    # An output's weights for two inputs lie side by side, and so are moved as one number.
    pairs = np.ascontiguousarray(np.hstack(integers), np.int8).view(np.int16)
    columns = scales.astype("<f4"), biases.astype("<f4"), pairs
    starts = range(0, len(biases), LANES)
    return b"".join(column[start:][:LANES].T.tobytes() for start in starts for column in columns)


def network_bytes(parameters: Mapping[str, Array]) -> bytes:
    """`parameters` have PyTorch's names and order. The weights are rounded in place."""

    def named(prefix: str) -> list[Array]:
        return [values for name, values in parameters.items() if name.startswith(prefix)]

    matrices = []
    for layer in LAYERS:
        weights = named(f"{layer}.weight")
        biases = sum(named(f"{layer}.bias"), np.zeros(len(weights[0]), np.float32))
        matrices.append(matrix_bytes(weights, biases))
    return parameters["places"].astype("<f4").tobytes() + b"".join(matrices)
