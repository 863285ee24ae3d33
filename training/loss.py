"""How far the gains leave the output from what the near end said.

Everything is worked out from powers and cross-powers by band, so no audio is synthesised.
"""

import torch
from torch import Tensor

from .layout import BANDS

# Powers are compared to this exponent, which is 0.3 for magnitudes, much as loudness grows.
COMPRESSION = 0.3
# 75 dB under the scene's level, nothing matters.
FLOOR = 3e-8
# A voice that comes out too quiet counts this many times.
LOST_WEIGHT = 2.5
# The weights of the error that takes phase into account, and of the whole second's error in dB.
COHERENT_WEIGHT = 0.6
RATIO_WEIGHT = 0.01
# The weight of a step whose voice comes out over 6 dB too quiet as a whole.
LOST_STEP_WEIGHT = 0.05
# The comfort noise's share of the floor, as in the engine.
COMFORT = 0.7
AHEAD_WEIGHT = 0.3
NOISE_WEIGHT = 0.3

# The bands' widths, as the engine spaces them, over that of the sixteenth.
WIDTHS = (20_700 / 725) ** ((torch.arange(BANDS) - 15) / (BANDS - 1))


def _compressed(power: Tensor) -> Tensor:
    return torch.exp(torch.log(power + FLOOR) * (COMPRESSION / 2))


def _band_loss(output: Tensor, wanted: Tensor, error: Tensor, voiced: Tensor) -> Tensor:
    """`voiced` is the share of what is wanted that is voice."""
    ours, theirs = _compressed(output), _compressed(wanted)
    gap = ours - theirs
    weight = 1 + (LOST_WEIGHT - 1) * voiced * (gap < 0)
    scale = (ours.detach().square() + theirs.square()) / (output.detach() + wanted + 2 * FLOOR)
    return (weight * gap.square() + COHERENT_WEIGHT * error * scale).mean()


def errors(gains: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
    """The power of the output, and of its difference from the near end, with comfort noise."""
    signal, near, voice, with_near, _ = targets.unbind(-2)
    kept = gains.square() * signal
    noise = torch.minimum((near - voice).clamp(min=0), signal)
    comfort = (1 - gains.square()) * (COMFORT * noise)
    return kept + comfort, (kept - 2 * gains * with_near + near).clamp(min=0) + comfort


def echo_loss(gains: Tensor, targets: Tensor) -> Tensor:
    _, near, voice, _, _ = targets.unbind(-2)
    output, error = errors(gains, targets)
    by_band = _band_loss(output, near, error, (voice / (near + FLOOR)).clamp(max=1))
    spoken, said = (voice @ WIDTHS), (near @ WIDTHS)
    ratio = torch.log((error @ WIDTHS).mean(0) + 1e-4 * said.mean(0) + BANDS * FLOOR).mean()
    speaks = spoken > (0.5 * said).clamp(min=0.03)
    shortfall = torch.log((0.25 * spoken + FLOOR) / (output @ WIDTHS + FLOOR)).clamp(min=0)
    return by_band + RATIO_WEIGHT * ratio + LOST_STEP_WEIGHT * (speaks * shortfall).mean()


def noise_loss(gains: Tensor, targets: Tensor) -> Tensor:
    """The gains are applied to the near end, as if the echo had all been removed."""
    _, near, voice, _, _ = targets.unbind(-2)
    noise = (near - voice).clamp(min=0)
    error = (1 - gains).square() * voice + gains.square() * noise
    # No setting takes away more than 30 dB.
    rest = 1e-3 * noise
    voiced = voice / (voice + rest + FLOOR)
    return _band_loss(gains.square() * near + rest, voice + rest, error, voiced)


def loss(gains: Tensor, targets: Tensor) -> Tensor:
    """`gains` are by step, scene, output and band; `targets` by step, scene, power and band."""
    now, ahead, noise = gains.unbind(-2)
    # The lesser outputs are judged on a third of the steps, which is enough and much quicker.
    return (
        echo_loss(now, targets)
        + AHEAD_WEIGHT * echo_loss(ahead[:-1:3], targets[1::3])
        + NOISE_WEIGHT * noise_loss(noise[::3], targets[::3])
    )
