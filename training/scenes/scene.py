"""Draws a whole scene: the set-up, its faults and the levels."""

from dataclasses import dataclass

import numpy as np

from . import dsp
from .context import Context
from .device_canceller import patches
from .dropouts import holes, interrupted
from .dsp import Signal
from .echo import acoustic_path, latency, leak
from .loudspeaker_faults import distort, wandering
from .material import Material
from .microphone_faults import VOICE, band_limited, degrade
from .noise import background
from .programmes import programme
from .talkers import talker
from .turns import conversation

RATES = {8000: 0.02, 16000: 0.68, 32000: 0.1, 48000: 0.2}
# A clean device is linear and still, and a linear one may move and drift. A laptop always squeezes
# its loudspeaker's sound, and a faulty device has any of the faults below.
DEVICES = {"clean": 0.24, "linear": 0.1, "laptop": 0.26, "faulty": 0.4}
PATHS = {"none": 0.035, "headphones": 0.1, "cross_talk": 0.025, "room": 0.84}
HARD_SHARE = 0.25
# How often each fault is picked, relative to the others.
LOUDSPEAKER_FAULTS = {
    "compressor": 0.8,
    "limiter": 1.2,
    "multiband_limiter": 1.0,
    "saturation": 1.0,
    "rattle": 0.5,
    "playback_codec": 0.5,
    "wandering": 2.0,
}
MICROPHONE_FAULTS = {
    "agc": 1.1,
    "gain_wobble": 0.7,
    "gate": 0.7,
    "denoiser": 1.1,
    "microphone_codec": 0.5,
}
CLIPPING = {"soft_clipping": 0.8, "hard_clipping": 0.8}
LAPTOP_DYNAMICS = {"compressor": 0.35, "limiter": 0.45, "multiband_limiter": 0.2}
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


def draw(seed: int, material: Material) -> Scene:
    """The same arguments always give the same scene."""
    rng = np.random.default_rng([seed, material.split == "validation"])
    context = Context(rng, material, dsp.pick(rng, RATES), hard=rng.random() < HARD_SHARE)
    rate = context.rate
    context.kinds.add(f"rate:{rate}")
    far, near = conversation(context)
    path = context.choose("echo", PATHS if near else PATHS | {"cross_talk": 0})
    device = context.choose("device", DEVICES if path == "room" else DEVICES | {"laptop": 0})
    faults = _faults(context, path, device)
    is_studio = device in ("clean", "linear")

    played = _programme_kind(context, path, is_studio)
    reference = programme(context, played, far)
    voice = talker(context, near, reference[0] if played in ("music", "chords") else None)
    if path == "none":
        echo = np.zeros_like(voice)
    elif path == "cross_talk":
        echo = leak(context, reference[0])
        reference = reference + leak(context, voice) * dsp.amplitude(-rng.uniform(6, 25))
    else:
        echo = _echo(context, reference, path, device, faults)
    noise_db = -rng.uniform(35, 62) if is_studio else -rng.uniform(10, 58)
    if path == "room" and device == "faulty" and context.chance(0.15, "fault:device_canceller"):
        echo, noise_db = patches(context, echo), noise_db - rng.uniform(0, 40)

    ratio = _echo_ratio(context, path)
    noise = background(context) * dsp.amplitude(noise_db)
    parts = np.stack([dsp.at_level(echo, rate, ratio), voice, noise])
    # The level is that of the louder of the talker and the echo, even if the talker is absent.
    parts *= dsp.amplitude(rng.uniform(-45, -12) - max(ratio, 0))
    parts = _recorded(context, parts, faults, is_studio)
    if context.chance(0.09, "reference_holes"):
        reference = holes(context, reference)
    reference *= dsp.amplitude(rng.uniform(-45, -12))
    reference *= _headroom(reference)
    return Scene(rate, reference, parts[0], parts[1], parts[2], frozenset(context.kinds))


def _echo(context: Context, reference: Signal, path: str, device: str, faults: set[str]) -> Signal:
    sound = distort(context, reference, faults)
    if context.chance(0.07, "playback_interrupted"):
        sound = interrupted(context, sound)
    echo = acoustic_path(context, sound, path == "headphones", device)
    echo = latency(context, echo, device == "clean")
    return wandering(context, echo) if "wandering" in faults else echo


def _recorded(context: Context, parts: Signal, faults: set[str], is_studio: bool) -> Signal:
    rate = context.rate
    if faults - LOUDSPEAKER_FAULTS.keys():
        # Some devices treat the echo badly, and stand back for a talker.
        spared = np.zeros_like(parts)
        spared[VOICE] = parts[VOICE] * context.chance(0.3, "talker_spared")
        before = dsp.active_level((parts - spared).sum(0), rate)
        parts = degrade(context, parts - spared, faults)
        parts = parts * (before / max(dsp.active_level(parts.sum(0), rate), 1e-9)) + spared
    if not is_studio and rate > 16000 and context.chance(0.3, "microphone_band_limited"):
        parts = band_limited(context, parts)
    if not is_studio and context.chance(0.02, "microphone_holes"):
        parts = holes(context, parts)
    return dsp.single(parts * _headroom(parts.sum(0)))


def _faults(context: Context, path: str, device: str) -> set[str]:
    weights = dict(MICROPHONE_FAULTS)
    if path in ("room", "headphones"):
        weights |= LOUDSPEAKER_FAULTS
    # Clipping's distortion counts as echo, which is only fair where the echo can be loud.
    if path == "room":
        weights |= CLIPPING
    counts = {"faulty": {1: 0.45, 2: 0.33, 3: 0.16, 4: 0.06}, "laptop": {0: 0.65, 1: 0.35}}
    count = dsp.pick(context.rng, counts.get(device, {0: 1}))
    faults = {dsp.pick(context.rng, weights) for _ in range(count)}
    if device == "laptop":
        faults.add(dsp.pick(context.rng, LAPTOP_DYNAMICS))
        faults |= {"saturation"} if context.chance(0.5) else set()
    for stronger, weaker in (("limiter", "compressor"), ("hard_clipping", "soft_clipping")):
        if stronger in faults:
            faults.discard(weaker)
    context.kinds.update(f"fault:{fault}" for fault in faults)
    return faults


def _programme_kind(context: Context, path: str, is_studio: bool) -> str:
    weights = {"music": 0.25 * bool(context.material.music), "chords": 0.07, "drums": 0.03}
    weights |= {"clicks": 0.02, "speech": 0.4 if is_studio else 2}
    if path == "headphones":
        weights |= {"speech": 0.3, "clicks": 0.1}
    return context.choose("reference", {"speech": 1} if path == "cross_talk" else weights)


def _echo_ratio(context: Context, path: str) -> float:
    """The echo's level over the talker's, in dB."""
    rng = context.rng
    if path == "room":
        ranges = {"faint": (-32, -10), "usual": (-12, 13), "loud": (13, 25)}
        whispers = "talker:whisper" in context.kinds
        weights = {"faint": 0.2, "usual": 0.72, "loud": 1 if whispers else 0.1}
        return rng.uniform(*ranges[context.choose("level", weights)])
    return rng.uniform(-25, -4) if path == "cross_talk" else rng.uniform(-35, -14)


def _headroom(signal: Signal) -> float:
    return PEAK / max(float(np.abs(signal).max()), PEAK)
