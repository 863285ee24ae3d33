"""Audio stays where its time stamps put it, and stamps that only jitter move nothing."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from audio_support import Samples, process, read, read_back, run_ffmpeg
from containers import fragments

RATE = 48_000
SECONDS = 6
PICTURE = f"-f lavfi -i color=size=32x32:rate=10:duration={SECONDS} -c:v mpeg4"
# The name, the options, the samples in a packet, and whether FFmpeg is needed.
STAMPED = [
    ("take.mkv", "-c:a flac -frame_size 1024", 1024, False),
    ("take.mkv", "-c:a pcm_s16le", 256, False),
    ("take.mkv", "-c:a aac -b:a 256k", 1024, False),
    ("take.webm", "-c:a libopus -b:a 128k", 960, False),
    ("take.mp4", "-c:a aac -b:a 256k", 1024, False),
    ("take.mp4", "-c:a aac -b:a 256k -movflags delay_moov -frag_duration 500000", 1024, False),
    ("take.ts", "-c:a aac -b:a 256k -pes_payload_size 0", 1024, True),
    ("take.flv", "-c:a aac -b:a 256k", 1024, True),
    ("take.nut", "-c:a pcm_s16le", 1024, True),
]


def recorded(folder: Path, name: str, options: str) -> tuple[Path, Samples]:
    """Noise, of which every stretch can be found again."""
    noise = 0.1 * np.random.default_rng(1).standard_normal(SECONDS * RATE)
    soundfile.write(folder / "source.wav", np.convolve(noise, np.hanning(7) / 3, "same"), RATE)
    run_ffmpeg(folder, f"-i source.wav {options} {name}")
    return folder / name, read(folder / "source.wav")


def lag(output: Samples, source: Samples, seconds: float) -> int:
    """How many samples late the output has the tenth of a second that starts at this time."""
    start = int(seconds * RATE)
    size = len(output) + RATE
    piece = np.fft.rfft(source[start : start + RATE // 10, 0], size)
    return int(np.argmax(np.fft.irfft(np.fft.rfft(output[:, 0], size) * piece.conj()))) - start


def shifts(output: Samples, source: Samples, *times: float) -> list[int]:
    """The lags at these times, less that at the start, which an unstated priming adds."""
    return [lag(output, source, time) - lag(output, source, 0.1) for time in times]


@pytest.mark.parametrize("lost", ["between(n,100,101)", "gt(n,60)*not(mod(n,9))"])
@pytest.mark.parametrize(("name", "options", "packet", "with_ffmpeg"), STAMPED)
def test_lost_packets_shift_nothing(
    program: Path,
    tmp_path: Path,
    name: str,
    options: str,
    packet: int,
    with_ffmpeg: bool,
    lost: str,
) -> None:
    dropouts = f"-af asetnsamples={packet} {options} -bsf:a \"noise=amount=0:drop='{lost}'\""
    path, source = recorded(tmp_path, name, dropouts)
    assert f"{name}: it has gaps of" in process(program, path, with_ffmpeg=with_ffmpeg).stderr
    assert shifts(read(tmp_path / "out.wav"), source, 2.5, 4, 5.7) == [0, 0, 0]


@pytest.mark.parametrize(("name", "options", "packet", "with_ffmpeg"), STAMPED)
def test_stamps_that_jitter_insert_nothing(
    program: Path, tmp_path: Path, name: str, options: str, packet: int, with_ffmpeg: bool
) -> None:
    reach = 0.9 * packet / RATE
    jitter = f"asetpts='PTS+gt(N,0)*random(0)*{reach}/TB'"
    path, source = recorded(tmp_path, name, f'-af "asetnsamples={packet},{jitter}" {options}')
    output = read_back(program, path, with_ffmpeg=with_ffmpeg)
    assert shifts(output, source, 2.5, 5.7) == [0, 0]


@pytest.mark.parametrize("gap", [0.007, 0.3, 12])
@pytest.mark.parametrize(("name", "options", "packet", "with_ffmpeg"), STAMPED)
def test_a_pause_of_any_length_is_kept_to_2_ms(
    program: Path,
    tmp_path: Path,
    name: str,
    options: str,
    packet: int,
    with_ffmpeg: bool,
    gap: float,
) -> None:
    pause = f"asetpts='PTS+gte(T,2)*{gap}/TB'"
    path, source = recorded(tmp_path, name, f'-af "asetnsamples={packet},{pause}" {options}')
    assert f"{name}: it has gaps of" in process(program, path, with_ffmpeg=with_ffmpeg).stderr
    assert abs(shifts(read(tmp_path / "out.wav"), source, 5)[0] / RATE - gap) < 0.002


@pytest.mark.parametrize("damage", ["missing", "zeroed", "header zeroed"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("take.mp4", "-b:a 256k -movflags empty_moov"),
        ("take.mp4", f"{PICTURE} -b:a 256k -movflags empty_moov+default_base_moof"),
        ("take.mov", f"{PICTURE} -c:a pcm_s16le -movflags empty_moov"),
    ],
)
def test_a_lost_fragment_keeps_its_time_and_is_told(
    program: Path, tmp_path: Path, name: str, options: str, damage: str
) -> None:
    path, source = recorded(tmp_path, name, f"{options} -frag_duration 500000")
    data = bytearray(path.read_bytes())
    lost = fragments(bytes(data))[4]
    if damage == "header zeroed":
        lost = slice(lost.start, lost.start + 64)
    data[lost] = b"" if damage == "missing" else bytes(lost.stop - lost.start)
    path.write_bytes(data)
    assert "it has gaps of 0.5" in process(program, path).stderr
    assert shifts(read(tmp_path / "out.wav"), source, 1, 3, 5.7) == [0, 0, 0]


def test_a_fragment_whose_samples_are_zeroed_is_refused(program: Path, tmp_path: Path) -> None:
    path, _ = recorded(tmp_path, "take.mp4", "-movflags empty_moov -frag_duration 500000")
    data = bytearray(path.read_bytes())
    lost = fragments(bytes(data))[4]
    start = data.index(b"mdat", lost.start) + 4
    data[start : lost.stop] = bytes(lost.stop - start)
    path.write_bytes(data)
    assert "take.mp4: the file is damaged" in process(program, path).stderr


def test_matroska_is_read_past_a_hole_by_ffmpeg(program: Path, tmp_path: Path) -> None:
    path, source = recorded(tmp_path, "take.mkv", "-c:a pcm_s16le -cluster_time_limit 300")
    data = bytearray(path.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 20_000] = bytes(20_000)
    path.write_bytes(data)
    assert "take.mkv: it is damaged" in process(program, path).stderr
    assert "it has gaps of" in process(program, path, with_ffmpeg=True).stderr
    assert abs(shifts(read(tmp_path / "out.wav"), source, 5)[0]) < 0.002 * RATE


def test_joined_transport_streams_lose_nothing(program: Path, tmp_path: Path) -> None:
    path, source = recorded(tmp_path, "take.ts", "-c:a aac")
    path.write_bytes(path.read_bytes() * 2)
    assert process(program, path, with_ffmpeg=True).returncode == 0
    assert 0 <= len(read(tmp_path / "out.wav")) - 2 * len(source) < 0.1 * RATE


def test_a_dropout_that_the_muxer_closed_up_is_told(program: Path, tmp_path: Path) -> None:
    dropout = "-af \"asetnsamples=1024,aselect='not(between(n,235,236))'\""
    path, _ = recorded(tmp_path, "take.mov", f"{dropout} -c:a pcm_s16le")
    # The filter pads the 6 s to 282 packets, and drops two.
    assert "take.mov: it ends after 5.97 s of the 6.02 s" in process(program, path).stderr
