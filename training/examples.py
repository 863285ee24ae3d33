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

from .layout import pack
from .scenes import Material, Scene, draw

SHARD = 100
# How often each filter and each tail is used. The papers' filters are slow, and so come seldom.
FILTERS = {"refine": 0.68, "auto": 0.28, "nlms": 0.04}
TAILS_MS = {300: 0.88, 100: 0.06, 600: 0.06}
HARD_TAILS_MS = {300: 0.7, 100: 0.27, 600: 0.03}
NLMS_TAIL_MS = 64


@dataclass(frozen=True)
class Shard:
    """`SHARD` scenes that are stored together."""

    split: Literal["train", "validation"]
    number: int
    hard: bool = False

    def paths(self, folder: Path) -> tuple[Path, Path, Path]:
        """Of the features, the targets and the scenes' kinds. The last is written last."""
        stem = f"{self.split}{'-hard' * self.hard}-{self.number:03}"
        return (
            folder / f"{stem}-features.npy",
            folder / f"{stem}-targets.npy",
            folder / f"{stem}.json",
        )


def play(program: Path, scene: Scene, seed: int, hard: bool) -> NDArray[np.float32]:
    """The engine's example for a scene, with settings drawn from the seed."""
    rng = np.random.default_rng([seed, 2])
    kind = str(rng.choice(list(FILTERS), p=list(FILTERS.values())))
    tails_ms = HARD_TAILS_MS if hard else TAILS_MS
    tail_ms = int(rng.choice(list(tails_ms), p=list(tails_ms.values())))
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
        scene = draw(seed, material, shard.hard)
        packed.append(pack(play(program, scene, seed, shard.hard)))
        kinds.append(sorted(scene.kinds))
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

    def batch(self, scenes: list[int]) -> tuple[NDArray[np.int8], NDArray[np.float16]]:
        """Features and targets, by step and then by scene."""
        places = [divmod(scene, SHARD) for scene in scenes]
        features = np.stack([self._features[shard][index] for shard, index in places], axis=1)
        targets = np.stack([self._targets[shard][index] for shard, index in places], axis=1)
        return features, targets
