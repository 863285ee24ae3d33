"""From scenes to stored examples, through the engine."""

from itertools import count

import numpy as np
import pytest

from training import examples
from training.layout import BANDS, FEATURES, LANES, STEPS, TARGETS, WHOLE, pack
from training.scenes import Material, draw

SHARD = examples.Shard("train", 0)


@pytest.fixture
def write(example_program, cache, monkeypatch):
    monkeypatch.setattr(examples, "SHARD", 3)

    def write(folder):
        folder.mkdir(exist_ok=True)
        examples.write_shard(example_program, cache, folder, SHARD)
        return examples.Examples(folder, [SHARD]).batch([0, 1, 2], [0, 0, 0], STEPS)

    return write


def test_examples_repeat_and_hold_consistent_powers(write, tmp_path):
    features, roots = write(tmp_path / "first")
    assert features.shape == (STEPS, 3, FEATURES)
    assert roots.shape == (STEPS, 3, TARGETS, BANDS)
    assert features.std() > 10
    residual, near, _, cross, _ = np.moveaxis(roots.astype(float), 2, 0)
    assert 0.05 < (near**2).sum(2).max() < 100
    assert residual.any()
    assert (cross**2 <= 1.01 * residual * near + 1e-6).all()
    for found, expected in zip(write(tmp_path / "second"), (features, roots), strict=True):
        assert np.array_equal(found, expected)


@pytest.mark.parametrize("kind", ["rehearsed", "clean"])
def test_a_filter_that_knows_the_scene_leaves_less_at_its_start(example_program, cache, kind):
    material = Material(cache, "train")
    wanted = {"device:clean", "echo:room", "rate:16000", "reference:music", "level:usual"}
    scene = next(scene for seed in count() if wanted <= (scene := draw(seed, material)).kinds)
    cold, known = (
        pack(examples.play(example_program, scene, each, 300), scene)[1][:200, 0].astype(float)
        for each in ("refine", kind)
    )
    assert (known**2).sum() < 0.25 * (cold**2).sum()


def test_a_shift_moves_the_features_and_the_targets_alike(write, tmp_path):
    features, roots = write(tmp_path)
    moved = examples.Examples(tmp_path, [SHARD]).batch([1], [0], STEPS, [2])
    assert np.array_equal(moved[0][:, 0, 2 * LANES : -WHOLE], features[:, 1, : -WHOLE - 2 * LANES])
    assert np.array_equal(moved[0][:, 0, -WHOLE:], features[:, 1, -WHOLE:])
    assert np.array_equal(moved[1][:, 0, :, 2:], roots[:, 1, :, :-2])


def test_only_an_unfinished_shard_is_written_again(write, tmp_path):
    features = write(tmp_path)[0]
    features_path, _, kinds_path = SHARD.paths(tmp_path)
    np.save(features_path, np.zeros_like(np.load(features_path)))
    assert not write(tmp_path)[0].any()
    kinds_path.unlink()
    assert np.array_equal(write(tmp_path)[0], features)
