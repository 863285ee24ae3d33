"""The noise of the room and of the microphone."""

import numpy as np

from . import dsp
from .context import Context
from .dsp import Signal
from .material import any_clip
from .synthesis import oscillator


def background(context: Context) -> Signal:
    """Noise at unit RMS."""
    rng, rate = context.rng, context.rate
    recorded = 0.4 if context.material.noise else 0
    kind = context.choose(
        "noise", {"recorded": recorded, "coloured": 0.38, "hum": 0.12, "rumble": 0.1}
    )
    if kind == "recorded":
        clip = any_clip(rng, context.material.noise)
        noise = clip.loop(rng, rate, dsp.SECONDS, rng.uniform(0.8, 1.25))[:, 0]
    else:
        hertz = dsp.frequencies(rate)
        curve = dsp.colour(rng, hertz, 8) - rng.uniform(0, 6) * np.log2(np.maximum(hertz, 60))
        if kind == "rumble":
            curve += dsp.low_pass(hertz, rng.uniform(60, 250), 2)
        noise = dsp.convolve(
            dsp.white(rng, context.samples), dsp.minimum_phase(curve - curve.max())
        )
    noise = _unit(noise)
    if kind == "hum":
        mains = dsp.pick(rng, {50: 2, 60: 2, rng.uniform(70, 300): 1})
        count = min(int(rng.integers(3, 60)), int(0.45 * rate / mains))
        harmonics = rng.random(count) ** 2 * np.arange(1, count + 1) ** -rng.uniform(0.3, 1.5)
        hum = oscillator(rng, harmonics, np.full(dsp.SECONDS * dsp.CONTROL_RATE, mains), rate)
        noise = hum + noise * dsp.amplitude(rng.uniform(-25, 0))
    if context.chance(0.25, "noise_unsteady"):
        swell = rng.uniform(2, 7) * dsp.wander(rng, dsp.log_uniform(rng, 0.1, 3))
        noise = dsp.modulate(noise, dsp.amplitudes(swell))
    # A preamplifier's hiss fills the bands that a recording leaves empty.
    return _unit(noise + dsp.white(rng, context.samples) * dsp.amplitude(rng.uniform(-45, -15)))


def _unit(noise: Signal) -> Signal:
    return dsp.single(noise / max(float(np.sqrt(np.mean(noise * noise))), 1e-9))
