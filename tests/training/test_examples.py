"""From scenes to stored examples, through the engine."""

import numpy as np
import pytest

from training import examples
from training.layout import BANDS, FEATURES, STEPS, TARGETS

SHARD = examples.Shard("train", 0)


@pytest.fixture
def write(example_program, cache, monkeypatch):
    monkeypatch.setattr(examples, "SHARD", 3)

    def write(folder):
        folder.mkdir(exist_ok=True)
        examples.write_shard(example_program, cache, folder, SHARD)
        return examples.Examples(folder, [SHARD]).batch([0, 1, 2])

    return write


def test_examples_repeat_and_hold_consistent_powers(write, tmp_path):
    features, roots = write(tmp_path / "first")
    assert features.shape == (STEPS, 3, FEATURES)
    assert roots.shape == (STEPS, 3, TARGETS, BANDS)
    assert features.std() > 10
    output, near, _, cross, _ = np.moveaxis(roots.astype(float), 2, 0)
    assert output.max() > 1
    assert (cross**2 <= 1.01 * output * near + 1e-6).all()
    for found, expected in zip(write(tmp_path / "second"), (features, roots), strict=True):
        assert np.array_equal(found, expected)


def test_only_an_unfinished_shard_is_written_again(write, tmp_path):
    features = write(tmp_path)[0]
    features_path, _, kinds_path = SHARD.paths(tmp_path)
    np.save(features_path, np.zeros_like(np.load(features_path)))
    assert not write(tmp_path)[0].any()
    kinds_path.unlink()
    assert np.array_equal(write(tmp_path)[0], features)
