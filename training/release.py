"""Puts a trained network into the engine's source, with an example to test the engine against."""

from pathlib import Path

import numpy as np
import torch

from .examples import Examples
from .export import network_bytes, rounded
from .layout import FEATURE_SCALE
from .model import Network

# The example is of the first scene in which a talker speaks over a faulty device.
EXAMPLE_KINDS = {"device:faulty", "turns:throughout", "echo:room", "rate:48000"}
EXAMPLE_STEPS = slice(300, 324)


def release(network: Network, validation: Examples, folder: Path) -> None:
    """Rounds the network's weights in place, as the engine holds them."""
    parameters = {name: value.numpy() for name, value in network.state_dict().items()}
    for layer in range(2):
        parameters[f"memory.bias_ih_l{layer}"] += parameters[f"memory.bias_hh_l{layer}"]
        parameters[f"memory.bias_hh_l{layer}"][:] = 0
    for values in parameters.values():
        values[:] = rounded(values)
    (folder / "weights.bin").write_bytes(network_bytes(parameters))

    scene = next(i for i, kinds in enumerate(validation.kinds) if set(kinds) >= EXAMPLE_KINDS)
    features = torch.from_numpy(validation.batch([scene])[0][EXAMPLE_STEPS]).float() / FEATURE_SCALE
    with torch.no_grad():
        gains = network(features)[0]
    steps = np.hstack([features.flatten(1).numpy(), gains.flatten(1).numpy()])
    (folder / "example.bin").write_bytes(steps.astype("<f4").tobytes())
