"""Draws a whole scene: the set-up, its faults and the levels."""

from dataclasses import dataclass, replace

import numpy as np

from . import dsp
from .context import Context
from .device_canceller import patches
from .dsp import Signal
from .echo import acoustic_path, latency, leak
from .loudspeaker_faults import distort, wandering
from .material import Material
from .microphone_faults import degrade
from .noise import background
from .programmes import programme
from .talkers import talker
from .turns import conversation

RATES = {8000: 0.03, 16000: 0.68, 32000: 0.12, 48000: 0.17}
DEVICES = {"clean": 0.35, "linear": 0.06, "faulty": 0.59}
HARD_DEVICES = {"clean": 0.27, "linear": 0.13, "faulty": 0.6}
HARD_PATHS = {"none": 0.02, "headphones": 0.13, "room": 0.85}
# How often each fault is picked, relative to the others.
LOUDSPEAKER_FAULTS = {
    "compressor": 0.8,
    "limiter": 1.2,
    "multiband_limiter": 1.0,
    "saturation": 1.0,
    "rattle": 0.5,
    "playback_codec": 0.5,
    "wandering": 2.4,
}
MICROPHONE_FAULTS = {
    "agc": 1.1,
    "gain_wobble": 0.7,
    "gate": 0.7,
    "denoiser": 1.1,
    "microphone_codec": 0.5,
}
CLIPPING = {"soft_clipping": 0.3, "hard_clipping": 0.3}
# These come this many times as often in hard scenes.
HARD_FAULTS = {"compressor": 4, "limiter": 2, "multiband_limiter": 3, "soft_clipping": 5}
PEAK = 0.99


@dataclass(frozen=True)
class Scene:
    rate: int
    # Channels by samples.
    reference: Signal
    # The microphone is the sum of these three.
    echo: Signal
    voice: Signal
    noise: Signal
    kinds: frozenset[str]


def draw(seed: int, material: Material, hard: bool = False) -> Scene:
    """The same arguments always give the same scene."""
    stream = (material.split == "validation") + 10 * hard
    rng = np.random.default_rng([seed, stream])
    context = Context(rng, material, dsp.pick(rng, RATES), hard=hard)
    rate = context.rate
    context.kinds.add(f"rate:{rate}")
    far, near = conversation(context)
    cross_talk = 0.076 if near else 0
    paths = {"none": 0.08, "headphones": 0.2, "cross_talk": cross_talk, "room": 0.72 - cross_talk}
    path = context.choose("echo", HARD_PATHS if hard else paths)
    device = context.choose("device", HARD_DEVICES if hard else DEVICES)
    faults = _faults(context, path) if device == "faulty" else set()
    clean = device == "clean"

    played = _programme_kind(context, path)
    reference = programme(context, played, far)
    voice = talker(context, near, reference[0] if played in ("music", "chords") else None)
    if path == "none":
        echo = np.zeros_like(voice)
    elif path == "cross_talk":
        echo = leak(context, reference[0])
        reference = reference + leak(context, voice) * dsp.amplitude(-rng.uniform(6, 25))
    else:
        sound = distort(context, reference, faults)
        echo = latency(context, acoustic_path(context, sound, path == "headphones", clean), clean)
    if "wandering" in faults:
        echo = wandering(context, echo)
    # It draws from a stream of its own, so that it leaves the rest of a scene as it is.
    aside = replace(context, rng=np.random.default_rng([seed, 3, stream]))
    noise_db = 0.0
    if path == "room" and device == "faulty" and aside.chance(0.2, "fault:device_canceller"):
        echo, noise_db = patches(aside, echo), -aside.rng.uniform(0, 40)

    ratio = _echo_ratio(context, path)
    noise = background(context) * dsp.amplitude(noise_db - rng.uniform(35 if clean else 12, 55))
    parts = np.stack([dsp.at_level(echo, rate, ratio), voice, noise])
    # The level is that of the louder of the talker and the echo, even if the talker is absent.
    parts *= dsp.amplitude(rng.uniform(-45, -12) - max(ratio, 0))
    if faults - LOUDSPEAKER_FAULTS.keys():
        before = dsp.active_level(parts.sum(0), rate)
        parts = degrade(context, parts, faults)
        parts *= before / max(dsp.active_level(parts.sum(0), rate), 1e-9)
    parts *= _headroom(parts.sum(0))
    reference *= dsp.amplitude(rng.uniform(-45, -12))
    reference *= _headroom(reference)
    return Scene(rate, reference, parts[0], parts[1], parts[2], frozenset(context.kinds))


def _faults(context: Context, path: str) -> set[str]:
    weights = dict(MICROPHONE_FAULTS)
    if path in ("room", "headphones"):
        weights |= LOUDSPEAKER_FAULTS
    # Clipping's distortion counts as echo, which is only fair where the echo can be loud.
    if path == "room":
        weights |= CLIPPING
    if context.hard:
        weights = {fault: weight * HARD_FAULTS.get(fault, 1) for fault, weight in weights.items()}
    count = dsp.pick(context.rng, {1: 0.4, 2: 0.35, 3: 0.18, 4: 0.07})
    faults = {dsp.pick(context.rng, weights) for _ in range(count)}
    for stronger, weaker in (("limiter", "compressor"), ("hard_clipping", "soft_clipping")):
        if stronger in faults:
            faults.discard(weaker)
    context.kinds.update(f"fault:{fault}" for fault in faults)
    return faults


def _programme_kind(context: Context, path: str) -> str:
    music = 0.22 if context.material.music else 0
    weights = {"speech": 0.62, "music": music, "chords": 0.07, "drums": 0.045, "clicks": 0.045}
    if path == "headphones":
        weights |= {"speech": 0.3, "clicks": 0.1}
    return context.choose("reference", {"speech": 1} if path == "cross_talk" else weights)


def _echo_ratio(context: Context, path: str) -> float:
    """The echo's level over the talker's, in dB."""
    rng = context.rng
    if path == "room":
        return rng.uniform(-35, -12) if context.chance(0.12) else rng.uniform(-12, 18)
    return rng.uniform(-25, -4) if path == "cross_talk" else rng.uniform(-35, -14)


def _headroom(signal: Signal) -> float:
    return PEAK / max(float(np.abs(signal).max()), PEAK)
