"""Tunes, from a sampled singer, a synthetic one or a sampled instrument."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft

from . import dsp
from .context import Context
from .dsp import Signal
from .material import Notes
from .speech import speech
from .synthesis import MAJOR, oscillator, pitch_hertz
from .turns import Turns
from .vocoder import vocode

# Each note's start within its phrase and its length, in seconds, and its MIDI pitch.
Tune = list[tuple[float, float, float]]

# The first three formants of five vowels, in hertz.
VOWELS = np.array(
    [[750, 1200, 2600], [480, 1900, 2600], [300, 2250, 3000], [480, 850, 2550], [330, 800, 2350]]
)


def song(context: Context, turns: Turns, accompaniment: Signal | None) -> Signal:
    rng = context.rng
    has_singer = any(len(notes) == 1 for notes in context.material.song)
    weights = {"sampled": 0.3 if has_singer else 0, "synthetic": 0.25, "vocoded": 0.45}
    singer = context.choose("singer", weights)
    if singer == "sampled":
        # The samples sound an octave under their names, so their range reaches higher on paper.
        play = partial(_sampled, context, context.material.song)
        return _phrases(context, turns, int(rng.integers(49, 72)), accompaniment, play)
    words = speech(context, [(0, dsp.SECONDS)]) if singer == "vocoded" else None
    play = partial(_synthetic, context, words)
    return _phrases(context, turns, int(rng.integers(43, 70)), accompaniment, play)


def instrument(context: Context, turns: Turns, accompaniment: Signal | None) -> Signal:
    """A guitar or a saxophone, in up to three parts."""
    rng, instruments = context.rng, context.material.instruments
    notes = instruments[rng.integers(len(instruments))]
    (lowest,), (highest,) = min(notes), max(notes)
    play = partial(_sampled, context, notes)
    pitches = rng.integers(lowest, max(highest - 11, lowest + 1), rng.integers(1, 4))
    parts = [_phrases(context, turns, int(pitch), accompaniment, play) for pitch in pitches]
    return dsp.single(np.sum(parts, axis=0))


def _phrases(
    context: Context,
    turns: Turns,
    lowest: int,
    accompaniment: Signal | None,
    play: Callable[[Tune, float], Signal],
) -> Signal:
    rng = context.rng
    if accompaniment is not None and not context.chance(0.7, "tune_in_unison"):
        accompaniment = None
    track = np.zeros(context.samples, np.float32)
    for start, end in turns:
        tune = _tune(context, start, end, lowest, accompaniment)
        phrase = dsp.at_level(play(tune, end - start), context.rate, rng.uniform(-8, 0))
        rise, fall = context.count(rng.uniform(0.01, 0.1)), context.count(rng.uniform(0.04, 0.2))
        dsp.add(track, dsp.faded(phrase, rise, fall), context.count(start))
    return track


def _tune(
    context: Context, start: float, end: float, lowest: int, accompaniment: Signal | None
) -> Tune:
    rng = context.rng
    tune = []
    time, degree = start, int(rng.integers(7))
    while time < end:
        length = rng.uniform(1.2, 4) if context.chance(0.3) else rng.uniform(0.2, 0.9)
        length = end - time if time + length > end - 0.15 else length
        degree = (degree + int(rng.integers(-2, 3))) % 7
        pitch = float(lowest + MAJOR[degree])
        if accompaniment is not None:
            played = _played_pitch(context, accompaniment, time + min(length / 2, 0.3))
            pitch = lowest + (played - lowest) % 12
        tune.append((time - start, length, pitch + rng.normal(0, 0.04)))
        time += length + 1e-6
    return tune


def _played_pitch(context: Context, music: Signal, time: float) -> float:
    """The MIDI pitch of one of the strongest partials between 100 Hz and 1 kHz."""
    size = context.rate // 4
    first = min(context.count(time), len(music) - size)
    spectrum = np.abs(fft.rfft(dsp.faded(music[first : first + size], size // 2, size // 2)))
    peak = 25 + int(np.argmax(spectrum[25:250] * context.rng.uniform(0.5, 1, 225)))
    around = spectrum[peak - 1 : peak + 2] ** 2 + dsp.TINY
    hertz = 4 * (peak + (around[2] - around[0]) / around.sum())
    return float(69 + 12 * np.log2(hertz / 440))


def _sampled(context: Context, samples: Notes, tune: Tune, seconds: float) -> Signal:
    rate, rise = context.rate, context.count(dsp.log_uniform(context.rng, 0.002, 0.06))
    held = [notes for notes in samples if len(notes) == 1]
    phrase = np.zeros(context.count(seconds), np.float32)
    overlap = 0.06
    previous = -1
    for start, length, pitch in tune:
        nearest = min(held, key=lambda notes: abs(notes[0] - pitch))
        slur = samples.get((nearest[0], previous))
        clip = slur if slur and length < slur.seconds - 0.2 else samples[nearest]
        speed = 2 ** ((pitch - nearest[0]) / 12)
        note = clip.read(rate, 0, length + overlap, speed)[:, 0]
        note = dsp.faded(dsp.at_level(note, rate), rise, context.count(overlap))
        dsp.add(phrase, note, context.count(start))
        previous = nearest[0]
    return phrase


def _synthetic(context: Context, words: Signal | None, tune: Tune, seconds: float) -> Signal:
    """A glottal source with vibrato and breath, which sings slowed `words` or a vowel a note."""
    rng, rate = context.rng, context.rate
    time = np.arange(int(seconds * dsp.CONTROL_RATE)) / dsp.CONTROL_RATE
    starts, lengths, pitches = np.array(tune).T
    glide = rng.uniform(0.03, 0.12)
    knots = np.stack([starts, starts + np.maximum(lengths - glide, 0)], 1).ravel()
    age = time - starts[np.searchsorted(starts, time, "right") - 1]
    depth = rng.uniform(0.15, 0.9) if context.chance(0.75) else 0.02
    vibrato = np.sin(2 * np.pi * rng.uniform(4.5, 7) * time) * np.minimum(age / 0.5, 1)
    jitter = 0.06 * dsp.wander(rng, 3 * seconds / dsp.SECONDS + 1, len(time))
    hertz = pitch_hertz(np.interp(time, knots, pitches.repeat(2)) + depth * vibrato + jitter)
    harmonics = np.arange(1, int(0.48 * rate / hertz.max()) + 1) ** -rng.uniform(0.8, 1.6)
    source = oscillator(rng, harmonics, hertz, rate)
    source += dsp.white(rng, len(source)) * dsp.amplitude(rng.uniform(-42, -22))
    source = dsp.modulate(source, dsp.amplitudes(2.5 * dsp.wander(rng, 0.5, len(time))))
    if words is None:
        return through_vowels(context, source, knots)
    length = int(len(source) / rng.uniform(1.5, 6))
    start = rng.integers(len(words) - length)
    return vocode(context, source, words[start : start + length])


def through_vowels(context: Context, source: Signal, knots: dsp.Array) -> Signal:
    """Each pair of times in `knots` holds a random vowel, which then glides to the next."""
    rng, rate, count = context.rng, context.rate, len(knots) // 2
    hop = rate * 16 // 1000
    spectra = dsp.stft(source, hop)
    formants = VOWELS[rng.integers(len(VOWELS), size=count)] * rng.uniform(0.9, 1.25)
    distance = (np.linspace(0, rate / 2, hop + 1) - formants[..., None]) / [[70], [100], [170]]
    tracts = dsp.single(0.04 + (1 / np.sqrt(1 + distance**2)).sum(1))
    note = np.interp(np.arange(len(spectra)) * hop / rate, knots, np.arange(len(knots)) // 2)
    spectra *= dsp.interpolation(note, count).T @ tracts
    return dsp.istft(spectra, len(source))
