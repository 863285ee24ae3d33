"""Synthetic tones and percussion."""

import numpy as np
from numpy.random import Generator
from scipy import fft

from . import dsp
from .context import Context
from .dsp import Array, Signal

MAJOR = (0, 2, 4, 5, 7, 9, 11)
TABLE_BITS = 15


def pitch_hertz(pitch: Array) -> Array:
    return np.asarray(440 * 2 ** ((pitch - 69) / 12))


def wavetable(rng: Generator, harmonics: Array) -> Signal:
    """One period at unit RMS, so long that reading it needs no interpolation."""
    spectrum = np.zeros(len(harmonics) + 1, np.complex64)
    spectrum[1:] = harmonics * np.exp(1j * rng.uniform(0, 1.5, len(harmonics)))
    table = fft.irfft(spectrum, 1 << TABLE_BITS)
    return dsp.single(table / table.std())


def play(table: Signal, hertz: Array, rate: int) -> Signal:
    """Follows a frequency given at the control rate. The phase wraps by overflowing."""
    steps = (hertz * (2**32 / rate)).astype(np.uint32).repeat(rate // dsp.CONTROL_RATE)
    return table.take(np.cumsum(steps, dtype=np.uint32) >> (32 - TABLE_BITS))


def oscillator(rng: Generator, harmonics: Array, hertz: Array, rate: int) -> Signal:
    return play(wavetable(rng, harmonics), hertz, rate)


def noise_burst(context: Context, seconds: float, low: float, high: float) -> Signal:
    """Band-limited noise that falls by 60 dB in `seconds`, with a peak of one."""
    samples = context.count(seconds)
    hertz = dsp.frequencies(context.rate)
    band = dsp.minimum_phase(dsp.high_pass(hertz, low, 2) + dsp.low_pass(hertz, high, 2))
    burst = dsp.convolve(dsp.white(context.rng, samples) * dsp.decay(samples, samples / 7), band)
    return dsp.single(burst / np.abs(burst).max())


def ping(context: Context, seconds: float, hertz: float, bend: float = 0) -> Signal:
    """A sine that falls by 60 dB in `seconds`. It starts sharp by the fraction `bend`."""
    samples = context.count(seconds)
    phase = np.cumsum(1 + bend * dsp.decay(samples, samples / 12)) * (hertz / context.rate)
    return dsp.single(np.sin(2 * np.pi * phase) * dsp.decay(samples, samples / 7))
