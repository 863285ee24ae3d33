"""A tiny set of generated sources."""

import numpy as np
import pytest
from sounds import syllables, write

from training.scenes import prepare


@pytest.fixture(scope="session")
def sources(tmp_path_factory):
    root = tmp_path_factory.mktemp("sources")
    rng = np.random.default_rng(0)
    for n in range(3):
        speech = syllables(110 + 40 * n, 16000)
        response = rng.standard_normal(4800) * np.exp(-np.arange(4800) / 700)
        write(root / f"Resemblyzer/audio_data/librispeech_a/{n}-1-0.flac", speech, 16000)
        write(root / f"free-music/ogg/track {n}.wav", rng.standard_normal((44100, 2)), 44100)
        write(root / f"IR-Library/Rooms/house {n}/room {n}.wav", response, 48000)
        write(root / f"IR-Library/Speakers/make {n}/model {n}.wav", response[::10], 48000)
        write(root / f"dataset-voice-kerstin/verified/{n}.flac", syllables(210, 48000), 48000)
        note = root / f"karoryfer.weresax/Samples/alto/a3_{n}_rr1_cnd.wav"
        write(note, syllables(220, 44100), 44100)
        write(root / f"ESC-10/001 - Dog bark/1-{n}-A.ogg", rng.normal(size=16000), 16000)
    write(root / "ESC-10/009 - Rooster/1-40730-A.ogg", rng.normal(size=16000), 16000)
    sustain = root / "legato_vocal_tutorial/Samples/vowel_sustain/a/vowel_a_a3.wav"
    write(sustain, syllables(220, 44100), 44100)
    for name in ("rain", "wind", "pink-noise"):
        write(root / f"blanket/data/resources/sounds/{name}.ogg", rng.normal(size=32000), 16000)
    write(root / "Resemblyzer/audio_data/other/unlisted.flac", syllables(100, 16000), 16000)
    (root / "free-music/ogg/pointer.ogg").write_text("not audio")
    return root


@pytest.fixture(scope="session")
def cache(sources, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    prepare(sources, folder)
    return folder
