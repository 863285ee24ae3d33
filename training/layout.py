"""The sizes that the engine and the training code share, and how examples are stored."""

import numpy as np
from numpy.typing import NDArray

LANES = 16
BANDS = 48
PER_BAND = 9
FEATURES = PER_BAND * BANDS + LANES
UNITS = 96
# Gains against the echo now, against the echo one step later, and against the noise.
OUTPUTS = 3
# By band: the powers of the filter's output, the near end and the voice, and the output's
# cross-powers with the last two.
TARGETS = 5
# Every scene has at least so many steps of the network, at every rate.
STEPS = 1000
# Features lie within 3 of zero and are stored as bytes.
FEATURE_SCALE = 42.0


def pack(example: NDArray[np.float32]) -> tuple[NDArray[np.int8], NDArray[np.float16]]:
    """Splits the engine's example into features and targets.

    The targets become relative to the scene's loudest signal, and are stored as signed square
    roots, since half floats lack the range for powers.
    """
    steps = example.reshape(-1, FEATURES + TARGETS * BANDS)[:STEPS]
    features = np.rint(steps[:, :FEATURES] * FEATURE_SCALE).clip(-127, 127).astype(np.int8)
    powers = steps[:, FEATURES:].reshape(-1, TARGETS, BANDS)
    level = powers[:, :2, :LANES].mean(axis=(0, 2)).max() + 1e-20
    return features, (np.sign(powers) * np.sqrt(np.abs(powers) / level)).astype(np.float16)
