"""`--out` as a video: the picture and the other tracks are copied, and the sound stays in sync."""

import json
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import soundfile
from audio_support import Samples, anecho, decoded, error_db, read, run_ffmpeg
from containers import to_iso_pcm

RATE = 48_000
PICTURE = "-f lavfi -i testsrc=size=64x64:rate=10:duration=4"
TITLES = ["Mix", "Mic/Aux", "Desktop, left", "Guest"]
LINEAR = ["--suppression=off"]


def record(folder: Path, name: str, codec: str, mic_start: float = 0, more: str = "") -> None:
    """A video with a mix, a microphone in both channels, what was played, and a guest."""
    random = np.random.default_rng(1)
    played, voice, other = (
        np.convolve(0.1 * random.standard_normal(4 * RATE), np.hanning(9) / 4, "same")
        for _ in range(3)
    )
    voice[: 3 * RATE] = other[: 3 * RATE] = 0
    heard, guest = 0.5 * np.roll(played, 480) + voice, 0.3 * np.roll(played, 700) + other
    soundfile.write(folder / "voice.wav", voice, RATE)
    arguments = PICTURE
    for number, track in enumerate([heard + played, np.stack([heard] * 2, 1), played, guest]):
        start = mic_start * (number == 1)
        soundfile.write(folder / f"{number + 1}.wav", track[int(start * RATE) :], RATE)
        arguments += f" -itsoffset {start} -i {number + 1}.wav"
    arguments += f" {more} -map 0 -map 1 -map 2 -map 3 -map 4 -c:v libx264 -c:a {codec}"
    for number, title in enumerate(TITLES):
        arguments += f" -metadata:s:a:{number} 'title={title}'"
    run_ffmpeg(folder, f"{arguments} -metadata:s:a:1 language=ita -metadata title=Show {name}")


def probed(path: Path, entries: str, streams: str = "") -> Any:
    command = ["ffprobe", "-v", "error", "-of", "json", "-show_data_hash", "CRC32", str(path)]
    command += ["-show_entries", entries] + ["-select_streams", streams] * bool(streams)
    return json.loads(subprocess.check_output(command))


def packets(path: Path, stream: str) -> list[str]:
    return [each["data_hash"] for each in probed(path, "packet=data_hash", stream)["packets"]]


def voice_seconds(path: Path, track: int, voice: Samples) -> float:
    """How long after the first picture a track has the voice."""
    start = {
        stream: float(probed(path, "frame=pts_time", stream)["frames"][0]["pts_time"])
        for stream in ("v", f"a:{track - 1}")
    }
    sound = decoded(path, track)[:, 0]
    size = 2 * len(sound)
    likeness = np.fft.irfft(
        np.fft.rfft(sound, size) * np.fft.rfft(voice[3 * RATE :, 0], size).conj()
    )
    return start[f"a:{track - 1}"] - start["v"] + int(np.argmax(likeness)) / RATE


def echo_fall_db(before: Samples, after: Samples) -> float:
    powers = [np.mean(x[-2 * RATE : -5 * RATE // 4] ** 2) for x in (before, after)]
    return float(10 * np.log10(powers[0] / (powers[1] + 1e-20)))


def succeed(program: Path, folder: Path, *arguments: str) -> subprocess.CompletedProcess[str]:
    run = anecho(program, folder, *arguments, with_ffmpeg=True)
    assert run.returncode == 0, run.stderr
    return run


@pytest.mark.parametrize(
    ("command", "name", "codec", "mic_start", "out", "written"),
    [
        ("clean", "obs.mkv", "flac", 0, "clean.mkv", "flac"),
        ("clean", "obs.mkv", "aac -b:a 256k", 0.5, "clean.mp4", "aac"),
        ("process", "obs.mp4", "aac -b:a 256k", 0, "clean.mkv", "flac"),
        ("process", "obs.mp4", "aac -b:a 256k", 0.5, "clean.MP4", "aac"),
        ("process", "obs.mp4", "aac -b:a 256k -movflags empty_moov", 0, "clean.mov", "pcm_s24le"),
        ("process", "obs.mov", "pcm_s16le", 0.5, "clean.mov", "pcm_s16le"),
        ("process", "obs.mkv", "libopus -b:a 256k", 0, "clean.mkv", "flac"),
        ("process", "obs.mkv", "flac", 0, "clean.mp4", "alac"),
        ("process", "obs.ts", "ac3", 0.5, "clean.mkv", "flac"),
    ],
)
def test_only_the_microphones_track_changes(
    program: Path,
    tmp_path: Path,
    command: str,
    name: str,
    codec: str,
    mic_start: float,
    out: str,
    written: str,
) -> None:
    record(tmp_path, name, codec, mic_start)
    before = set(tmp_path.iterdir())
    flags = ["--mic", name, "--mic-track", "2", "--ref-track", "3", "--out", out]
    assert out not in succeed(program, tmp_path, command, *flags, *LINEAR).stderr
    source, result = tmp_path / name, tmp_path / out
    assert set(tmp_path.iterdir()) - before == {result}

    if name.endswith(".ts"):
        # A transport stream frames its pictures in another way.
        pictures = [
            run_ffmpeg(tmp_path, f"-i {x} -map 0:v -fps_mode passthrough -f md5 -")
            for x in (name, out)
        ]
        assert pictures[0] == pictures[1]
    else:
        assert packets(result, "v") == packets(source, "v")
    for other in ("a:0", "a:2", "a:3"):
        assert packets(result, other) == packets(source, other)
    sounds = probed(result, "stream=codec_name,channels:stream_disposition:stream_tags", "a")
    assert [each["disposition"]["default"] for each in sounds["streams"]] == [0, 1, 0, 0]
    cleaned = sounds["streams"][1]
    assert (cleaned["codec_name"], cleaned["channels"]) == (written, 2)
    assert cleaned["tags"]["language"] == "ita"
    assert echo_fall_db(decoded(source, 2), decoded(result, 2)) > 10
    voice = read(tmp_path / "voice.wav")
    # FFmpeg 5 stores Opus in Matroska 7 ms early, so that source may not have the voice at 3 s.
    expected = voice_seconds(source, 2, voice) if "opus" in codec else 3
    assert voice_seconds(result, 2, voice) == pytest.approx(expected, abs=0.002)
    if not name.endswith(".ts"):
        listed = json.loads(succeed(program, tmp_path, "tracks", out, "--json").stdout)
        assert [track["name"] for track in listed] == TITLES
        assert probed(result, "format_tags=title")["format"]["tags"]["title"] == "Show"


def test_several_microphones_each_replace_their_own_track(program: Path, tmp_path: Path) -> None:
    record(tmp_path, "obs.mkv", "flac", mic_start=0.5)
    flags = ["--mic=obs.mkv", "--mic-track=mic/aux,4", "--ref-track=Desktop, left", *LINEAR]
    for out in ("clean.mkv", "clean.wav"):
        succeed(program, tmp_path, "process", *flags, "--out", out)
    tracks = [decoded(tmp_path / "clean.mkv", track) for track in (2, 4)]
    np.testing.assert_array_equal(np.hstack(tracks), read(tmp_path / "clean.wav"))
    for number, track in zip((2, 4), tracks, strict=True):
        assert echo_fall_db(read(tmp_path / f"{number}.wav"), track) > 20
    voice = read(tmp_path / "voice.wav")
    assert voice_seconds(tmp_path / "clean.mkv", 2, voice) == pytest.approx(3, abs=0.002)


@pytest.mark.parametrize("out", ["clean.mp4", "clean.mkv", "clean.mov"])
def test_tracks_that_ffmpeg_cannot_copy_keep_their_samples(
    program: Path, tmp_path: Path, out: str
) -> None:
    record(tmp_path, "obs.mov", "pcm_s24le -ac 2")
    expected = [decoded(tmp_path / "obs.mov", track) for track in (1, 3)]
    to_iso_pcm(tmp_path / "obs.mov", "s24le", 2, RATE)
    succeed(
        program,
        tmp_path,
        "process",
        "--mic=obs.mov",
        "--mic-track=2",
        "--ref-track=3",
        "--out",
        out,
    )
    for track, samples in zip((1, 3), expected, strict=True):
        np.testing.assert_array_equal(decoded(tmp_path / out, track), samples)


@pytest.mark.parametrize(("out", "codec"), [("clean.mkv", "subrip"), ("clean.mp4", "mov_text")])
def test_subtitles_and_chapters_are_kept(
    program: Path, tmp_path: Path, out: str, codec: str
) -> None:
    (tmp_path / "words.srt").write_text("1\n00:00:01,000 --> 00:00:02,000\nHello\n")
    (tmp_path / "parts").write_text(
        ";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/1\nSTART=0\nEND=4\ntitle=A"
    )
    record(
        tmp_path, "obs.mkv", "aac", more="-i words.srt -i parts -map_chapters 6 -map 5 -c:s copy"
    )
    succeed(program, tmp_path, "process", "--mic=obs.mkv", "--ref-track=3", "--out", out)
    found = probed(tmp_path / out, "stream=codec_name:chapter_tags", "s")
    assert (found["streams"][0]["codec_name"], found["chapters"][0]["tags"]) == (
        codec,
        {"title": "A"},
    )


@pytest.mark.parametrize("out", ["out.mkv", "out.mp4", "out.mov"])
def test_an_array_with_no_picture_keeps_its_channels(
    program: Path, tmp_path: Path, out: str
) -> None:
    soundfile.write(
        tmp_path / "mic.wav", np.random.default_rng(1).uniform(-0.3, 0.3, (RATE, 4)), RATE
    )
    soundfile.write(tmp_path / "ref.wav", np.zeros(RATE), RATE)
    succeed(program, tmp_path, "process", "--mic=mic.wav", "--ref=ref.wav", "--out", out)
    assert error_db(decoded(tmp_path / out), read(tmp_path / "mic.wav")) < -200


def test_what_cannot_be_written_is_refused_before_the_work(program: Path, tmp_path: Path) -> None:
    record(tmp_path, "obs.mkv", "flac")
    run_ffmpeg(tmp_path, "-i obs.mkv -map 0 -c:a copy -c:v huffyuv raw.mkv")
    before = set(tmp_path.iterdir())
    for files in (
        ["--mic=gone.mkv", "--out=x.mkv"],
        ["--takes=obs.mkv", "--out=x", "--out-format=mp4"],
    ):
        run = anecho(program, tmp_path, "clean", *files, "--ref-track=3")
        assert (run.returncode, "writing a video needs FFmpeg" in run.stderr) == (1, True)
    flags = ["--mic=raw.mkv", "--ref-track=3", "--out=x.mp4"]
    run = anecho(program, tmp_path, "clean", *flags, with_ffmpeg=True)
    assert "x.mp4: this format cannot hold the picture, which is huffyuv" in run.stderr
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("form", ["mkv", "mp4"])
def test_a_folder_of_videos_keeps_the_results_of_other_takes(
    program: Path, tmp_path: Path, form: str
) -> None:
    record(tmp_path, "obs.mkv", "aac -t 1")
    flags = ["process", "--takes=obs.mkv", "--ref-track=3", "--out=done", "--out-format", form]
    for _ in range(2):
        succeed(program, tmp_path, *flags)
    record(tmp_path, "obs.mkv", "aac -t 1.5")
    assert "is not an earlier result" in anecho(program, tmp_path, *flags, with_ffmpeg=True).stderr
