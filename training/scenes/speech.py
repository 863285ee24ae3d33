"""Recorded speech, laid out in turns."""

import numpy as np

from . import dsp
from .context import Context
from .dsp import Signal
from .material import any_group
from .turns import Turns


def speech(context: Context, turns: Turns) -> Signal:
    """One speaker, resampled by up to 18%, with digital silence between the turns."""
    rng, material, rate = context.rng, context.material, context.rate
    wide = rate > 16000
    full_band = bool(material.full_band_speech) and (
        context.chance(0.6 if wide else 0.06) or not material.speech
    )
    clips = any_group(rng, material.full_band_speech if full_band else material.speech)
    speed = rng.uniform(0.82, 1.18) if full_band or context.chance(0.7) else 1
    track = np.zeros(context.samples, np.float32)
    # The speaker reads on from turn to turn, as a repeated phrase would look like a second echo.
    number = int(rng.integers(len(clips)))
    offset = rng.uniform(0, clips[number].seconds / 2)
    for start, end in turns:
        position, stop = context.count(start), context.count(end)
        while stop - position > context.count(0.12):
            if offset > clips[number].seconds - 0.2:
                number, offset = (number + 1) % len(clips), 0
            words = clips[number].read(rate, offset, (stop - position) / rate, speed)
            words = words[: stop - position]
            dsp.add(track, dsp.faded(words[:, 0], rate // 100, rate // 25), position)
            offset += len(words) / rate * speed
            position += len(words) + context.count(rng.uniform(0, 0.15))
    if wide and not full_band and context.chance(0.75):
        track += _upper_band(context, track, 7400 * speed)
    return track


def _upper_band(context: Context, track: Signal, edge: float) -> Signal:
    """Noise above the recording's band that follows its sibilance, as real speech has."""
    rng, rate = context.rng, context.rate
    lag = rate // 16000
    # The third difference is 16 dB up at 6 kHz, and 25 dB down at 1 kHz.
    sibilance = np.diff(track[::lag], 3, prepend=np.zeros(3, np.float32))
    envelope = np.sqrt(dsp.block_power(sibilance, 64))
    hertz = dsp.frequencies(rate)
    curve = dsp.high_pass(hertz, edge, 12) + dsp.low_pass(hertz, rng.uniform(7000, 13000), 3)
    hiss = dsp.modulate(dsp.white(rng, len(track)), envelope)
    return dsp.convolve(hiss, dsp.minimum_phase(curve + rng.uniform(-24, -12)))
