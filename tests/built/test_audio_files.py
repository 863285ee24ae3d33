"""The command line against libsndfile and FFmpeg, on files that they write.

With a silent reference the output is the microphone as it was read, so each test checks the
reader and the writer together.
"""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.typing import NDArray

RATE = 44_100
PCM = ["PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"]
LOSSLESS = [
    *[
        (form, subtype, "FILE")
        for form in ("WAV", "WAVEX", "RF64", "AIFF", "CAF")
        for subtype in PCM
    ],
    *[("WAV", subtype, "BIG") for subtype in ("PCM_16", "PCM_24", "FLOAT")],
    *[(form, "PCM_S8", "FILE") for form in ("AIFF", "CAF", "FLAC")],
    *[(form, "PCM_16", "LITTLE") for form in ("AIFF", "CAF")],
    ("WAV", "PCM_U8", "FILE"),
    ("FLAC", "PCM_16", "FILE"),
    ("FLAC", "PCM_24", "FILE"),
]


def sweeps(channels: int, seconds: float = 1.0) -> NDArray[np.float64]:
    """A different sweep on each channel, so that a swap or a shift of one sample shows."""
    time = np.arange(int(seconds * RATE) + 7)[:, None] / RATE
    return 0.4 * np.sin(2 * np.pi * (500 * np.arange(1, channels + 1) + 900 * time) * time)


def process(program: Path, microphone: Path, *flags: str) -> subprocess.CompletedProcess[str]:
    soundfile.write(microphone.with_name("silence.wav"), np.zeros(10), RATE)
    files = ["--mic", microphone.name, "--ref", "silence.wav", "--out", "out.wav"]
    command = [str(program), "process", *files, "--json", *flags]
    return subprocess.run(command, cwd=microphone.parent, capture_output=True, text=True)


def read_back(program: Path, microphone: Path) -> NDArray[np.float64]:
    run = process(program, microphone)
    assert run.returncode == 0, run.stderr
    assert microphone.name not in run.stderr
    samples: NDArray[np.float64] = soundfile.read(microphone.with_name("out.wav"), always_2d=True)[
        0
    ]
    return samples


def ffmpeg(folder: Path, name: str, options: str, channels: int = 2) -> Path:
    soundfile.write(folder / "source.wav", sweeps(channels), RATE, "PCM_16")
    command = ["ffmpeg", "-v", "error", "-nostdin", "-i", "source.wav", *options.split(), name]
    subprocess.run(command, cwd=folder, check=True)
    return folder / name


@pytest.mark.parametrize(("form", "subtype", "endian"), LOSSLESS)
def test_lossless_files_keep_their_samples_and_format(
    program: Path, tmp_path: Path, form: str, subtype: str, endian: str
) -> None:
    path = tmp_path / "take"
    soundfile.write(path, sweeps(3, 0.2), RATE, subtype, endian, form)
    expected = soundfile.read(path, dtype="float32")[0]
    # The engine takes anything under -200 dBFS for silence.
    np.testing.assert_allclose(read_back(program, path), expected, rtol=0, atol=1e-10)
    written = soundfile.info(tmp_path / "out.wav")
    assert (written.samplerate, written.subtype) == (RATE, subtype.replace("S8", "U8"))


@pytest.mark.parametrize(
    ("name", "options", "subtype"),
    [
        ("take.mp3", "-b:a 192k", "FLOAT"),
        ("take.ogg", "-c:a libvorbis -q:a 6", "FLOAT"),
        ("take.m4a", "-c:a aac -b:a 256k", "FLOAT"),
        ("take.m4a", "-c:a aac -b:a 256k -movflags faststart", "FLOAT"),
        ("take.m4a", "-c:a alac", "PCM_16"),
        ("take.caf", "-c:a alac", "PCM_16"),
        ("take.oga", "-c:a flac", "PCM_16"),
        ("take.wav", "-rf64 always", "PCM_16"),
    ],
)
def test_encoded_files_stay_in_place(
    program: Path, tmp_path: Path, name: str, options: str, subtype: str
) -> None:
    output, original = read_back(program, ffmpeg(tmp_path, name, options)), sweeps(2)
    assert len(output) == len(original)
    error = output - original
    assert 10 * np.log10(np.sum(original**2) / np.sum(error**2)) > 25
    assert soundfile.info(tmp_path / "out.wav").subtype == subtype


@pytest.mark.parametrize("form", ["wav", "flac"])
def test_a_file_written_to_a_pipe_is_read_to_its_end(
    program: Path, tmp_path: Path, form: str
) -> None:
    source = ffmpeg(tmp_path, "take.wav", "")
    command = ["ffmpeg", "-v", "error", "-nostdin", "-i", str(source), "-f", form, "-"]
    (tmp_path / "piped").write_bytes(subprocess.check_output(command))
    np.testing.assert_array_equal(read_back(program, tmp_path / "piped"), soundfile.read(source)[0])


def test_the_time_stamp_and_the_channel_layout_are_kept(program: Path, tmp_path: Path) -> None:
    options = "-c:a pcm_s24le -write_bext 1 -metadata time_reference=5000000001"
    read_back(program, ffmpeg(tmp_path, "take.wav", options, channels=6))
    command = ["ffprobe", "-v", "error", "-of", "json", "-show_format", "-show_streams", "out.wav"]
    found = json.loads(subprocess.check_output(command, cwd=tmp_path))
    assert found["format"]["tags"]["time_reference"] == "5000000001"
    assert found["streams"][0]["channel_layout"] == "5.1"


def test_clipping_of_the_output_is_counted(program: Path, tmp_path: Path) -> None:
    source = ffmpeg(tmp_path, "take.wav", "")
    over = np.sum(np.abs(soundfile.read(source)[0]) * 10 ** (12 / 20) > 1)
    run = process(program, source, "--output-gain-db", "12")
    assert f"{over} output samples were clipped" in run.stderr


@pytest.mark.parametrize("name", ["take.flac", "take.ogg"])
def test_a_hole_is_refused_and_never_closed_up(program: Path, tmp_path: Path, name: str) -> None:
    path = tmp_path / name
    soundfile.write(path, np.random.default_rng(1).uniform(-0.3, 0.3, 4 * RATE), RATE)
    damaged = bytearray(path.read_bytes())
    damaged[len(damaged) // 2 : len(damaged) // 2 + 100] = bytes(100)
    path.write_bytes(damaged)
    assert f"{name}: the file is damaged" in process(program, path).stderr
    assert sorted(file.name for file in tmp_path.iterdir()) == ["silence.wav", name]


@pytest.mark.parametrize("name", ["take.flac", "take.aiff", "take.caf", "take.wav"])
def test_a_file_cut_short_is_reported(program: Path, tmp_path: Path, name: str) -> None:
    path = ffmpeg(tmp_path, name, "")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    assert f": {name}: " in process(program, path).stderr


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("take.ogg", "-c:a libopus", "Opus"),
        ("take.wav", "-c:a adpcm_ima_wav", "IMA ADPCM"),
        ("take.w64", "", "Wave64"),
        ("take.ogg", "-c:a libvorbis -ac 6", "Vorbis with more than two channels"),
    ],
)
def test_other_codecs_are_refused_by_name(
    program: Path, tmp_path: Path, name: str, options: str, cause: str
) -> None:
    run = process(program, ffmpeg(tmp_path, name, options))
    assert run.returncode == 1
    assert f"{name}: {cause} is not supported" in run.stderr
