"""Measures the network on scenes with other speakers, music and rooms than it was trained on."""

import numpy as np
import torch

from .examples import Examples
from .layout import FEATURE_SCALE, STEPS
from .loss import Targets, echo_loss, least_error, outcome, unpack
from .model import AHEAD, ECHO, Network, first_state, floor_share, gain
from .stream import PIECE

SCENES_AT_ONCE = 10
COLUMNS = "loss", "live", "filter", "echo dB", "voice dB", "lost %"


def _mean_loss(gains: torch.Tensor, targets: Targets, least: torch.Tensor) -> torch.Tensor:
    pieces = [slice(start, start + PIECE) for start in range(0, len(gains), PIECE)]
    return torch.stack([echo_loss(gains[at], targets.at(at), least) for at in pieces]).mean(0)


def _figures(network: Network, examples: Examples, scenes: list[int]) -> torch.Tensor:
    """By scene and column."""
    batch = examples.batch(scenes, [0] * len(scenes), STEPS)
    features, roots = torch.from_numpy(batch[0]) / FEATURE_SCALE, torch.from_numpy(batch[1])
    logits = network(features, first_state(len(scenes)))[0]
    targets = unpack(roots, floor_share(logits, features)).at(slice(1, None))
    gains, least = gain(logits[1:, :, ECHO]), least_error(roots)
    ways = gains, gain(logits[:-1, :, AHEAD]), torch.ones_like(gains)
    output, error = (power.sum(2) for power in outcome(gains, targets))
    before = outcome(ways[-1], targets)[1].sum(2)
    spoken = targets.voice.sum(2)
    speaks = spoken > 0.1 * spoken.mean(0)
    lost = (speaks & (output < 0.1 * spoken)).sum(0) / speaks.sum(0).clamp(min=1)
    gained = [
        10 * torch.log10((before * mask + 1e-6).sum(0) / (error * mask + 1e-6).sum(0))
        for mask in (~speaks, speaks)
    ]
    losses = [100 * _mean_loss(way, targets, least) for way in ways]
    return torch.stack([*losses, *gained, 100 * lost], dim=1)


@torch.no_grad()
def validate(network: Network, examples: Examples) -> tuple[float, list[str]]:
    """The mean loss, and a table by kind of scene whose first row is of all scenes.

    It gives a hundred times the loss: of the default, of Live mode's gains and of the filter alone.
    Then comes how far the error falls between the talker's words and during them, and the share of
    the talker's steps that come out over 10 dB too quiet.
    """
    groups = np.array_split(range(len(examples)), -(-len(examples) // SCENES_AT_ONCE))
    figures = torch.cat([_figures(network, examples, group.tolist()) for group in groups]).numpy()
    table = [f"{'kind':28}{'scenes':>7}" + "".join(f"{column:>9}" for column in COLUMNS)]
    for kind in ["all", *sorted({kind for kinds in examples.kinds for kind in kinds})]:
        chosen = figures[[kind == "all" or kind in kinds for kinds in examples.kinds]]
        table.append(f"{kind:28}{len(chosen):7}" + "".join(f"{x:9.3f}" for x in chosen.mean(0)))
    return float(figures[:, 0].mean()), table
