"""The scene generator, on a tiny set of generated sources."""

from collections import Counter

import numpy as np
import pytest
from scipy import signal
from sounds import syllables, write

from training.scenes import Material, draw, dsp, prepare
from training.scenes.context import Context
from training.scenes.microphone_faults import degrade
from training.scenes.scene import CLIPPING, LOUDSPEAKER_FAULTS, MICROPHONE_FAULTS
from training.scenes.vocoder import whispered

PARTS = ("reference", "echo", "voice", "noise")


@pytest.fixture(scope="module")
def material(cache):
    return Material(cache, "train")


@pytest.fixture(scope="module")
def scenes(material):
    return [draw(seed, material) for seed in range(120)]


def labels(collection):
    return {clip.label for group in collection for clip in group}


def test_the_splits_share_nothing_and_hold_only_listed_sources(cache, material):
    validation = Material(cache, "validation")
    counts = {"speech": 3, "full_band_speech": 3, "music": 3, "rooms": 3, "noise": 2, "sounds": 3}
    for name, count in counts.items():
        ours, theirs = labels(getattr(material, name)), labels(getattr(validation, name))
        assert ours and theirs and not ours & theirs
        assert len(ours | theirs) == count


def test_a_finished_cache_is_left_alone(sources, cache):
    before = {path: path.stat().st_mtime_ns for path in cache.iterdir()}
    prepare(sources, cache)
    assert {path: path.stat().st_mtime_ns for path in cache.iterdir()} == before


def test_only_speech_is_required(tmp_path):
    prepare(tmp_path / "sources", tmp_path / "cache")
    with pytest.raises(FileNotFoundError, match="no speech"):
        Material(tmp_path / "cache", "train")
    write(tmp_path / "sources/speechocean762/WAVE/A/1.WAV", syllables(130, 16000), 16000)
    prepare(tmp_path / "sources", tmp_path / "cache")
    material = Material(tmp_path / "cache", "train")
    assert all(draw(seed, material).reference.any() for seed in range(10))


def test_a_seed_fixes_the_scene(material, scenes):
    for seed in range(6):
        again = draw(seed, material)
        assert again.kinds == scenes[seed].kinds
        assert all(np.array_equal(getattr(again, p), getattr(scenes[seed], p)) for p in PARTS)
    assert (
        len({scene.noise[-200:].tobytes() + scene.echo[:200].tobytes() for scene in scenes}) > 105
    )


def test_scenes_are_sixteen_seconds_of_finite_audio_within_full_scale(scenes):
    for scene in scenes:
        samples = 16 * scene.rate
        assert scene.reference.shape == (2 if "stereo" in scene.kinds else 1, samples)
        assert scene.echo.shape == scene.voice.shape == scene.noise.shape == (samples,)
        assert all(getattr(scene, part).dtype == np.float32 for part in PARTS)
        assert 0 < np.abs(scene.reference).max() <= 1
        assert 0 < np.abs(scene.echo + scene.voice + scene.noise).max() <= 1


def test_kinds_describe_the_scene(scenes):
    for scene in scenes:
        assert scene.echo.any() == ("echo:none" not in scene.kinds)
        assert scene.voice.any() == ("talker:none" not in scene.kinds)
        is_faulty = bool({"device:faulty", "device:laptop"} & scene.kinds)
        assert any(kind.startswith("fault:") for kind in scene.kinds) == is_faulty
        if "device:clean" in scene.kinds and scene.voice.any():
            voice = dsp.active_level(scene.voice, scene.rate)
            highest = -13.9 if "echo:headphones" in scene.kinds else 25.1
            assert dsp.active_level(scene.echo, scene.rate) < voice * dsp.amplitude(highest)
            assert scene.noise.std() < voice * dsp.amplitude(-34.9)
    count = Counter(kind for scene in scenes for kind in scene.kinds)
    assert 65 < count["rate:16000"] < 98
    assert 18 < count["device:clean"] < 45
    assert all(count[k] for k in ("echo:none", "echo:cross_talk", "talker:none", "talker:song"))
    assert sum(count[f"fault:{fault}"] > 0 for fault in LOUDSPEAKER_FAULTS) >= 5


def test_scenes_have_every_kind_of_wanted_sound_and_of_dropout(scenes):
    kinds = {kind for scene in scenes for kind in scene.kinds}
    assert {f"talker:{kind}" for kind in ("speech", "whisper", "song", "instrument")} <= kinds
    assert {"reference_holes", "playback_interrupted", "restless", "reverberant"} <= kinds


def test_a_whisper_keeps_the_syllables_and_loses_the_pitch(material):
    words = syllables(200, 16000).astype(np.float32)
    whisper = whispered(Context(np.random.default_rng(1), material, 16000), words)
    envelopes = [dsp.block_power(sound, 800) for sound in (words, whisper)]
    assert np.corrcoef(envelopes)[0, 1] > 0.8
    likeness = [np.corrcoef(sound[80:], sound[:-80])[0, 1] for sound in (words, whisper)]
    assert likeness[0] > 0.7 > 2 * abs(likeness[1])


def test_convolution_is_linear_convolution():
    rng = np.random.default_rng(0)
    sound = rng.standard_normal(30000, np.float32)
    for taps in (1, 300, 2000, 40000):
        response = rng.standard_normal(taps, np.float32) / taps**0.5
        expected = signal.fftconvolve(sound, response)[: len(sound)]
        assert np.allclose(dsp.convolve(sound, response), expected, atol=1e-4)


@pytest.mark.parametrize("fault", [*MICROPHONE_FAULTS, *CLIPPING])
def test_a_microphone_fault_is_one_gain_for_all_parts(material, fault):
    sound = np.tile(syllables(150, 16000), 8).astype(np.float32)
    parts = np.stack([sound, sound * 0.5, sound * 0.25])
    context = Context(np.random.default_rng(1), material, 16000)
    echo, voice, noise = degrade(context, parts, {fault})
    assert not np.allclose(voice, parts[1], atol=1e-3)
    assert np.allclose(voice, 2 * noise, atol=1e-5)
    assert np.allclose(echo, 2 * voice, atol=1e-5) == (fault not in CLIPPING)
