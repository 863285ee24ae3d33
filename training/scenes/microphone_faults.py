"""Processing between the air and the recording.

Each fault is a gain that follows the whole signal and applies to each part, so that the parts still
sum to the microphone.
"""

import numpy as np

from . import dsp
from .context import Context
from .dsp import Array, Signal
from .dynamics import codec_gain, compression, decibels, smoothed

ECHO, VOICE, NOISE = range(3)


def degrade(context: Context, parts: Signal, faults: set[str]) -> Signal:
    """Takes and returns the echo, the voice and the noise, as rows."""
    rng = context.rng
    block = context.rate // 200
    if faults & {"soft_clipping", "hard_clipping"}:
        parts = _clipped(context, parts, "hard_clipping" in faults)
    if faults & {"denoiser", "microphone_codec"}:
        parts = _in_bands(context, parts, faults)
    if "agc" in faults:
        level = decibels(smoothed(dsp.block_power(parts.sum(0), block), 4).clip(0))
        release, attack = dsp.log_uniform(rng, 0.01, 0.3), int(dsp.log_uniform(rng, 2, 120))
        gain = compression(level, rng.uniform(6, 26), rng.uniform(2, 12), release, attack)
        parts = parts * dsp.upsample(gain, block)
    if "gain_wobble" in faults:
        wobble = rng.uniform(1, 5) * dsp.wander(rng, dsp.log_uniform(rng, 0.08, 1.2))
        parts = parts * dsp.upsample(dsp.amplitudes(wobble), context.rate // 100)
    if "gate" in faults:
        parts = parts * dsp.upsample(_gate(context, dsp.block_power(parts.sum(0), block)), block)
    return dsp.single(parts)


def band_limited(context: Context, parts: Signal) -> Signal:
    """A device that records at 16 kHz, whatever the rate of its stream."""
    hertz = dsp.frequencies(context.rate)
    edge = dsp.minimum_phase(dsp.low_pass(hertz, context.rng.uniform(6500, 7800), 30))
    return np.stack([dsp.convolve(dsp.convolve(part, edge), edge) for part in parts])


def _gate(context: Context, power: Signal) -> Array:
    rng = context.rng
    level = decibels(power)
    floor, loud = np.percentile(level, [10, 98])
    threshold = min(max(floor + 5, loud - rng.uniform(18, 45)), loud - 12)
    hold = int(rng.integers(6, 60))
    is_open = dsp.held((level > threshold) * float(hold), 1) > 0.5
    steps = int(rng.integers(1, 5))
    gain = np.convolve(is_open, np.ones(steps) / steps)[: len(level)]
    return gain if context.chance(0.7) else np.maximum(gain, dsp.amplitude(rng.uniform(-35, -12)))


def _clipped(context: Context, parts: Signal, hard: bool) -> Signal:
    """The loss of level applies to every part, and the distortion joins the echo."""
    block = context.rate // 250
    microphone = parts.sum(0)
    ceiling = max(float(np.abs(microphone).max()), 1e-9) * dsp.log_uniform(context.rng, 0.06, 0.8)
    clipped = (
        microphone.clip(-ceiling, ceiling) if hard else np.tanh(microphone / ceiling) * ceiling
    )
    kept = (clipped * microphone).reshape(-1, block).mean(1) + dsp.TINY
    parts = parts * dsp.upsample(kept / (dsp.block_power(microphone, block) + dsp.TINY), block)
    parts[ECHO] = clipped - parts[VOICE] - parts[NOISE]
    return parts


def _in_bands(context: Context, parts: Signal, faults: set[str]) -> Signal:
    rng, rate = context.rng, context.rate
    hop = rate * 16 // 1000
    spectra = {row: dsp.stft(part, hop) for row, part in enumerate(parts) if part.any()}
    gain: Array = np.ones(1, np.float32)
    if "denoiser" in faults:
        gain = _denoiser(context, np.abs(sum(spectra.values(), np.zeros(1, np.complex64))) ** 2)
    if "microphone_codec" in faults:
        gain = gain * codec_gain(rng, spectra[NOISE].shape, rate)
    processed = np.zeros_like(parts)
    for row, part in spectra.items():
        processed[row] = dsp.istft(part * gain, context.samples)
    return processed


def _denoiser(context: Context, power: Array) -> Signal:
    """A Wiener gain against each band's quieter moments, so that it eats weak echo too."""
    rng = context.rng
    weights = dsp.band_weights(power.shape[1], context.rate, int(rng.integers(16, 64)))
    bands = smoothed(power @ weights.T, int(rng.integers(1, 5))).clip(0) + dsp.TINY
    noise = np.percentile(bands, rng.uniform(10, 55), axis=0) * dsp.log_uniform(rng, 1.5, 10)
    gain = (bands / (bands + noise)) ** rng.uniform(0.7, 2)
    return dsp.single(dsp.single(np.maximum(gain, dsp.amplitude(rng.uniform(-40, -10)))) @ weights)
