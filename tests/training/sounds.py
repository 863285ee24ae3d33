"""Generated stand-ins for the source recordings."""

import numpy as np
import soundfile
from scipy import signal


def write(path, samples, rate):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, 0.5 * samples / np.abs(samples).max(), rate)


def syllables(pitch, rate):
    time = np.arange(2 * rate) / rate
    return signal.sawtooth(2 * np.pi * pitch * time) * np.sin(3 * np.pi * time) ** 4
