"""Gains that follow a signal, shared by loudspeakers and microphones."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d

from . import dsp
from .dsp import Array, Signal


def decibels(power: Array) -> Array:
    return np.asarray(10 * np.log10(power + dsp.TINY))


def smoothed(control: Array, steps: int) -> Array:
    """The mean of the last `steps` values, along the first axis."""
    steps = max(steps, 1)
    return np.asarray(uniform_filter1d(control, steps, 0, mode="nearest", origin=(steps - 1) // 2))


def compression(level: Array, depth: float, ratio: float, release: float, attack: int) -> Signal:
    """Gains for levels in dB, with the threshold `depth` dB under the loud passages.

    The release is in dB a step and the attack in steps.
    """
    threshold = np.percentile(level, 97, axis=0) - depth
    reduction = np.maximum(level - threshold, 0) * (1 - 1 / ratio)
    return dsp.amplitudes(-smoothed(dsp.held(reduction, release), attack))


def codec_gain(rng: Generator, shape: tuple[int, ...], rate: int) -> Array:
    """Gains, frames by bins, that add noise with the signal's own spectrum, as a codec does."""
    frames, bins = shape
    tilt = np.linspace(0, rate / 2, bins).clip(0, 8000) / 8000 * rng.uniform(0, 10)
    depth = dsp.amplitudes(np.minimum(rng.uniform(-32, -12) + tilt, -6) - 3)
    return np.asarray(
        1 + dsp.white(rng, 2 * frames * bins).view(np.complex64).reshape(shape) * depth
    )
