"""The sizes that the engine and the training code share, and how examples are stored."""

import numpy as np
from numpy.typing import NDArray

from .scenes import Scene
from .scenes.dsp import active_level

LANES = 16
BANDS = 48
# Each band has `LANES` features, and then come those of the whole microphone.
WHOLE = 2 * LANES
FEATURES = BANDS * LANES + WHOLE
# By band: the powers of the echo that the filter leaves, of the near end and of its noise, the
# cross-power of the first two, and the most power that can be echo.
TARGETS = 5
# Every scene has at least so many steps of the network, at every rate.
STEPS = 1300
# Features lie within 3 of zero and are stored as bytes.
FEATURE_SCALE = 42.0
# The bands' widths in hertz, as `crates/engine/src/suppressor/bands.rs` spaces them.
WIDTHS_HZ = 725 * (20_700 / 725) ** (np.arange(BANDS) / 47) * np.log(20_700 / 725) / 47


def pack(
    example: NDArray[np.float32], scene: Scene
) -> tuple[NDArray[np.int8], NDArray[np.float16]]:
    """Splits the engine's example into features and targets.

    The targets become each band's power over the scene's level, which is mainly the talker's if
    there is one. They are stored as signed square roots, since half floats lack the range.
    """
    steps = example.reshape(-1, FEATURES + TARGETS * BANDS)[:STEPS]
    features = np.rint(steps[:, :FEATURES] * FEATURE_SCALE).clip(-127, 127).astype(np.int8)
    echo, voice = (active_level(part, scene.rate) ** 2 for part in (scene.echo, scene.voice))
    level = voice + (0.02 if voice else 0.5) * echo + 10 * scene.noise.var() + 1e-20
    scale = (WIDTHS_HZ / (scene.rate / 2 * level)).astype(np.float32)
    powers = steps[:, FEATURES:].reshape(-1, TARGETS, BANDS) * scale
    return features, (np.sign(powers) * np.sqrt(np.abs(powers).clip(0, 1e6))).astype(np.float16)
