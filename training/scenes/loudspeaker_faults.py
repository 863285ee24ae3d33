"""What makes an echo other than a linear function of the reference."""

import numpy as np

from . import dsp
from .context import Context
from .dsp import Signal
from .dynamics import codec_gain, compression, decibels


def distort(context: Context, channels: Signal, faults: set[str]) -> Signal:
    """What the loudspeakers really play of a reference at unit level."""
    rng, rate = context.rng, context.rate
    if faults & {"compressor", "limiter", "saturation"} and context.chance(0.5):
        # A small loudspeaker is spared the bass before anything else is done.
        hertz = dsp.frequencies(rate)
        thin = dsp.minimum_phase(dsp.high_pass(hertz, dsp.log_uniform(rng, 100, 500), 2))
        channels = np.stack([dsp.convolve(channel, thin) for channel in channels])
    if faults & {"multiband_limiter", "playback_codec"}:
        channels = _in_bands(context, channels, faults)
    if faults & {"compressor", "limiter"}:
        block = rate // dsp.CONTROL_RATE
        level = decibels(np.max([dsp.block_power(c, block) for c in channels], axis=0))
        release = dsp.log_uniform(rng, 0.015, 0.4)
        if "limiter" in faults:
            gain = compression(level, rng.uniform(0, 14), 50, release, int(rng.integers(1, 6)))
        else:
            ratio, attack = rng.uniform(2, 8), int(rng.integers(3, 30))
            gain = compression(level, rng.uniform(2, 24), ratio, release, attack)
        channels = channels * dsp.upsample(gain, block)
    if faults & {"saturation", "rattle"}:
        channels = channels / max(dsp.active_level(channels[0], rate), 1e-6)
    if "saturation" in faults:
        driven = channels * dsp.log_uniform(rng, 0.08, 1.2)
        bias = max(rng.uniform(-0.3, 0.5), 0)
        if context.chance(0.7):
            channels = np.tanh(driven + bias) - np.tanh(np.float32(bias))
        else:
            channels = np.clip(driven, -1, 1 - bias)
    if "rattle" in faults:
        channels = channels + _rattle(context, channels[0])
    return dsp.single(channels)


def _in_bands(context: Context, channels: Signal, faults: set[str]) -> Signal:
    rng, rate = context.rng, context.rate
    spectra = [dsp.stft(channel, rate * 8 // 1000) for channel in channels]
    if "multiband_limiter" in faults:
        weights = dsp.band_weights(spectra[0].shape[1], rate, int(rng.integers(2, 7)))
        level = decibels(np.abs(spectra[0]) ** 2 @ weights.T)
        release = dsp.log_uniform(rng, 0.1, 3)
        gain = compression(level, rng.uniform(4, 22), rng.uniform(3, 30), release, 1) @ weights
        spectra = [channel * gain for channel in spectra]
    if "playback_codec" in faults:
        gain = codec_gain(rng, spectra[0].shape, rate)
        spectra = [channel * gain for channel in spectra]
    return np.stack([dsp.istft(channel, context.samples) for channel in spectra])


def _rattle(context: Context, signal: Signal) -> Signal:
    """A loose part that buzzes on the largest excursions."""
    rng, rate = context.rng, context.rate
    excess = np.maximum(signal - rng.uniform(0.5, 1.8) * dsp.active_level(signal, rate), 0)
    hertz = dsp.frequencies(rate)
    ring = dsp.colour(rng, hertz, 14) + dsp.high_pass(hertz, rng.uniform(800, 3000), 2)
    strikes = excess * (dsp.white(rng, len(signal)) + rng.uniform(0, 2))
    buzz = dsp.convolve(strikes, dsp.minimum_phase(ring + dsp.low_pass(hertz, 8000, 1)))
    return dsp.single(
        dsp.at_level(buzz, rate, rng.uniform(-30, -10)) * dsp.active_level(signal, rate)
    )


def wandering(context: Context, echo: Signal) -> Signal:
    """Varies gain and phase in time and frequency, as the processing in laptops and phones does.

    The varying share of the power is what a linear filter cannot remove: from -22 to 0 dB.
    """
    rng, rate = context.rng, context.rate
    spectra = dsp.stft(echo, rate * 16 // 1000)
    frames, bins = spectra.shape
    bands = int(dsp.log_uniform(rng, 3, 40))
    knots = int(dsp.SECONDS * dsp.log_uniform(rng, 1.5, 25))
    field = dsp.stretched(rng.standard_normal((2, knots, bands), np.float32), frames)
    field = field @ dsp.band_weights(bins, rate, bands)
    field /= field.std() * 2**0.5
    share = 10 ** (rng.uniform(-22, 0) / 10)
    gain = np.empty_like(spectra)
    gain.real = field[0] * share**0.5 + (1 - share) ** 0.5
    gain.imag = field[1] * share**0.5
    return dsp.istft(spectra * gain, len(echo))
