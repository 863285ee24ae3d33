"""Gives any source the spectral envelope of recorded speech: for whispers and sung words."""

import numpy as np

from . import dsp
from .context import Context
from .dsp import Signal

# Too few to resolve a voice's harmonics.
BANDS = 22


def vocode(context: Context, source: Signal, words: Signal) -> Signal:
    """The `words` are stretched to the length of the `source`."""
    hop = context.rate * 16 // 1000
    carrier, spoken = dsp.stft(source, hop), dsp.stft(words, hop)
    weights = dsp.band_weights(hop + 1, context.rate, BANDS)
    envelope = dsp.stretched(np.sqrt(np.abs(spoken) ** 2 @ weights.T), len(carrier))
    own = np.sqrt((np.abs(carrier) ** 2 @ weights.T).mean(0))
    return dsp.istft(carrier * (envelope / (own + 1e-3 * own.max()) @ weights), len(source))


def whispered(context: Context, words: Signal) -> Signal:
    hertz = dsp.frequencies(context.rate)
    thin = dsp.minimum_phase(dsp.high_pass(hertz, dsp.log_uniform(context.rng, 100, 1200), 1))
    return dsp.convolve(vocode(context, dsp.white(context.rng, len(words)), words), thin)
