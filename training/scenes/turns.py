"""Who sounds when."""

import numpy as np
from numpy.random import Generator

from .context import Context
from .dsp import SECONDS, Signal, log_uniform, single

# Starts and ends in seconds.
Turns = list[tuple[float, float]]


def phrases(rng: Generator, start: float, longest: float, longest_pause: float) -> Turns:
    turns = []
    while start < SECONDS - 0.3:
        end = min(start + rng.uniform(0.15, 1) * longest, SECONDS)
        turns.append((start, end))
        start = end + log_uniform(rng, 0.1, 1) * longest_pause
    return turns


def during(turns: Turns) -> Signal:
    """A gain for every 10 ms, which is 1 within the turns."""
    time = np.arange(SECONDS * 100) / 100
    return single(np.any([(start <= time) & (time < end) for start, end in turns], axis=0))


def conversation(context: Context) -> tuple[Turns, Turns]:
    """The turns of the far end and of the talker. The talker may have none."""
    rng = context.rng
    pattern = context.choose(
        "turns",
        {"none": 0.1, "alternating": 0.22, "interjections": 0.1, "often": 0.28, "throughout": 0.3},
    )
    if pattern == "alternating":
        return _alternating(context)
    far = phrases(rng, 0 if context.chance(0.5) else rng.uniform(0, 1), 8, rng.uniform(0.2, 2))
    near: Turns = []
    if pattern == "interjections":
        near = phrases(rng, rng.uniform(5, SECONDS - 2), 1.5, 4)
    elif pattern == "often":
        near = phrases(rng, rng.uniform(0, 7), 5, 5)
    elif pattern == "throughout":
        start = 0 if context.chance(0.5, "talker_first") else rng.uniform(0.5, 4)
        near = phrases(rng, start, 8, 0.6)
    return far, near


def _alternating(context: Context) -> tuple[Turns, Turns]:
    rng = context.rng
    far: Turns = []
    near: Turns = []
    side, other = (near, far) if context.chance(0.3, "talker_first") else (far, near)
    start = 0.0
    while start < SECONDS - 0.3:
        end = min(start + rng.uniform(1.2, 4.5), SECONDS)
        side.append((start, end))
        side, other = other, side
        start = max(end + rng.uniform(-1.5, 0.8), start + 0.6, side[-1][1] if side else 0)
    return far, near
