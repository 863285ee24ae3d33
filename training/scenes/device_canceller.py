"""What a phone's or laptop's own echo canceller leaves of the echo."""

import numpy as np
from scipy.ndimage import gaussian_filter

from . import dsp
from .context import Context
from .dsp import Signal

BANDS = 24


def patches(context: Context, echo: Signal) -> Signal:
    """Silences the echo but for patches in time and frequency, which favour some bands."""
    rng, rate = context.rng, context.rate
    spectra = dsp.stft(echo, rate * 16 // 1000)
    weights = dsp.band_weights(spectra.shape[1], rate, BANDS)
    level = np.log(np.abs(spectra) ** 2 @ weights.T + dsp.TINY)
    level = np.maximum(level - np.percentile(level, 90, axis=0), -8)

    def smooth(shape: tuple[int, ...], widths: tuple[float, ...]) -> dsp.Array:
        field = gaussian_filter(rng.standard_normal(shape), widths)
        return np.asarray((field - field.mean()) / field.std())

    widths = dsp.log_uniform(rng, 1.5, 12), dsp.log_uniform(rng, 0.7, 6)
    score = smooth(level.shape, widths) + rng.uniform(0, 0.6) * level
    score += rng.uniform(0, 1.2) * smooth((BANDS,), (2,))
    score += rng.uniform(-1, 3) * np.linspace(0, 1, BANDS)
    threshold = np.percentile(score, rng.uniform(55, 92))
    gain_db = np.clip((score - threshold) * rng.uniform(15, 50), -rng.uniform(25, 70), 0)
    gain = dsp.amplitudes(gain_db @ weights + dsp.colour(rng, _hertz(spectra, rate), 8))
    return dsp.istft(spectra * gain, len(echo))


def _hertz(spectra: dsp.Array, rate: int) -> dsp.Array:
    return np.linspace(0, rate / 2, spectra.shape[1])
