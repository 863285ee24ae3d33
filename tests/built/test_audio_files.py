"""The command line against libsndfile and FFmpeg: sample formats, headers, chunks and damage."""

import json
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from audio_support import (
    EXACT,
    RATE,
    chunk,
    chunks,
    decoded,
    ffmpeg,
    process,
    read,
    read_back,
    run_ffmpeg,
    sweeps,
)

PCM = ["PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"]
LOSSLESS = [
    *[
        (form, subtype, "FILE")
        for form in ("WAV", "WAVEX", "RF64", "W64", "AIFF", "CAF")
        for subtype in PCM
    ],
    *[("WAV", subtype, "BIG") for subtype in ("PCM_16", "PCM_24", "FLOAT")],
    *[(form, "PCM_S8", "FILE") for form in ("AIFF", "CAF", "FLAC")],
    *[(form, "PCM_16", "LITTLE") for form in ("AIFF", "CAF")],
    ("WAV", "PCM_U8", "FILE"),
    ("FLAC", "PCM_16", "FILE"),
    ("FLAC", "PCM_24", "FILE"),
]


@pytest.mark.parametrize(("form", "subtype", "endian"), LOSSLESS)
def test_lossless_files_keep_their_samples_and_format(
    program: Path, tmp_path: Path, form: str, subtype: str, endian: str
) -> None:
    path = tmp_path / "take"
    soundfile.write(path, sweeps(3, 0.2), RATE, subtype, endian, form)
    expected = soundfile.read(path, dtype="float32")[0]
    np.testing.assert_allclose(read_back(program, path), expected, rtol=0, atol=EXACT)
    written = soundfile.info(tmp_path / "out.wav")
    assert (written.samplerate, written.subtype) == (RATE, subtype.replace("S8", "U8"))


@pytest.mark.parametrize(
    ("name", "options", "subtype"),
    [
        ("take.mp3", "-b:a 192k", "FLOAT"),
        ("take.ogg", "-c:a libvorbis -q:a 6", "FLOAT"),
        ("take.m4a", "-c:a aac -b:a 256k", "FLOAT"),
        ("take.m4a", "-c:a aac -b:a 256k -movflags faststart", "FLOAT"),
        ("take.m4a", "-c:a alac -sample_fmt s16p", "PCM_16"),
        ("take.caf", "-c:a alac -sample_fmt s16p", "PCM_16"),
        ("take.m4a", "-c:a alac", "PCM_24"),
        ("take.mov", "-c:a pcm_s24be", "PCM_24"),
        ("take.oga", "-c:a flac", "PCM_24"),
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


@pytest.mark.parametrize("form", ["wav", "wav -rf64 always", "w64", "flac"])
def test_a_file_written_to_a_pipe_is_read_to_its_end(
    program: Path, tmp_path: Path, form: str
) -> None:
    source = ffmpeg(tmp_path, "take.wav", "")
    command = ["ffmpeg", "-v", "error", "-nostdin", "-i", str(source), "-f", *form.split(), "-"]
    (tmp_path / "piped").write_bytes(subprocess.check_output(command))
    np.testing.assert_array_equal(read_back(program, tmp_path / "piped"), read(source))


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


@pytest.mark.parametrize("name", ["take.mp3", "take.aac"])
def test_a_hole_in_a_bare_stream_is_reported(program: Path, tmp_path: Path, name: str) -> None:
    path = ffmpeg(tmp_path, name, "-write_xing 0")
    whole = path.read_bytes()
    path.write_bytes(whole[:5000] + bytes(2000) + whole[7000:])
    assert "damaged" in process(program, path).stderr


def wav(path: Path, bits: int, word_bytes: int, data: bytes, extra: bytes = b"") -> Path:
    """A stereo file with the plain PCM header."""
    form = struct.pack("<HHIIHH", 1, 2, RATE, RATE * 2 * word_bytes, 2 * word_bytes, bits) + extra
    path.write_bytes(chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", form) + chunk(b"data", data)))
    return path


@pytest.mark.parametrize("layout", ["top", "bottom", "bottom with sign", "float"])
def test_the_samples_reveal_where_24_bits_lie_in_4_bytes(
    program: Path, tmp_path: Path, layout: str
) -> None:
    # Silence and a faint start fit more layouts than one.
    take = np.concatenate([np.zeros((RATE, 2)), sweeps(2) / 1000, sweeps(2)])
    values = np.round(take * 2**23).astype("<i4")
    words = {
        "top": values << 8,
        "bottom": values & 0xFFFFFF,
        "bottom with sign": values,
        "float": values.astype("<f4"),
    }[layout]
    output = read_back(program, wav(tmp_path / "take.wav", 24, 4, words.tobytes()))
    np.testing.assert_array_equal(output, values / 2**23)


def test_padded_samples_that_reveal_nothing_are_warned_of(program: Path, tmp_path: Path) -> None:
    words = np.round(sweeps(2) * 2**15).astype("<i4") << 8
    run = process(program, wav(tmp_path / "take.wav", 24, 4, words.tobytes()))
    assert "take.wav: its header does not say where" in run.stderr


def test_floats_marked_as_integers_are_read_as_ffmpeg_reads_them(
    program: Path, tmp_path: Path
) -> None:
    data = (sweeps(2) * 2**15).astype("<f4").tobytes()
    path = wav(tmp_path / "take.wav", 32, 4, data, extra=b"\2\0\1\0")
    np.testing.assert_allclose(read_back(program, path), decoded(path), rtol=0, atol=EXACT)


@pytest.mark.parametrize(("bits", "word_bytes"), [(36, 5), (45, 6), (53, 7), (64, 8)])
def test_integers_of_more_than_32_bits_are_read(
    program: Path, tmp_path: Path, bits: int, word_bytes: int
) -> None:
    values = np.round(sweeps(2) * 2**23).astype("<i8")
    data = (values << 40).view(np.uint8).reshape(-1, 8)[:, 8 - word_bytes :].tobytes()
    output = read_back(program, wav(tmp_path / "take.wav", bits, word_bytes, data))
    np.testing.assert_array_equal(output, values / 2**23)


def test_chunks_are_carried_over_if_they_are_still_true(program: Path, tmp_path: Path) -> None:
    true = [
        (b"iXML", b"<BWFXML><SCENE>12A</SCENE><TAKE>3</TAKE></BWFXML>"),
        (b"cue ", struct.pack("<III4sIII", 1, 1, 22_050, b"data", 0, 0, 22_050)),
        (b"LIST", b"adtl" + chunk(b"labl", b"\1\0\0\0Chorus\0")),
        (b"LIST", b"INFO" + chunk(b"INAM", b"Take 3\0")),
        (b"note", b"odd"),
    ]
    stale = [(b"PEAK", bytes(24)), (b"levl", bytes(120)), (b"MD5 ", bytes(16))]
    path = ffmpeg(tmp_path, "take.wav", "-bitexact")
    added = b"".join(chunk(*each) for each in [*stale, *true])
    path.write_bytes(chunk(b"RIFF", path.read_bytes()[8:] + added))
    np.testing.assert_array_equal(read_back(program, path), read(path))
    found = chunks(tmp_path / "out.wav")
    own = (b"JUNK", b"fmt ", b"fact", b"data")
    assert [(name, body) for name in found if name not in own for body in found[name]] == true
    command = ["ffprobe", "-v", "error", "-of", "json", "-show_chapters", "out.wav"]
    [marker] = json.loads(subprocess.check_output(command, cwd=tmp_path))["chapters"]
    assert (marker["start"], marker["tags"]["title"]) == (22_050, "Chorus")
    assert "not carried into FLAC" in process(program, path, out="out.flac").stderr


@pytest.mark.parametrize(
    ("subtype", "channels", "frames", "written"),
    [
        ("PCM_U8", 1, 5000, "PCM_S8"),
        ("PCM_16", 2, 40_000, "PCM_16"),
        ("PCM_24", 8, 5000, "PCM_24"),
        ("FLOAT", 1, 5000, "PCM_24"),
        *[("PCM_16", 2, frames, "PCM_16") for frames in (1, 2, 15, 4096, 4097, 4099, 4104)],
    ],
)
def test_flac_is_written_by_the_extension(
    program: Path, tmp_path: Path, subtype: str, channels: int, frames: int, written: str
) -> None:
    path, out = tmp_path / "take.wav", tmp_path / "out.FLAC"
    soundfile.write(path, np.round(sweeps(channels)[-frames:] * 2**23) / 2**23, RATE, subtype)
    assert process(program, path, out=out.name).returncode == 0
    assert (soundfile.info(out).format, soundfile.info(out).subtype) == ("FLAC", written)
    np.testing.assert_array_equal(read(out), read(path))
    np.testing.assert_array_equal(decoded(out), read(path))


def test_flac_keeps_its_tags_but_not_its_loudness(program: Path, tmp_path: Path) -> None:
    run_ffmpeg(tmp_path, "-f lavfi -i color=size=8x8 -frames:v 1 cover.png")
    path = ffmpeg(tmp_path, "take.flac", "-af aformat=cl=quad -bitexact", channels=4)
    tags = ["TITLE=Prise é", "ARTIST=One", "ARTIST=Two"]
    added = [f"--set-tag={tag}" for tag in [*tags, "replaygain_track_gain=-3 dB"]]
    metaflac = ["metaflac", "--no-utf8-convert"]
    subprocess.run(
        [*metaflac, *added, "--import-picture-from=cover.png", path], cwd=tmp_path, check=True
    )
    assert "out.flac" not in process(program, path, out="out.flac").stderr
    export = [*metaflac, "--export-tags-to=-", "--export-picture-to=kept.png", "out.flac"]
    kept = subprocess.check_output(export, cwd=tmp_path).decode().splitlines()
    assert [tag for tag in kept if not tag.lower().startswith(("encoder", "waveformat"))] == tags
    assert (tmp_path / "kept.png").read_bytes() == (tmp_path / "cover.png").read_bytes()
