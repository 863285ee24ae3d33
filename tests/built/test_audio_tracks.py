"""Files with several audio tracks, as OBS writes them, and the way back into a video."""

import json
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from audio_support import EXACT, Samples, anecho, decoded, process, read, read_back, run_ffmpeg

RATE = 48_000
TITLES = "-metadata:s:a:0 title=Mic -metadata:s:a:1 title=Desktop"
VIDEO = "-f lavfi -i color=size=32x32:rate=10:duration=4"


def record(folder: Path, name: str, codecs: str, starts: tuple[float, float] = (0, 0)) -> Path:
    """A video of noise and its echo 10 ms later, on two tracks that start at these times."""
    played = 0.1 * np.random.default_rng(1).standard_normal(4 * RATE)
    played = np.convolve(played, np.hanning(9) / 4, "same")
    heard = 0.5 * np.roll(played, RATE // 100)
    inputs = ""
    for file, signal, start in zip(("mic.wav", "ref.wav"), (heard, played), starts, strict=True):
        soundfile.write(folder / file, signal[int(start * RATE) :], RATE, "PCM_16")
        inputs += f" -itsoffset {start} -i {file}"
    run_ffmpeg(folder, f"{inputs} {VIDEO} -map 2 -map 0 -map 1 -c:v mpeg4 {codecs} {TITLES} {name}")
    return folder / name


def reduction_db(folder: Path, output: Samples) -> float:
    before, after = (
        np.mean(x[-RATE : -RATE // 4] ** 2) for x in (read(folder / "mic.wav"), output)
    )
    return float(10 * np.log10(before / (after + 1e-20)))


@pytest.mark.parametrize(
    ("name", "codec", "with_ffmpeg"),
    [
        ("obs.mkv", "flac", False),
        ("obs.mov", "pcm_s16le", False),
        ("obs.mp4", "alac", False),
        ("obs.mkv", "wavpack", True),
    ],
)
def test_tracks_are_listed_and_can_be_chosen(
    program: Path, tmp_path: Path, name: str, codec: str, with_ffmpeg: bool
) -> None:
    path = record(tmp_path, name, f"-c:a {codec}")
    note = process(program, path, with_ffmpeg=with_ffmpeg).stderr
    assert '2 audio tracks (1 "Mic", 2 "Desktop"), and track 1 was used as the microphone' in note
    for track, source in (("1", "mic.wav"), ("2", "ref.wav")):
        output = read_back(program, path, "--mic-track", track, with_ffmpeg=with_ffmpeg)
        np.testing.assert_allclose(output, read(tmp_path / source), rtol=0, atol=EXACT)
    refusal = process(program, path, "--mic-track=3", with_ffmpeg=with_ffmpeg)
    assert f"error: {name}: there is no audio track 3: choose one from 1 to 2" in refusal.stderr


def test_a_command_with_no_choice_of_track_says_which_it_used(
    program: Path, tmp_path: Path
) -> None:
    record(tmp_path, "obs.mkv", "-c:a flac -t 0.2")
    run = anecho(program, tmp_path, "poles", "--rirs=obs.mkv", "--order=2", "--out=room.json")
    assert "obs.mkv: it has several audio tracks, and only the first was used" in run.stderr


def test_one_file_on_both_sides_means_two_of_its_tracks(program: Path, tmp_path: Path) -> None:
    record(tmp_path, "obs.mkv", "-c:a flac")

    def cleaned(inputs: str) -> tuple[Samples, str]:
        run = anecho(program, tmp_path, "process", *inputs.split(), "--out=out.wav")
        assert run.returncode == 0, run.stderr
        return read(tmp_path / "out.wav"), run.stderr

    expected, _ = cleaned("--mic mic.wav --ref ref.wav")
    output, note = cleaned("--mic obs.mkv --ref ./obs.mkv")
    assert "track 2 was used as the reference" in note
    np.testing.assert_array_equal(output, expected)
    for inputs in ("--mic obs.mkv --mic-track 1", "--mic mic.wav --ref obs.mkv"):
        output, note = cleaned(f"{inputs} --ref-track 2")
        assert "obs.mkv" not in note
        np.testing.assert_array_equal(output, expected)


@pytest.mark.parametrize("starts", [(0, 0.5), (1.5, 0)])
@pytest.mark.parametrize(
    ("name", "codecs"),
    [
        ("obs.mkv", "-c:a flac"),
        ("obs.mov", "-c:a pcm_s16le"),
        ("obs.mp4", "-c:a:0 alac -c:a:1 aac -b:a:1 256k"),
        ("obs.mkv", "-c:a:0 flac -c:a:1 wavpack"),
        ("obs.nut", "-c:a pcm_s16le"),
    ],
)
def test_each_track_starts_at_its_own_time(
    program: Path, tmp_path: Path, name: str, codecs: str, starts: tuple[float, float]
) -> None:
    record(tmp_path, name, codecs, starts)
    flags = ["--mic", name, "--ref-track=2", "--out=out.wav", "--suppression=off", "--json"]
    run = anecho(program, tmp_path, "process", *flags, with_ffmpeg=True)
    output = read(tmp_path / "out.wav")
    assert len(output) == len(read(tmp_path / "mic.wav"))
    assert json.loads(run.stdout)["delay_ms"] == pytest.approx(10, abs=1)
    assert reduction_db(tmp_path, output) > 15
    assert ("-itsoffset 1.500" in run.stderr) == (starts[0] > 0)


@pytest.mark.parametrize(("command", "output"), [("clean", "out"), ("compare", "out/clean.wav")])
def test_clean_and_compare_take_tracks_too(
    program: Path, tmp_path: Path, command: str, output: str
) -> None:
    record(tmp_path, "obs.mkv", "-c:a flac", (0, 0.5))
    flags = ["--mic=obs.mkv", "--mic-track=1", "--ref-track=2", "--mic-channel=1", "--out=out"]
    short = ["--tail-ms=20"] if command == "compare" else []
    run = anecho(program, tmp_path, command, *flags, *short)
    assert run.returncode == 0, run.stderr
    assert reduction_db(tmp_path, read(tmp_path / output)) > 30


def test_a_pipe_from_ffmpeg_to_ffmpeg_puts_the_result_into_a_video(
    program: Path, tmp_path: Path
) -> None:
    record(tmp_path, "obs.mkv", "-c:a flac")
    anecho(program, tmp_path, "process", "--mic=mic.wav", "--ref=ref.wav", "--out=out.wav")
    pipeline = (
        "ffmpeg -v error -i obs.mkv -map 0:a:0 -f wav - |"
        f" {shlex.quote(str(program))} process --mic - --ref obs.mkv --ref-track 2 --out - |"
        " ffmpeg -v error -i obs.mkv -i - -map 0:v -map 1:a -c:v copy -c:a flac clean.mkv"
    )
    subprocess.run(["bash", "-o", "pipefail", "-c", pipeline], cwd=tmp_path, check=True)
    np.testing.assert_array_equal(decoded(tmp_path / "clean.mkv"), read(tmp_path / "out.wav"))


@pytest.mark.parametrize(("codec", "with_ffmpeg"), [("flac", False), ("wavpack", True)])
def test_one_command_lists_the_tracks_with_their_levels(
    program: Path, tmp_path: Path, codec: str, with_ffmpeg: bool
) -> None:
    record(tmp_path, "obs.mkv", f"-c:a {codec} -filter:a:0 'pan=stereo|c0=c0|c1=c0'", (0, 0.5))
    run = anecho(program, tmp_path, "tracks", "obs.mkv", "--json", with_ffmpeg=with_ffmpeg)
    mic, desktop = json.loads(run.stdout)
    assert [(x["name"], x["start_seconds"]) for x in (mic, desktop)] == [
        ("Mic", 0),
        ("Desktop", 0.5),
    ]
    assert [(x["name"], x["same_as"]) for x in mic["channels"]] == [("Left", None), ("Right", 1)]
    played, [listed] = read(tmp_path / "ref.wav"), desktop["channels"]
    assert listed["rms_db"] == pytest.approx(10 * np.log10(np.mean(played**2)), abs=0.01)
    assert listed["peak_db"] == pytest.approx(20 * np.log10(np.abs(played).max()), abs=0.01)
    text = anecho(program, tmp_path, "tracks", "obs.mkv", with_ffmpeg=with_ffmpeg).stdout
    assert 'Track 2 "Desktop"' in text and "Right (the same as channel 1)" in text


def test_a_track_that_cannot_be_read_hides_no_other(program: Path, tmp_path: Path) -> None:
    path = record(tmp_path, "obs.mkv", "-c:a:0 ac3 -c:a:1 flac")
    run = anecho(program, tmp_path, "tracks", "obs.mkv")
    assert run.returncode == 1
    assert "Dolby Digital is not supported" in run.stdout and '"Desktop": FLAC' in run.stdout
    output = read_back(program, path, "--mic-track=desktop")
    np.testing.assert_array_equal(output, read(tmp_path / "ref.wav"))


def test_a_name_must_pick_one_track(program: Path, tmp_path: Path) -> None:
    path = record(tmp_path, "obs.mkv", "-c:a flac -t 0.2")
    refusal = process(program, path, "--mic-track=Guest").stderr
    assert 'no track is called "Guest": choose from 1 "Mic", 2 "Desktop"' in refusal
    assert "names track 1 twice" in process(program, path, "--mic-track=1,Mic").stderr
    run_ffmpeg(tmp_path, "-i obs.mkv -map 0 -c copy -metadata:s:a title=Mic twins.mkv")
    assert (
        "several tracks are" in process(program, tmp_path / "twins.mkv", "--mic-track=Mic").stderr
    )
