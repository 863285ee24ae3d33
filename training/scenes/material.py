"""The cached recordings of one split."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.random import Generator

from .dsp import Array, Signal, T, resample, single

Split = Literal["train", "validation"]
VALIDATION_ONE_IN = 8


@dataclass(frozen=True)
class Clip:
    label: str
    # For each stored rate, 16-bit samples by channels.
    versions: dict[int, Array]

    @property
    def seconds(self) -> float:
        rate = max(self.versions)
        return len(self.versions[rate]) / rate

    def read(self, rate: int, start: float, seconds: float, speed: float = 1) -> Signal:
        """Samples by channels: up to `seconds` of output, from `start` in the recording."""
        stored = min((r for r in self.versions if r >= rate), default=max(self.versions))
        first = int(start * stored)
        samples = self.versions[stored][first : first + int(seconds * speed * stored) + 8]
        return resample(single(samples) / np.float32(32768), stored * speed, rate)

    def loop(self, rng: Generator, rate: int, seconds: int, speed: float) -> Signal:
        """A random excerpt, repeated if the recording is too short."""
        start = rng.uniform(0, max(self.seconds - seconds * speed - 0.01, 0))
        samples = self.read(rate, start, seconds + 0.01, speed)
        if len(samples) < seconds * rate:
            samples = np.tile(samples, (-(-seconds * rate // len(samples)), 1))
        return samples[: seconds * rate]


# Clips by group: a speaker, a track or a building.
Collection = list[list[Clip]]
# Held notes by their MIDI number, and slurs by those of their end and their start.
Notes = dict[tuple[int, ...], Clip]


class Material:
    """Validation has its own speakers, music, rooms, loudspeakers and noises.

    The full-band talkers are too few to share out, so it has other sentences of theirs. The
    singer's notes serve both splits, in other tunes. Its instruments are those of training, at
    another loudness or through another microphone.
    """

    def __init__(self, cache: Path, split: Split) -> None:
        if split not in ("train", "validation"):
            raise ValueError(f"unknown split {split!r}")
        self.split = split
        self.speech = _share(_open(cache, "speech"), split)
        self.music = _share(_open(cache, "music"), split)
        self.rooms = _share(_open(cache, "rooms"), split)
        self.loudspeakers = _share(_open(cache, "loudspeakers"), split)
        self.noise = _share(_open(cache, "noise"), split)
        self.sounds = _share(_open(cache, "sounds"), split)
        self.instruments = [
            _by_notes(notes) for notes in _share(_open(cache, "instruments"), split)
        ]
        self.full_band_speech = [_share(clips, split) for clips in _open(cache, "full_band_speech")]
        self.song = _by_notes([clip for group in _open(cache, "song") for clip in group])
        if not self.speech and not self.full_band_speech:
            raise FileNotFoundError(f"{cache} holds no speech for the {split} split")


def any_group(rng: Generator, collection: Collection) -> list[Clip]:
    return collection[rng.integers(len(collection))]


def any_clip(rng: Generator, collection: Collection) -> Clip:
    group = any_group(rng, collection)
    return group[rng.integers(len(group))]


def _open(cache: Path, name: str) -> Collection:
    path = cache / f"{name}.json"
    if not path.exists():
        return []
    index = json.loads(path.read_text())
    data = {r: np.asarray(np.memmap(cache / f"{name}.{r}.pcm", "<i2", "r")) for r in index["rates"]}
    groups: dict[str, list[Clip]] = {}
    for clip in index["clips"]:
        versions = {
            int(rate): data[int(rate)][start:][: length * clip["channels"]].reshape(length, -1)
            for rate, (start, length) in clip["spans"].items()
        }
        groups.setdefault(clip["group"], []).append(Clip(clip["label"], versions))
    return [groups[group] for group in sorted(groups)]


def _by_notes(clips: list[Clip]) -> Notes:
    return {tuple(map(int, clip.label.split())): clip for clip in clips}


def _share(items: list[T], split: Split) -> list[T]:
    return [
        item
        for number, item in enumerate(items)
        if (number % VALIDATION_ONE_IN == 1) == (split == "validation")
    ]
