"""Signal processing that the parts of a scene share. All of it is vectorised and in float32."""

from functools import cache
from typing import Any, TypeVar

import numpy as np
import soxr
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft

Signal = NDArray[np.float32]
Spectra = NDArray[np.complex64]
Array = NDArray[Any]
T = TypeVar("T")

SECONDS = 16
# Gains and envelopes are computed at this rate, which divides every sample rate.
CONTROL_RATE = 1000
TINY = 1e-12


def single(values: Array) -> Signal:
    return np.asarray(values, np.float32)


def amplitude(decibels: float) -> float:
    return float(10 ** (decibels / 20))


def amplitudes(decibels: Array) -> Signal:
    return single(np.exp(single(decibels) * 0.11512925))


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def pick(rng: Generator, weights: dict[T, float]) -> T:
    bounds = np.cumsum(list(weights.values()))
    return list(weights)[int(np.searchsorted(bounds, rng.random() * bounds[-1], "right"))]


@cache
def _white_table() -> Signal:
    table = np.random.default_rng(0).standard_normal(1 << 22, np.float32)
    table.flags.writeable = False
    return table


def white(rng: Generator, samples: int) -> Signal:
    """Read-only Gaussian noise, cut from a table because drawing it afresh is slow."""
    table = _white_table()
    start = rng.integers(len(table) - samples)
    return table[start : start + samples]


def resample(signal: Signal, source: float, target: float) -> Signal:
    """Resamples along the first axis."""
    return signal if source == target else single(soxr.resample(signal, source, target, "MQ"))


def fit(signal: Signal, samples: int) -> Signal:
    fitted = np.zeros(samples, np.float32)
    add(fitted, signal, 0)
    return fitted


def add(target: Signal, sound: Signal, start: int) -> None:
    """Mixes in as much of the sound as fits."""
    part = target[start : start + len(sound)]
    part += sound[: len(part)]


def delayed(signal: Signal, samples: int) -> Signal:
    late = np.zeros_like(signal)
    add(late, signal, samples)
    return late


def faded(sound: Signal, rise: int, fall: int) -> Signal:
    sound = sound.copy()
    rise, fall = min(rise, len(sound)), min(fall, len(sound))
    sound[:rise] *= np.arange(rise, dtype=np.float32) / max(rise, 1)
    sound[len(sound) - fall :] *= np.arange(fall, 0, -1, dtype=np.float32) / max(fall, 1)
    return sound


def decay(samples: int, time_constant: float) -> Signal:
    """An exponential, held above the subnormal numbers, which are slow."""
    return single(np.exp(np.maximum(np.arange(samples, dtype=np.float32) / -time_constant, -25)))


def convolve(signal: Signal, response: Signal) -> Signal:
    """Filters by overlap-add, keeping the signal's length."""
    taps = len(response)
    size = 1 << max(11, (3 * taps).bit_length())
    if 2 * size > len(signal):
        size = fft.next_fast_len(len(signal) + 2 * taps, real=True)
    step = size - taps
    count = -(-len(signal) // step)
    blocks = fit(signal, count * step).reshape(count, step)
    spectra = fft.rfft(blocks, size)
    spectra *= fft.rfft(response, size)
    blocks = fft.irfft(spectra, size, overwrite_x=True)
    blocks[1:, :taps] += blocks[:-1, step:]
    return single(blocks[:, :step].reshape(-1)[: len(signal)])


def frequencies(rate: int) -> Array:
    """The grid, in hertz, on which `minimum_phase` takes a curve."""
    return np.maximum(np.linspace(0, rate / 2, rate // 1000 * 32 + 1), 5)


def minimum_phase(decibels: Array) -> Signal:
    cepstrum = fft.irfft(np.maximum(decibels, decibels.max() - 80) * 0.11512925)
    half = len(cepstrum) // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return faded(single(fft.irfft(np.exp(fft.rfft(cepstrum)))[:half]), 0, half // 2)


def high_pass(hertz: Array, corner: float, order: int) -> Array:
    return np.asarray(-10 * np.log10(1 + (corner / hertz) ** (2 * order)))


def low_pass(hertz: Array, corner: float, order: int) -> Array:
    return np.asarray(-10 * np.log10(1 + (hertz / corner) ** (2 * order)))


def colour(rng: Generator, hertz: Array, depth: float) -> Array:
    """A random tilt and three bells, each of up to `depth` decibels."""
    octaves = np.log2(np.maximum(hertz, 50) / 1000)
    curve = octaves * rng.uniform(-depth, depth) / 4
    for _ in range(3):
        distance = (octaves - rng.uniform(-3, 3.5)) / rng.uniform(0.2, 1.2)
        curve += rng.uniform(-depth, depth) * np.exp(-(distance**2))
    return np.asarray(curve)


def block_power(signal: Signal, block: int) -> Signal:
    blocks = signal[: len(signal) // block * block].reshape(-1, block)
    return single(np.einsum("ij,ij->i", blocks, blocks) / block)


def active_level(signal: Signal, rate: int) -> float:
    """The RMS of the 20 ms blocks that are within 25 dB of the loudest."""
    power = block_power(signal, min(rate // 50, len(signal)))
    return float(np.sqrt(power[power >= power.max() * 0.003].mean()))


def at_level(signal: Signal, rate: int, decibels: float = 0) -> Signal:
    return single(signal * (amplitude(decibels) / max(active_level(signal, rate), 1e-9)))


def upsample(control: Array, block: int) -> Signal:
    """Interpolates linearly to `block` samples for each value."""
    values = single(control)
    slopes = np.diff(values, append=values[-1])
    ramp = np.arange(block, dtype=np.float32) / block
    return single((np.stack([values, slopes], 1) @ np.stack([np.ones_like(ramp), ramp])).ravel())


def modulate(signal: Signal, control: Array) -> Signal:
    return single(signal * upsample(control, len(signal) // len(control)))


def wander(rng: Generator, hertz: float, points: int = SECONDS * 100) -> Signal:
    """A smooth random curve of about unit deviation that spans a scene."""
    position = np.linspace(0, SECONDS * 2 * hertz, points) + rng.random()
    knots = rng.standard_normal(int(position[-1]) + 2)
    index = position.astype(int)
    blend = 0.5 - 0.5 * np.cos(np.pi * (position - index))
    return single(knots[index] * (1 - blend) + knots[index + 1] * blend)


def held(decibels: Array, fall: float) -> Array:
    """A peak follower that rises at once and drops by `fall` each step, along the first axis."""
    ramp = (np.arange(len(decibels)) * fall).reshape(-1, *[1] * (decibels.ndim - 1))
    return np.asarray(np.maximum.accumulate(decibels + ramp) - ramp)


def _window(hop: int) -> Signal:
    return single(np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)))


def stft(signal: Signal, hop: int) -> Spectra:
    """Frames by bins, with half overlap."""
    padded = np.zeros((-(-len(signal) // hop) + 2) * hop, np.float32)
    padded[hop : hop + len(signal)] = signal
    frames = np.lib.stride_tricks.sliding_window_view(padded, 2 * hop)[::hop]
    return np.asarray(fft.rfft(frames * _window(hop), overwrite_x=True), np.complex64)


def istft(spectra: Array, samples: int) -> Signal:
    hop = spectra.shape[1] - 1
    frames = fft.irfft(spectra)
    frames *= _window(hop)
    return single((frames[:-1, hop:] + frames[1:, :hop]).ravel()[:samples])


def stretched(rows: Array, count: int) -> Array:
    """Interpolates linearly to `count` rows, along the last axis but one."""
    position = np.linspace(0, rows.shape[-2] - 1.001, count)
    index, blend = position.astype(int), single(position % 1)[:, None]
    return np.asarray(rows[..., index, :] * (1 - blend) + rows[..., index + 1, :] * blend)


def interpolation(positions: Array, knots: int) -> Signal:
    """The matrix, knots by positions, that interpolates linearly between the knots."""
    return single(np.maximum(1 - np.abs(positions - np.arange(knots)[:, None]), 0))


def band_weights(bins: int, rate: int, bands: int) -> Signal:
    """Triangular bands by bins, evenly spaced in pitch. They sum to one in each bin."""
    pitch = np.log1p(np.linspace(0, rate / 2, bins) / 400)
    return interpolation(pitch / pitch[-1] * (bands - 1), bands)
