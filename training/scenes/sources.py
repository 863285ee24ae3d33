"""Decodes the source recordings into a cache that can be mapped into memory.

Each collection is an index, NAME.json, and one file of 16-bit samples for each rate, NAME.RATE.pcm.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import soundfile

from .dsp import Signal, amplitudes, block_power, faded, held, modulate, resample, single

# A group (a speaker, track or building, which is never split), a label, samples and their rate.
Recording = tuple[str, str, Signal, int]

# Blanket's sounds under CC0, CC BY or in the public domain. Its other two are share-alike.
NOISES = (
    *("birds", "boat", "city", "coffee-shop", "fireplace", "rain"),
    *("storm", "stream", "summer-night", "train", "waves", "wind"),
)
NOTE_NAMES = ("c", "db", "d", "eb", "e", "f", "gb", "g", "ab", "a", "bb", "b")
SPEECHOCEAN_SECONDS = 150 * 60
# The two clips of ESC-10 whose licence is Sampling+.
UNLICENSED_SOUNDS = ("1-40730-A", "2-96460-A")


def prepare(sources: Path, cache: Path) -> None:
    """Decodes each collection that the cache lacks. What cannot be read is left out."""
    cache.mkdir(parents=True, exist_ok=True)
    collections: dict[str, tuple[Callable[[Path], Iterator[Recording]], tuple[int, ...]]] = {
        "speech": (_speech, (16000,)),
        "full_band_speech": (_full_band_speech, (48000,)),
        "song": (_song, (48000,)),
        "instruments": (_instruments, (48000,)),
        "sounds": (_sounds, (16000, 48000)),
        "music": (_music, (16000, 48000)),
        "rooms": (_rooms, (48000,)),
        "loudspeakers": (_loudspeakers, (48000,)),
        "noise": (_noise, (16000, 48000)),
    }
    for name, (recordings, rates) in collections.items():
        if not (cache / f"{name}.json").exists():
            _store(cache, name, recordings(sources), rates)


def _store(cache: Path, name: str, recordings: Iterator[Recording], rates: tuple[int, ...]) -> None:
    clips = []
    with ExitStack() as stack:
        files = {r: stack.enter_context((cache / f"{name}.{r}.pcm").open("wb")) for r in rates}
        for group, label, samples, source_rate in recordings:
            spans = {}
            for rate, file in files.items():
                converted = resample(samples, source_rate, rate)
                spans[rate] = (file.tell() // 2, len(converted))
                scale = 32767 / max(float(np.abs(converted).max()), 1e-9)
                file.write(np.rint(converted * scale).astype("<i2").tobytes())
            channels = samples.size // len(samples)
            clips.append({"group": group, "label": label, "channels": channels, "spans": spans})
    # The index marks the collection as done, so an empty or interrupted one is tried again.
    if clips:
        partial = cache / f"{name}.partial"
        partial.write_text(json.dumps({"rates": rates, "clips": clips}))
        partial.replace(cache / f"{name}.json")


def _audio_files(folder: Path) -> list[Path]:
    suffixes = {".wav", ".flac", ".ogg", ".mp3"}
    return sorted(path for path in folder.rglob("*") if path.suffix.lower() in suffixes)


def _decode(paths: Iterable[Path], seconds: float) -> Iterator[tuple[Path, Signal, int]]:
    for path in paths:
        try:
            with soundfile.SoundFile(path) as file:
                rate = file.samplerate
                samples = file.read(int(seconds * rate), "float32", always_2d=True)
        except (soundfile.SoundFileError, OSError):
            continue
        if len(samples) >= rate // 200 and samples.any() and np.isfinite(samples).all():
            yield path, samples, rate


def _utterances(paths: Iterable[Path], speaker: Callable[[Path], str]) -> Iterator[Recording]:
    """Trims speech and turns its pauses down, or their noise would be taught as voice."""
    for path, samples, rate in _decode(paths, 30):
        block = rate // 100
        if len(samples) < 50 * block:
            continue
        level = 10 * np.log10(block_power(single(samples[:, 0]), block) + 1e-10)
        floor, peak = np.percentile(level, [5, 95])
        if peak - floor < 22:
            continue
        threshold = min(floor + 10, peak - 25)
        envelope = np.maximum(held(level, 1.5), held(level[::-1], 4)[::-1])
        gain = amplitudes(np.clip(2 * (envelope - threshold), -20, 0))
        speech = modulate(samples[: len(level) * block, 0], gain)
        # Cutting long pauses short keeps a turn full of speech.
        loud = level > max(threshold, peak - 25)
        kept = np.convolve(loud, np.ones(25), "same") > 0
        speech = modulate(speech, np.convolve(kept, np.ones(3) / 3, "same") ** 4)
        speech = speech.reshape(-1, block)[kept].ravel()
        if len(speech) >= 30 * block:
            yield speaker(path), path.stem, faded(speech, block, block), rate


def _speech(sources: Path) -> Iterator[Recording]:
    for folder in sorted(sources.glob("Resemblyzer/audio_data/librispeech_*")):
        yield from _utterances(_audio_files(folder), lambda p: f"libri/{p.stem.split('-')[0]}")
    speakers = sorted(sources.glob("speechocean762/WAVE/*"))
    for folder in speakers:
        seconds = 0.0
        for recording in _utterances(_audio_files(folder), lambda p: f"ocean/{p.parent.name}"):
            yield recording
            seconds += len(recording[2]) / recording[3]
            if seconds > SPEECHOCEAN_SECONDS / len(speakers) - 1:
                break


def _full_band_speech(sources: Path) -> Iterator[Recording]:
    for folder in ("dataset-voice-kerstin/verified", "dataset-voice-flemishguy/wavs"):
        yield from _utterances(_audio_files(sources / folder)[:700], lambda p: p.parts[-3])


def _notes(name: str) -> str:
    """The MIDI numbers of the notes in a file's name."""
    notes = re.findall(r"(?:^|_)(?:from)?([a-g]b?)(\d)", name)
    return " ".join(str(NOTE_NAMES.index(note) + 12 * (int(octave) + 1)) for note, octave in notes)


def _song(sources: Path) -> Iterator[Recording]:
    """Labels a held note with its MIDI number, and a slur with those of its end and its start."""
    folder = sources / "legato_vocal_tutorial/Samples"
    paths = _audio_files(folder / "vowel_sustain") + _audio_files(folder / "vowel_transition")
    for path, samples, rate in _decode(paths, 8):
        if notes := _notes(path.stem):
            yield "legato", notes, single(samples[:, 0]), rate


def _instruments(sources: Path) -> Iterator[Recording]:
    """A group is one instrument at one loudness and with one microphone."""
    paths = sorted(sources.glob("karoryfer.black-and-green-guitars/Samples/*/ord/*_rr1.wav"))
    paths += sorted(sources.glob("karoryfer.weresax/Samples/alto/*_rr1_*.wav"))
    for path, samples, rate in _decode(paths, 5):
        if notes := _notes(path.stem):
            group = path.parts[-3] + re.sub(r"[a-g]b?\d", "", path.stem, count=1)
            yield group, notes, single(samples[:, 0]), rate


def _sounds(sources: Path) -> Iterator[Recording]:
    """A group is the clips that were cut from one recording."""
    for path, samples, rate in _decode(_audio_files(sources / "ESC-10"), 5):
        if path.stem not in UNLICENSED_SOUNDS:
            yield path.stem.split("-")[1], path.stem, single(samples[:, 0]), rate


def _music(sources: Path) -> Iterator[Recording]:
    tracks = {path.stem: path for path in _audio_files(sources / "free-music")}
    for path, samples, rate in _decode(tracks.values(), 150):
        # A remix shares its tune with the original, so they stay in one split.
        yield path.stem.split(" (")[0], path.stem, samples[:, :2], rate


def _responses(folder: Path, seconds: float) -> Iterator[Recording]:
    for path, samples, rate in _decode(_audio_files(folder), 6):
        for channel in samples.T[:2]:
            size = np.abs(channel)
            start = max(int(np.argmax(size > 0.1 * size.max())) - rate // 4000, 0)
            response = channel[start : start + int(seconds * rate)]
            if size.max() > 0 and len(response) >= rate // 200:
                yield path.parent.name, path.stem, faded(response, 0, len(response) // 8), rate


def _rooms(sources: Path) -> Iterator[Recording]:
    return _responses(sources / "IR-Library/Rooms", 1.5)


def _loudspeakers(sources: Path) -> Iterator[Recording]:
    return _responses(sources / "IR-Library/Speakers", 0.03)


def _noise(sources: Path) -> Iterator[Recording]:
    paths = [sources / f"blanket/data/resources/sounds/{name}.ogg" for name in NOISES]
    for path, samples, rate in _decode(paths, 150):
        yield path.stem, path.stem, single(samples[:, 0]), rate
