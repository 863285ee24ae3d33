"""What the tests of audio files share: FFmpeg, and a run of the command line that changes nothing.

With a silent reference the output is the microphone as it was read, so each test checks the
reader and the writer together.
"""

import io
import os
import shlex
import struct
import subprocess
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

Samples = NDArray[np.float64]

RATE = 44_100
# The engine takes anything under -200 dBFS for silence.
EXACT = 1e-10


def sweeps(channels: int, seconds: float = 1.0) -> Samples:
    """A different sweep on each channel, so that a swap or a shift of one sample shows."""
    time = np.arange(int(seconds * RATE) + 7)[:, None] / RATE
    return 0.4 * np.sin(2 * np.pi * (500 * np.arange(1, channels + 1) + 900 * time) * time)


def anecho(
    program: Path, folder: Path, *arguments: str, with_ffmpeg: bool = False
) -> subprocess.CompletedProcess[str]:
    environment = os.environ | ({} if with_ffmpeg else {"PATH": str(folder / "nothing")})
    command = [str(program), *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def process(
    program: Path, microphone: Path, *flags: str, with_ffmpeg: bool = False, out: str = "out.wav"
) -> subprocess.CompletedProcess[str]:
    soundfile.write(microphone.with_name("silence.wav"), np.zeros(10), RATE)
    files = [f"--mic={microphone.name}", "--ref", "silence.wav", "--out", out]
    arguments = ["process", *files, "--tail-ms=10", "--json", *flags]
    return anecho(program, microphone.parent, *arguments, with_ffmpeg=with_ffmpeg)


def read(path: Path) -> Samples:
    samples: Samples = soundfile.read(path, always_2d=True)[0]
    return samples


def read_back(program: Path, microphone: Path, *flags: str, with_ffmpeg: bool = False) -> Samples:
    """The file's samples, from a run that finds no fault with it."""
    run = process(program, microphone, *flags, with_ffmpeg=with_ffmpeg)
    assert run.returncode == 0, run.stderr
    assert microphone.name not in run.stderr
    return read(microphone.with_name("out.wav"))


def run_ffmpeg(folder: Path, arguments: str) -> bytes:
    command = ["ffmpeg", "-v", "error", "-nostdin", "-y", *shlex.split(arguments)]
    return subprocess.check_output(command, cwd=folder)


def ffmpeg(folder: Path, name: str, options: str, channels: int = 2, seconds: float = 1.0) -> Path:
    """Sweeps, encoded. With `-f`, the file goes through a pipe, and so may state no length."""
    soundfile.write(folder / "source.wav", sweeps(channels, seconds), RATE, "PCM_24")
    if "-f" in options.split("-c:")[-1].split():
        (folder / name).write_bytes(run_ffmpeg(folder, f"-i source.wav {options} -"))
    else:
        run_ffmpeg(folder, f"-i source.wav {options} {name}")
    return folder / name


def decoded(path: Path, track: int = 1, decoder: str = "") -> Samples:
    """What FFmpeg makes of a file."""
    source = f"{decoder} -i {shlex.quote(str(path))} -map 0:a:{track - 1}"
    stream = run_ffmpeg(path.parent, f"{source} -c:a pcm_f32le -f wav -")
    samples: Samples = soundfile.read(io.BytesIO(stream), always_2d=True)[0]
    return samples


def error_db(output: Samples, expected: Samples) -> float:
    """The difference against the signal, in the worst channel."""
    assert output.shape == expected.shape
    ratios = np.sum((output - expected) ** 2, axis=0) / np.sum(expected**2, axis=0)
    return float(10 * np.log10(ratios.max() + 1e-30))


def chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def chunks(path: Path) -> dict[bytes, list[bytes]]:
    """The bodies of a RIFF file's chunks, by name."""
    found: dict[bytes, list[bytes]] = {}
    rest = path.read_bytes()[12:]
    while rest:
        name, size = struct.unpack_from("<4sI", rest)
        found.setdefault(name, []).append(rest[8 : 8 + size])
        rest = rest[8 + size + size % 2 :]
    return found
