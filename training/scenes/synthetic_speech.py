"""A source-filter voice that speaks in syllables.

Were synthetic voices only ever the talker, the network would keep every echo that sounds like one.
"""

import numpy as np

from . import dsp
from .context import Context
from .dsp import Signal
from .song import through_vowels
from .synthesis import noise_burst, oscillator
from .turns import Turns


def synthetic_speech(context: Context, turns: Turns) -> Signal:
    rng, rate = context.rng, context.rate
    time = np.arange(dsp.SECONDS * dsp.CONTROL_RATE) / dsp.CONTROL_RATE
    envelope, consonants = np.zeros(len(time)), np.zeros(context.samples, np.float32)
    hiss, pace = rng.uniform(0.2, 2), rng.uniform(0.7, 1.4)
    for position, end in turns:
        while position < end - 0.1:
            if context.chance(0.35):
                low, seconds = dsp.log_uniform(rng, 1000, 0.4 * min(rate, 16000)), 0.08 * pace
                burst = noise_burst(context, 4 * seconds, low, 2 * low)[: context.count(seconds)]
                burst = dsp.faded(burst, rate // 100, rate // 100)
                dsp.add(consonants, burst * hiss, context.count(position))
                position += seconds
            length = pace * rng.uniform(0.1, 0.3)
            edges = np.minimum((time - position) / 0.02, (position + length - time) / 0.05)
            envelope += np.clip(edges, 0, 1) * rng.uniform(0.3, 1)
            pause = rng.uniform(0.15, 0.5) if context.chance(0.15) else rng.uniform(0, 0.04)
            position += length + pause

    melody = rng.uniform(0.05, 0.25) * dsp.wander(rng, rng.uniform(1, 3), len(time))
    hertz = dsp.log_uniform(rng, 85, 260) * 2**melody
    harmonics = np.arange(1, int(0.48 * rate / hertz.max()) + 1) ** -rng.uniform(0.8, 1.6)
    source = oscillator(rng, harmonics, hertz, rate)
    source += dsp.white(rng, len(source)) * dsp.amplitude(rng.uniform(-42, -20))
    knots = np.cumsum(pace * rng.uniform(0.02, 0.16, 16 * dsp.SECONDS))
    vowels = dsp.at_level(through_vowels(context, source, knots), rate)
    return dsp.single(dsp.modulate(vowels, dsp.single(envelope)) + consonants)
