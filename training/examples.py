"""Plays random scenes through the engine, and stores what its network would see."""

import json
import subprocess
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .layout import BANDS, FEATURES, LANES, TARGETS, pack
from .scenes import Material, Scene, draw
from .scenes.dsp import pick

SHARD = 100
# How often each filter and each tail is used. The papers' filters are slow, and so come seldom.
# A rehearsed filter has heard its scene once before, as a remembered one has.
FILTERS = {"refine": 0.66, "rehearsed": 0.07, "clean": 0.08, "auto": 0.16, "nlms": 0.03}
TAILS_MS = {300: 0.83, 100: 0.14, 600: 0.03}
NLMS_TAIL_MS = 64


@dataclass(frozen=True)
class Shard:
    """`SHARD` scenes that are stored together."""

    split: Literal["train", "validation"]
    number: int

    def paths(self, folder: Path) -> tuple[Path, Path, Path]:
        """Of the features, the targets and the scenes' kinds. The last is written last."""
        stem = f"{self.split}-{self.number:03}"
        return (
            folder / f"{stem}-features.npy",
            folder / f"{stem}-targets.npy",
            folder / f"{stem}.json",
        )


def play(program: Path, scene: Scene, kind: str, tail_ms: int) -> NDArray[np.float32]:
    """The engine's example for a scene."""
    arguments = [
        scene.rate,
        len(scene.reference),
        NLMS_TAIL_MS if kind == "nlms" else tail_ms,
        kind,
    ]
    signals = np.vstack([scene.reference, scene.echo, scene.voice, scene.noise]).astype("<f4")
    command = [str(program), *map(str, arguments)]
    done = subprocess.run(command, input=signals.tobytes(), stdout=subprocess.PIPE, check=True)
    return np.frombuffer(done.stdout, "<f4")


def write_shard(program: Path, cache: Path, folder: Path, shard: Shard) -> None:
    features_path, targets_path, kinds_path = shard.paths(folder)
    if kinds_path.exists():
        return
    material, packed, kinds = Material(cache, shard.split), [], []
    for seed in range(shard.number * SHARD, (shard.number + 1) * SHARD):
        scene, rng = draw(seed, material), np.random.default_rng([seed, 2])
        kind = pick(rng, FILTERS)
        packed.append(pack(play(program, scene, kind, pick(rng, TAILS_MS)), scene))
        kinds.append(sorted(scene.kinds | {f"filter:{kind}"}))
    np.save(features_path, np.stack([features for features, _ in packed]))
    np.save(targets_path, np.stack([targets for _, targets in packed]))
    kinds_path.write_text(json.dumps(kinds))


def write_examples(
    program: Path, cache: Path, folder: Path, shards: list[Shard], jobs: int
) -> None:
    """Writes the shards that the folder lacks."""
    folder.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(jobs) as pool:
        list(pool.map(partial(write_shard, program, cache, folder), shards))


class Examples:
    """Stored examples, mapped into memory."""

    def __init__(self, folder: Path, shards: list[Shard]) -> None:
        paths = [shard.paths(folder) for shard in shards]
        self._features = [np.load(features, mmap_mode="r") for features, _, _ in paths]
        self._targets = [np.load(targets, mmap_mode="r") for _, targets, _ in paths]
        self.kinds: list[list[str]] = [
            kinds for *_, path in paths for kinds in json.loads(path.read_text())
        ]

    def __len__(self) -> int:
        return len(self.kinds)

    def batch(
        self, scenes: list[int], starts: list[int], steps: int, shifts: list[int] | None = None
    ) -> tuple[NDArray[np.int8], NDArray[np.float16]]:
        """Features and targets from each scene's start on, by step and then by scene.

        A scene's bands move up by its shift, which gives it other voices and another room.
        """
        features = np.empty((steps, len(scenes), FEATURES // LANES, LANES), np.int8)
        targets = np.empty((steps, len(scenes), TARGETS, BANDS), np.float16)
        for place, (scene, start) in enumerate(zip(scenes, starts, strict=True)):
            shard, index = scene // SHARD, (scene % SHARD, slice(start, start + steps))
            bands = (np.arange(BANDS) - (shifts[place] if shifts else 0)).clip(0, BANDS - 1)
            vectors = np.concatenate([bands, np.arange(BANDS, FEATURES // LANES)])
            stored = self._features[shard][index].reshape(steps, -1, LANES)
            features[:, place] = stored.take(vectors, 1)
            targets[:, place] = self._targets[shard][index].take(bands, 2)
        return features.reshape(steps, len(scenes), FEATURES), targets
