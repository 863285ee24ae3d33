"""Puts a trained network into the engine's source, with an example to test the engine against."""

from pathlib import Path

import torch

from .examples import Examples
from .export import network_bytes
from .layout import FEATURE_SCALE
from .model import FLOOR, Network, first_state, floor_share, gain

# The example is of the first scene in which a talker speaks over a laptop.
EXAMPLE_KINDS = {"device:laptop", "turns:throughout", "talker:speech", "rate:48000"}
EXAMPLE_START, EXAMPLE_STEPS = 500, 12


@torch.no_grad()
def release(network: Network, validation: Examples, folder: Path) -> None:
    """Rounds the network's weights in place, as the engine holds them."""
    parameters = {name: values.numpy() for name, values in network.state_dict().items()}
    (folder / "weights.bin").write_bytes(network_bytes(parameters))
    scene = next(i for i, kinds in enumerate(validation.kinds) if set(kinds) >= EXAMPLE_KINDS)
    stored = validation.batch([scene], [EXAMPLE_START], EXAMPLE_STEPS)[0]
    features = torch.from_numpy(stored) / FEATURE_SCALE
    logits = network(features, first_state(1))[0]
    gains = gain(logits[:, :, :FLOOR].flatten(2))
    steps = torch.cat([features, gains, floor_share(logits, features).log2()], 2)
    (folder / "example.bin").write_bytes(steps.numpy().astype("<f4").tobytes())
