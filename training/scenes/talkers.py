"""The wanted sound: speech or song, and whatever else the talker does."""

import numpy as np

from . import dsp, rooms
from .context import Context
from .dsp import Signal
from .song import song
from .speech import speech
from .synthesis import noise_burst, ping
from .synthetic_speech import synthetic_speech
from .turns import Turns


def talker(context: Context, turns: Turns, music: Signal | None) -> Signal:
    """The voice at the microphone, at unit level."""
    rng, rate = context.rng, context.rate
    if not turns:
        context.kinds.add("talker:none")
        return np.zeros(context.samples, np.float32)
    sings = 0.06 if music is None else 0.45
    if context.choose("talker", {"speech": 1 - sings, "song": sings}) == "song":
        voice = song(context, turns, music)
    elif context.chance_if_hard(0.25, "talker_synthetic_speech"):
        voice = synthetic_speech(context, turns)
    else:
        voice = speech(context, turns)
    if context.chance(0.4):
        voice = dsp.modulate(voice, dsp.amplitudes(rng.uniform(1, 5) * dsp.wander(rng, 0.3)))
    hertz = dsp.frequencies(rate)
    curve = dsp.colour(rng, hertz, 6) + dsp.high_pass(hertz, dsp.log_uniform(rng, 30, 200), 2)
    response = dsp.minimum_phase(curve)
    if context.chance(0.5, "talker_room"):
        room, _ = rooms.room(context, direct=rng.uniform(2, 20), longest=0.6)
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


def _incidental_sound(context: Context) -> Signal:
    """A clap, a knock or a breath, beside a voice of unit level."""
    rng = context.rng
    sound = dsp.pick(rng, {"clap": 1, "knock": 1, "breath": 1.5})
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
