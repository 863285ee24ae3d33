"""The wanted sound: speech, song or music, and whatever else happens beside the microphone."""

import numpy as np

from . import dsp, rooms
from .context import Context
from .dsp import Signal
from .material import any_clip
from .programmes import music
from .song import instrument, song
from .speech import speech
from .synthesis import noise_burst, ping
from .synthetic_speech import synthetic_speech
from .turns import Turns, during
from .vocoder import whispered


def talker(context: Context, turns: Turns, backing: Signal | None) -> Signal:
    """The voice at the microphone, at unit level."""
    rng, rate = context.rng, context.rate
    if not turns:
        context.kinds.add("talker:none")
        return np.zeros(context.samples, np.float32)
    voice = _source(context, turns, backing)
    if context.chance(0.4):
        voice = dsp.modulate(voice, dsp.amplitudes(rng.uniform(1, 5) * dsp.wander(rng, 0.3)))
    hertz = dsp.frequencies(rate)
    curve = dsp.colour(rng, hertz, 6) + dsp.high_pass(hertz, dsp.log_uniform(rng, 30, 200), 2)
    response = dsp.minimum_phase(curve)
    if context.chance(0.55, "talker_room"):
        room, _ = rooms.room(context, direct=rng.uniform(-3, 20), longest=0.9)
        response = dsp.convolve(room, response)
    voice = dsp.at_level(dsp.convolve(voice, response), rate)
    # These come after the level is set, or one loud clap would turn the words down.
    if context.chance(0.15, "talker_sounds"):
        response = rooms.unit_energy(response)
        for _ in range(rng.integers(1, 6)):
            sound = _incidental_sound(context)
            sound = dsp.convolve(dsp.fit(sound, len(sound) + len(response)), response)
            dsp.add(voice, sound, context.count(rng.uniform(turns[0][0], dsp.SECONDS)))
    return voice


def _source(context: Context, turns: Turns, backing: Signal | None) -> Signal:
    material, musical = context.material, 1 if backing is None else 12
    weights = {
        "speech": 0.8,
        "synthetic_speech": 0.05,
        "whisper": 0.05,
        "song": 0.045 * musical,
        "instrument": 0.02 * musical * bool(material.instruments),
        "music": 0.025 * bool(material.music),
    }
    match context.choose("talker", weights):
        case "synthetic_speech":
            return synthetic_speech(context, turns)
        case "whisper":
            return whispered(context, speech(context, turns))
        case "song":
            return song(context, turns, backing)
        case "instrument":
            return instrument(context, turns, backing)
        case "music":
            return dsp.modulate(music(context)[0], during(turns))
    return speech(context, turns)


def _incidental_sound(context: Context) -> Signal:
    """A clap, a knock, a breath or a recorded sound, beside a voice of unit level."""
    rng, recorded = context.rng, 2 * bool(context.material.sounds)
    sound = dsp.pick(rng, {"clap": 1, "knock": 1, "breath": 1.5, "recorded": recorded})
    if sound == "recorded":
        clip = any_clip(rng, context.material.sounds)
        heard = clip.read(context.rate, 0, rng.uniform(0.5, 3))[:, 0]
        heard = dsp.faded(heard, context.count(0.01), context.count(0.1))
        return dsp.at_level(heard, context.rate, rng.uniform(-20, 3))
    if sound == "clap":
        clap = noise_burst(context, rng.uniform(0.02, 0.09), rng.uniform(400, 1500), 6000)
        return dsp.single(clap * rng.uniform(2, 9))
    if sound == "knock":
        knock = ping(context, rng.uniform(0.05, 0.2), dsp.log_uniform(rng, 80, 600))
        dsp.add(knock, noise_burst(context, 0.03, 150, rng.uniform(800, 4000)), 0)
        return dsp.single(knock * rng.uniform(1, 5))
    samples = context.count(rng.uniform(0.25, 0.7))
    hertz = dsp.frequencies(context.rate)
    curve = dsp.colour(rng, hertz, 10) + dsp.high_pass(hertz, 500, 1) + dsp.low_pass(hertz, 3000, 1)
    breath = dsp.convolve(dsp.white(rng, samples), dsp.minimum_phase(curve))
    breath = dsp.faded(breath, samples // 2, samples // 3)
    return dsp.at_level(breath, context.rate, rng.uniform(-28, -12))
