"""How far the engine's output would be from what the near end said.

Everything is worked out from powers and cross-powers by band, so no audio is synthesised. All
tensors are by step, scene and band, and powers are relative to the scene's level.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from .model import AHEAD, ECHO, NOISE, floor_share, gain

# Loudness grows with this power of a band's power.
COMPRESSION = 0.2
# A band this far under the scene's level cannot be heard.
INAUDIBLE = 1e-7
# What is added to a band is heard more than what is taken from it, by up to this factor.
EXCESS_WEIGHT = 3.5
# The weight of the error that takes phase into account.
COHERENT_WEIGHT = 0.3
# Noise that is swapped for other noise sounds the same, and is only this much of an error.
SWAPPED_NOISE = 0.2
# The weight of the error's logarithm, by which a trace of harm behind a good filter counts too.
RATIO_WEIGHT = 0.015
# The weight of a step whose voice comes out over 6 dB too quiet as a whole.
LOST_STEP_WEIGHT = 0.15
# The comfort noise's share of the floor, as in the engine.
COMFORT = 0.9
# The weights of the gains for Live mode and against noise, and of the floor.
AHEAD_WEIGHT = 0.25
NOISE_WEIGHT = 0.25
FLOOR_WEIGHT = 0.008
# A floor that is too high counts this many times.
HIGH_FLOOR_WEIGHT = 1.5
FAINTEST_FLOOR = 1e-9
# Those three are judged on one in so many steps, which is enough and much quicker.
STRIDE = 4


class Targets(NamedTuple):
    residual: Tensor
    near: Tensor
    noise: Tensor
    # Of the residual and the near end.
    cross: Tensor
    most_echo: Tensor
    # The sum of the residual and the near end, and the network's estimate of its floor.
    signal: Tensor
    floor: Tensor

    @property
    def voice(self) -> Tensor:
        return (self.near - self.noise).clamp(min=0)

    def at(self, steps: slice) -> "Targets":
        return Targets(*(power[steps] for power in self))


def unpack(roots: Tensor, floor_shares: Tensor) -> Targets:
    """Undoes the square roots of `layout.pack`."""
    values = roots.float()
    residual, near, noise, cross, most_echo = (values * values.abs()).unbind(2)
    signal = (residual + 2 * cross + near).clamp(min=0)
    return Targets(residual, near, noise, cross, most_echo, signal, floor_shares * signal)


def least_error(roots: Tensor) -> Tensor:
    """By scene: a tenth of what the filter leaves in a typical second."""
    errors = roots[::STRIDE, :, 0].float().square().sum(2).unfold(0, 25, 25).mean(2)
    return 0.1 * errors.median(0).values + 2e-5


def outcome(gains: Tensor, targets: Targets) -> tuple[Tensor, Tensor]:
    """The power of the output, and of its difference from the near end.

    The gains are bounded and the gaps are filled as in `crates/engine/src/suppressor/gains.rs`.
    """
    residual, near, noise, cross, most_echo, signal, floor = targets
    gains = torch.maximum(gains, (1 - most_echo / (signal + 1e-14)).clamp(min=0).sqrt())
    kept, cut = gains.square(), 1 - gains
    comfort = (1 - kept) * (COMFORT * torch.minimum(floor, signal))
    wanted = near - (1 - SWAPPED_NOISE) * torch.minimum(noise, near)
    error = kept * residual + cut * (cut * wanted - 2 * gains * cross)
    return kept * signal + comfort, error.clamp(min=0) + SWAPPED_NOISE * comfort


def _loudness(power: Tensor) -> Tensor:
    return torch.exp(torch.log(power + INAUDIBLE) * COMPRESSION)


def _disturbance(output: Tensor, wanted: Tensor, error: Tensor) -> Tensor:
    """By scene.

    It is a root, like scores of perceived quality, so that the worst scenes do not drown the rest.
    """
    ours, theirs, power = _loudness(output), _loudness(wanted), output.detach() + INAUDIBLE
    weight = 1 + (EXCESS_WEIGHT - 1) * (1 - wanted / power).clamp(min=0)
    scale = (ours.detach().square() + theirs.square()) / (power + wanted)
    squares = weight * (ours - theirs).square() + COHERENT_WEIGHT * error * scale
    return (squares.mean(2).mean(0) + 1e-5).sqrt()


def echo_loss(gains: Tensor, targets: Targets, least: Tensor) -> Tensor:
    """By scene. An error under its `least` earns little more."""
    output, error = outcome(gains, targets)
    ratio = torch.log(error.sum(2).mean(0) / least + 1)
    spoken = targets.voice.sum(2)
    speaks = spoken > (0.5 * targets.near.sum(2)).clamp(min=0.02)
    shortfall = torch.log((0.25 * spoken + INAUDIBLE) / (output.sum(2) + INAUDIBLE)).clamp(min=0)
    return (
        _disturbance(output, targets.near, error)
        + RATIO_WEIGHT * ratio
        + LOST_STEP_WEIGHT * (speaks * shortfall).mean(0)
    )


def noise_loss(gains: Tensor, targets: Targets) -> Tensor:
    """By scene. The gains are applied to the near end, as if the echo had all been removed."""
    near, voice, noise = targets.near, targets.voice, targets.noise
    error = (1 - gains).square() * voice + gains.square() * noise
    # No setting takes away more than 30 dB.
    rest = 1e-3 * noise
    return _disturbance(gains.square() * near + rest, voice + rest, error)


def floor_loss(floor: Tensor, targets: Targets) -> Tensor:
    """By scene. The floor should be the noise's mean over these steps, however faint that is."""
    gap = torch.log((floor + FAINTEST_FLOOR) / (targets.noise.mean(0) + FAINTEST_FLOOR))
    weight = 1 + (HIGH_FLOOR_WEIGHT - 1) * (gap > 0)
    return (weight * (gap.square() + 0.25).sqrt()).mean(2).mean(0)


def loss(
    logits: Tensor, features: Tensor, roots: Tensor, least: Tensor, unbounded: Tensor
) -> Tensor:
    """In the scenes that are `unbounded`, the physical limit does not cover the network's errors.

    The network cannot tell those from the others, so it does not come to lean on the limit.
    """
    targets = unpack(roots, floor_share(logits.detach(), features))
    targets = targets._replace(most_echo=targets.most_echo + unbounded[:, None] * targets.signal)
    some, next_ones = targets.at(slice(0, -1, STRIDE)), targets.at(slice(1, None, STRIDE))
    few = logits[:-1:STRIDE]
    losses = (
        echo_loss(gain(logits[:, :, ECHO]), targets, least)
        + AHEAD_WEIGHT * echo_loss(gain(few[:, :, AHEAD]), next_ones, least)
        + NOISE_WEIGHT * noise_loss(gain(few[:, :, NOISE]), some)
        + FLOOR_WEIGHT * floor_loss(floor_share(few, features[:-1:STRIDE]) * some.signal, some)
    )
    return losses.mean()
