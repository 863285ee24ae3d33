"""Trains the network, and measures it on scenes with other speakers, music and rooms."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from .examples import Examples
from .layout import FEATURE_SCALE, STEPS
from .loss import WIDTHS, errors, loss
from .model import Network, State

SCENES_PER_BATCH = 48
# The gradient is cut after so many steps, about a second, and the state is carried on.
CUT = 100
LEARNING_RATE = 3e-3
WEIGHT_DECAY = 0.03
WARM_UP = 0.02
LARGEST_GRADIENT = 0.05
# 16-bit products are quicker where the processor has them, and far slower where it has not.
HAS_BFLOAT16 = torch.ops.mkldnn._is_mkldnn_bf16_supported()


def _pieces(examples: Examples, scenes: list[int]) -> Iterator[tuple[Tensor, Tensor]]:
    features, roots = (torch.from_numpy(part) for part in examples.batch(scenes))
    for start in range(0, STEPS, CUT):
        root = roots[start : start + CUT].float()
        yield features[start : start + CUT].float() / FEATURE_SCALE, root * root.abs()


def validate(network: Network, examples: Examples) -> tuple[float, str]:
    """The mean loss, and a table by kind of scene.

    It gives how far the error falls between the talker's words and during them, and the share of
    the talker's steps that come out over 10 dB too quiet.
    """
    losses, rows = [], []
    with torch.no_grad():
        for first in range(0, len(examples), SCENES_PER_BATCH):
            scenes = list(range(first, min(first + SCENES_PER_BATCH, len(examples))))
            features, targets = map(torch.cat, zip(*_pieces(examples, scenes), strict=True))
            gains = network(features)[0]
            losses.append(float(loss(gains, targets)))
            output, error = (power @ WIDTHS for power in errors(gains[:, :, 0], targets))
            before = errors(torch.ones_like(gains[:, :, 0]), targets)[1] @ WIDTHS
            spoken = targets[:, :, 2] @ WIDTHS
            speaks = spoken > 0.1 * spoken.mean(0)
            lost = (speaks & (output < 0.1 * spoken)).sum(0) / speaks.sum(0).clamp(min=1)
            # Errors count from 35 dB under the near end, so that a clean take can show no gain.
            least = 3e-4 * (targets[:, :, 1] @ WIDTHS) + 1e-7
            gained = [
                10 * torch.log10((before * mask + least).sum(0) / (error * mask + least).sum(0))
                for mask in (~speaks, speaks)
            ]
            rows.append(torch.stack([*gained, 100 * lost], dim=1))
    figures = torch.cat(rows).numpy()
    table = [f"{'kind':28}{'scenes':>7}{'echo dB':>9}{'voice dB':>9}{'lost %':>8}"]
    for kind in ["all", *sorted({kind for kinds in examples.kinds for kind in kinds})]:
        chosen = figures[[kind == "all" or kind in kinds for kinds in examples.kinds]]
        echo, voice, lost_share = chosen.mean(axis=0)
        table.append(f"{kind:28}{len(chosen):7}{echo:9.1f}{voice:9.1f}{lost_share:8.2f}")
    return float(np.mean(losses)), "\n".join(table)


def _learning_rate(progress: float) -> float:
    return LEARNING_RATE * min(
        progress / WARM_UP + 0.01, 0.505 + 0.495 * math.cos(math.pi * progress)
    )


def _train_epoch(
    network: Network, optimizer: torch.optim.Optimizer, examples: Examples, epoch: int, epochs: int
) -> None:
    order = np.random.default_rng(epoch).permutation(len(examples)).tolist()
    starts = range(0, len(order) - SCENES_PER_BATCH + 1, SCENES_PER_BATCH)
    for index, start in enumerate(starts):
        for group in optimizer.param_groups:
            group["lr"] = _learning_rate((epoch + index / len(starts)) / epochs)
        state: State | None = None
        for features, targets in _pieces(examples, order[start : start + SCENES_PER_BATCH]):
            with torch.autocast("cpu", torch.bfloat16, enabled=HAS_BFLOAT16):
                gains, (outputs, cells) = network(features, state)
            state = outputs.detach(), cells.detach()
            optimizer.zero_grad()
            torch.autograd.backward(loss(gains, targets))
            torch.nn.utils.clip_grad_norm_(network.parameters(), LARGEST_GRADIENT)
            optimizer.step()


def fit(
    network: Network, train: Examples, validation: Examples, epochs: int, checkpoint: Path
) -> None:
    """Goes on from the checkpoint, if there is one. Ends with the epoch that validated best."""
    torch.set_flush_denormal(True)
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    done, best_loss, best = 0, math.inf, network.state_dict()
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        network.load_state_dict(saved["network"])
        optimizer.load_state_dict(saved["optimizer"])
        done, best_loss, best = saved["done"], saved["best_loss"], saved["best"]
    for epoch in range(done, epochs):
        _train_epoch(network, optimizer, train, epoch, epochs)
        value, table = validate(network, validation)
        print(f"epoch {epoch + 1}: loss {value:.5f}; {table.splitlines()[1]}", flush=True)
        if value < best_loss:
            best_loss, best = value, {k: v.clone() for k, v in network.state_dict().items()}
        saved = {"network": network.state_dict(), "optimizer": optimizer.state_dict()}
        partial = checkpoint.with_suffix(".partial")
        torch.save(saved | {"done": epoch + 1, "best_loss": best_loss, "best": best}, partial)
        partial.replace(checkpoint)
    network.load_state_dict(best)
