"""What is played: the reference, as channels by samples."""

import numpy as np

from . import dsp, rooms
from .context import Context
from .dsp import Signal
from .material import any_clip
from .noise import background
from .song import instrument, song
from .speech import speech
from .synthesis import MAJOR, noise_burst, ping, pitch_hertz, play, wavetable
from .synthetic_speech import synthetic_speech
from .turns import Turns


def programme(context: Context, kind: str, turns: Turns) -> Signal:
    """The reference at unit level. Speech keeps to the turns; the rest may start and stop."""
    rng, rate = context.rng, context.rate
    if kind == "speech":
        channels = far_speech(context, turns)[None]
    else:
        channels = {"music": music, "chords": _chords, "drums": _drums, "clicks": _clicks}[kind](
            context
        )
        if kind in ("music", "chords") and context.chance_if_hard(0.4, "reference_song"):
            vocal = dsp.at_level(song(context, turns, channels[0]), rate, rng.uniform(-8, 6))
            channels = channels + vocal * dsp.active_level(channels[0], rate)
        if context.material.instruments and context.chance(0.25, "reference_instrument"):
            lead = dsp.at_level(instrument(context, turns, None), rate, rng.uniform(-6, 12))
            channels = channels + lead * dsp.active_level(channels[0], rate)
        if context.chance(0.2, "reference_stops"):
            start = rng.uniform(0, dsp.SECONDS - 3)
            channels[:, context.count(start) : context.count(start + rng.uniform(1, 4))] = 0
    channels = channels / max(dsp.active_level(channels[0], rate), 1e-6)
    if kind == "speech" and context.chance(0.25, "reference_noisy"):
        channels += background(context) * dsp.amplitude(rng.uniform(-45, -10))
    elif context.chance(0.5 if kind == "speech" else 0.15, "reference_floor"):
        floor = dsp.white(rng, context.samples + 1)
        muffled = floor[1:] + floor[:-1] * rng.uniform(0, 1)
        channels += muffled * dsp.amplitude(rng.uniform(-65, -32))
    if len(channels) == 1 and context.chance(0.08):
        channels = channels * dsp.single(np.array([[1], [dsp.pick(rng, {1: 3, 0.4: 2, -1: 1})]]))
    if len(channels) == 2:
        context.kinds.add("stereo")
    return dsp.single(channels)


def far_speech(context: Context, turns: Turns) -> Signal:
    rng = context.rng
    hertz = dsp.frequencies(context.rate)
    curve = dsp.colour(rng, hertz, 6)
    if context.chance(0.15, "reference_band_limited"):
        edge = dsp.pick(rng, {3400: 1, 7000: 1, 12000: 1})
        curve += dsp.low_pass(hertz, edge, 16) + dsp.high_pass(hertz, rng.uniform(80, 300), 2)
    if context.chance_if_hard(0.25, "reference_synthetic_speech"):
        voice = synthetic_speech(context, turns)
    elif context.chance_if_hard(0.12, "reference_song"):
        voice = song(context, turns, None)
    else:
        voice = speech(context, turns)
    response = dsp.minimum_phase(curve)
    if context.chance(0.25):
        response = dsp.convolve(rooms.room(context, rng.uniform(0, 15), 0.6)[0], response)
    voice = dsp.convolve(voice, response)
    # The transform's rounding would otherwise fill the digital silence.
    voice[np.abs(voice) < 1e-6] = 0
    return voice


def music(context: Context) -> Signal:
    rng = context.rng
    clip = any_clip(rng, context.material.music)
    channels = clip.loop(rng, context.rate, dsp.SECONDS, rng.uniform(0.82, 1.18)).T
    if context.chance(0.5):
        channels = (channels[:1] + channels[-1:]) / 2
    # Much of this music is dark, so a random first difference brightens it.
    bright = np.array(channels, order="C")
    bright[:, 1:] -= channels[:, :-1] * rng.uniform(0, 0.95)
    if context.chance(0.3):
        bright += _drums(context) * (float(bright.std()) * rng.uniform(1, 5))
    return bright


def _chords(context: Context) -> Signal:
    rng, rate = context.rng, context.rate
    key = rng.integers(43, 60)
    count = min(int(0.48 * rate / pitch_hertz(np.array(key + 31))), int(rng.integers(3, 40)))
    table = wavetable(
        rng, np.arange(1, count + 1) ** -rng.uniform(0.7, 2) * rng.uniform(0.3, 1, count)
    )
    channels = np.zeros((1 + context.chance(0.35), context.samples), np.float32)
    length, struck = rng.uniform(1, 6), context.chance(0.35)
    rise = context.count(0.005 if struck else rng.uniform(0.01, 0.3))
    for start in np.arange(0, dsp.SECONDS, length):
        points = int(min(length + 0.1, dsp.SECONDS + 0.1 - start) * dsp.CONTROL_RATE)
        chord = np.zeros((len(channels), points * rate // dsp.CONTROL_RATE), np.float32)
        root = rng.integers(7)
        for degree in root + np.array([0, 2, 4, 7, 11][: rng.integers(3, 6)]):
            pitch = key + MAJOR[degree % 7] + 12 * (degree // 7) + rng.normal(0, 0.03)
            note = play(table, np.full(points, pitch_hertz(pitch)), rate)
            chord += note * dsp.single(rng.uniform(0.3, 1, (len(channels), 1)))
        if struck:
            chord *= dsp.decay(chord.shape[1], rate * rng.uniform(0.4, 2))
        for channel, sound in zip(channels, chord, strict=True):
            dsp.add(channel, dsp.faded(sound, rise, rate // 10), context.count(start))
    if context.chance(0.3):
        channels += _drums(context) * rng.uniform(2, 6)
    return channels


def _drums(context: Context) -> Signal:
    rng = context.rng
    kick = ping(context, rng.uniform(0.15, 0.5), rng.uniform(45, 80), rng.uniform(1, 3))
    snare = noise_burst(context, rng.uniform(0.12, 0.35), rng.uniform(200, 1200), 8000)
    dsp.add(snare, ping(context, 0.1, rng.uniform(150, 260)) * 0.5, 0)
    hat = noise_burst(context, rng.uniform(0.04, 0.25), rng.uniform(3000, 8000), 16000)
    sixteenth = 15 / rng.uniform(70, 160)
    track = np.zeros(context.samples, np.float32)
    for drum, period, phase in ((kick, 8, 0), (snare, 8, 4), (hat * 0.4, 2, 0)):
        bar = (np.arange(16) % period == phase) | (rng.random(16) < 0.15)
        for step in np.flatnonzero(np.resize(bar, int(dsp.SECONDS / sixteenth))):
            dsp.add(track, drum * rng.uniform(0.6, 1), context.count(step * sixteenth))
    return track[None]


def _clicks(context: Context) -> Signal:
    rng = context.rng
    seconds, hertz = dsp.log_uniform(rng, 0.008, 0.12), dsp.log_uniform(rng, 500, 2500)
    if context.chance(0.7):
        click, accent = ping(context, seconds, hertz), ping(context, seconds, hertz * 1.5)
    else:
        click = accent = noise_burst(context, seconds, hertz, hertz * 4)
    beat, bar = 60 / rng.uniform(55, 200), rng.integers(3, 5)
    track = np.zeros(context.samples, np.float32)
    for number, start in enumerate(np.arange(rng.uniform(0, beat), dsp.SECONDS, beat)):
        dsp.add(track, click * 0.6 if number % bar else accent, context.count(start))
    return track[None]
