"""What the tests of the built products share: cargo, a scene, and DawDreamer as a VST3 host."""

import json
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dawdreamer
import numpy as np
import soundfile
from numpy.typing import NDArray

Channels = NDArray[np.float32]

ROOT = Path(__file__).resolve().parents[2]
RATE = 48_000


@dataclass(frozen=True)
class Variant:
    name: str
    class_id: str
    microphones: int
    loudspeakers: int = 0


VARIANTS = [
    Variant("Anecho Mono", "AnechoCanceller1", 1),
    Variant("Anecho Stereo", "AnechoCanceller2", 2),
    Variant("Anecho 4", "AnechoCanceller4", 4),
    Variant("Anecho 8", "AnechoCanceller8", 8),
    Variant("Anecho Room 2", "AnechoRoomCanc_2", 2, 2),
    Variant("Anecho Room 8", "AnechoRoomCanc_8", 8, 2),
]


def run(*command: str | Path, folder: Path = ROOT) -> str:
    """What the command prints. It must succeed."""
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def target_folder() -> Path:
    metadata = run("cargo", "metadata", "--no-deps", "--format-version=1")
    return Path(json.loads(metadata)["target_directory"])


@dataclass(frozen=True)
class Scene:
    """Two loudspeakers that play unrelated noise, and microphones that each hear both."""

    microphones: Channels
    reference: Channels

    @staticmethod
    def generate(microphones: int, seconds: float = 3.0) -> "Scene":
        random = np.random.default_rng(microphones)
        length, taps = int(seconds * RATE), RATE // 10
        reference = 0.05 * random.standard_normal((2, length))
        responses = 0.02 * random.standard_normal((microphones, 2, taps))
        responses *= 10 ** (-3 * np.arange(taps) / taps)
        responses[..., :200] = 0
        responses[..., 200] = 0.5
        size = length + taps
        spectra = np.fft.rfft(responses, size) * np.fft.rfft(reference, size)
        echo = np.fft.irfft(spectra.sum(axis=1), size)[:, :length]
        heard = echo + 5e-5 * random.standard_normal(echo.shape)
        return Scene(heard.astype(np.float32), reference.astype(np.float32))

    def erle_db(self, output: Channels, start: float, end: float) -> float:
        """The least of any microphone, between two times in seconds."""
        span = slice(int(start * RATE), int(end * RATE))
        before, after = (np.mean(x[:, span] ** 2, axis=1) for x in (self.microphones, output))
        assert np.all(after > 0), "the output is silent or not finite"
        return float(10 * np.log10(before / after).min())

    def clean(self, program: Path, folder: Path) -> Channels:
        """What `anecho process` makes of it."""
        soundfile.write(folder / "mic.wav", self.microphones.T, RATE, "FLOAT")
        soundfile.write(folder / "ref.wav", self.reference.T, RATE, "FLOAT")
        files = ["--mic", "mic.wav", "--ref", "ref.wav", "--out", "out.wav"]
        run(program, "process", *files, folder=folder)
        output: Channels = soundfile.read(folder / "out.wav", dtype="float32", always_2d=True)[0].T
        return output


def single_out(bundle: Path, variant: Variant, folder: Path) -> Path:
    """A copy of the bundle that lists one plugin, since DawDreamer loads the first it is shown."""
    copy = folder / variant.class_id / bundle.name
    shutil.copytree(bundle, copy)
    about = {"Vendor": "Anecho", "Version": "0"}
    listed = {
        "CID": variant.class_id.encode().hex().upper(),
        "Category": "Audio Module Class",
        "Name": variant.name,
        "SDKVersion": "VST 3",
        "Class Flags": 0,
        "Cardinality": 2**31 - 1,
    }
    module = {
        "Name": "Anecho",
        "Version": "0",
        "Factory Info": {"Vendor": "Anecho", "URL": "-", "E-Mail": "-", "Flags": {"Unicode": True}},
        "Classes": [listed | about],
    }
    (copy / "Contents/Resources").mkdir(exist_ok=True)
    (copy / "Contents/Resources/moduleinfo.json").write_text(json.dumps(module))
    return copy


class Host:
    """One VST3 plugin in DawDreamer, which hosts through JUCE."""

    def __init__(self, bundle: Path, block: int = 256) -> None:
        self.engine: Any = dawdreamer.RenderEngine(RATE, block)
        self.plugin: Any = self.engine.make_plugin_processor("anecho", str(bundle))
        assert self.plugin.enable_all_buses()

    def set(self, name: str, normalized: float) -> None:
        self.plugin.set_parameter(self.index(name), normalized)

    def index(self, name: str) -> int:
        count = self.plugin.get_plugin_parameter_size()
        return [self.plugin.get_parameter_name(index) for index in range(count)].index(name)

    def render(self, scene: Scene) -> Channels:
        """Every output channel, late by the latency."""
        inputs = np.concatenate([scene.microphones, scene.reference])
        source = self.engine.make_playback_processor("source", inputs)
        self.engine.load_graph([(source, []), (self.plugin, ["source"])])
        self.engine.render(inputs.shape[1] / RATE)
        output: Channels = self.engine.get_audio()
        return output

    def clean(self, scene: Scene) -> Channels:
        """The main outputs, moved earlier by the reported latency."""
        output = self.render(scene)
        return output[: len(scene.microphones), self.plugin.get_latency_samples() :]
