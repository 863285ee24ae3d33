"""Stretches that one of the signals lacks, though the others have them."""

import numpy as np

from . import dsp
from .context import Context
from .dsp import Signal


def holes(context: Context, signal: Signal) -> Signal:
    """A recorder that loses buffers, and writes zeros in their place."""
    rng, holed = context.rng, signal.copy()
    length = context.count(dsp.log_uniform(rng, 0.015, 0.12))
    for start in rng.uniform(0, dsp.SECONDS, int(dsp.log_uniform(rng, 4, 24))):
        holed[..., context.count(start) :][..., :length] = 0
    return holed


def interrupted(context: Context, signal: Signal) -> Signal:
    """Playback that is cut off a few times, or moves to another output for good."""
    rng, gain = context.rng, np.ones(dsp.SECONDS * dsp.CONTROL_RATE)
    for start in rng.uniform(2, dsp.SECONDS, rng.integers(1, 4)):
        length = int(dsp.log_uniform(rng, 0.3, 8) * dsp.CONTROL_RATE)
        gain[int(start * dsp.CONTROL_RATE) :][:length] = 0
    return dsp.single(signal * dsp.upsample(gain, context.rate // dsp.CONTROL_RATE))
