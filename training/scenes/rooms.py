"""Impulse responses of rooms, loudspeakers and headphones."""

import numpy as np

from . import dsp
from .context import Context
from .dsp import Signal
from .material import any_clip


def unit_energy(response: Signal) -> Signal:
    return dsp.single(response / max(float(np.linalg.norm(response)), 1e-9))


def room(
    context: Context, direct: float, longest: float = 1.5, shortest: float = 0.1
) -> tuple[Signal, str]:
    """A response whose direct sound is `direct` dB over the rest, and where it came from."""
    rng, rate = context.rng, context.rate
    seconds = dsp.log_uniform(rng, shortest, longest)
    measured = bool(context.material.rooms) and context.chance(0.5)
    if measured:
        seconds = min(seconds * 1.5, longest)
        clip = any_clip(rng, context.material.rooms)
        tail = clip.read(rate, 0, seconds, rng.uniform(0.85, 1.15))[:, 0]
        # Many were measured in halls, so they are damped to end within the time drawn.
        tail = tail * dsp.decay(len(tail), rate * seconds / 5)
    else:
        tail = _synthetic_tail(context, seconds)
    response = dsp.fit(unit_energy(tail), len(tail) + rate // 100)
    response = dsp.delayed(response, context.count(rng.uniform(0.0003, 0.005)))
    response[0] = dsp.amplitude(direct)
    return unit_energy(response), "measured" if measured else "synthetic"


def _synthetic_tail(context: Context, reverberation_time: float) -> Signal:
    """Early reflections, then noise whose treble dies first."""
    rng = context.rng
    samples = context.count(reverberation_time)
    hertz = dsp.frequencies(context.rate)
    dull = dsp.minimum_phase(dsp.low_pass(hertz, rng.uniform(800, 4000), 1))
    tail = dsp.convolve(dsp.white(rng, samples), dull) * dsp.decay(samples, samples / 6.9)
    tail += dsp.white(rng, samples) * dsp.decay(samples, samples / rng.uniform(8, 16)) * 0.5
    tail = unit_energy(dsp.faded(tail, context.count(rng.uniform(0.002, 0.02)), 0))
    tail[rng.integers(context.count(0.03), size=8)] += dsp.single(rng.normal(0, 0.25, 8))
    return tail


def loudspeaker(context: Context, is_built_in: bool) -> Signal:
    rng, rate = context.rng, context.rate
    measured = 0.25 if context.material.loudspeakers else 0
    weights = {"small": 0.45, "large": 0 if is_built_in else 0.5, "measured": measured}
    kind = context.choose("loudspeaker", weights)
    if kind == "measured":
        clip = any_clip(rng, context.material.loudspeakers)
        return unit_energy(clip.read(rate, 0, 0.04, rng.uniform(0.85, 1.15))[:, 0])
    hertz = dsp.frequencies(rate)
    small = kind == "small"
    corner = dsp.log_uniform(rng, 130, 800) if small else rng.uniform(40, 120)
    curve = dsp.colour(rng, hertz, 10 if small else 4) + dsp.high_pass(hertz, corner, 2 + small)
    return dsp.minimum_phase(curve + dsp.low_pass(hertz, dsp.log_uniform(rng, 5000, 22000), 3))


def headphones(context: Context) -> Signal:
    """What leaks from an ear cup has no bass."""
    rng = context.rng
    hertz = dsp.frequencies(context.rate)
    curve = dsp.high_pass(hertz, dsp.log_uniform(rng, 500, 3500), int(rng.integers(1, 4)))
    curve += dsp.colour(rng, hertz, 8) + dsp.low_pass(hertz, rng.uniform(5000, 16000), 2)
    return dsp.minimum_phase(curve)
