"""Forms that a careless reader takes for others. Each is read rightly, or refused by name."""

import struct
import subprocess
import zlib
from pathlib import Path

import numpy as np
import pytest
import soundfile
from audio_support import (
    EXACT,
    RATE,
    decoded,
    ffmpeg,
    process,
    read,
    read_back,
    run_ffmpeg,
    sweeps,
)
from containers import box, content_encoding, element, rewrite_boxes, rewrite_matroska, to_iso_pcm

VIDEO = "-f lavfi -i color=size=32x32:rate=10:duration=1 -c:v mpeg4"
FRAGMENTED = "-movflags empty_moov+default_base_moof -frag_duration 200000"
COMPRESSION, METHOD, SETTINGS = 0x5034, 0x4254, 0x4255


@pytest.mark.parametrize("with_ffmpeg", [False, True])
@pytest.mark.parametrize(
    ("form", "channels", "rate", "options"),
    [
        *[(f"{f}{order}", 2, RATE, VIDEO) for f in ("s16", "s24", "f32") for order in ("le", "be")],
        ("s32le", 1, RATE, ""),
        ("f64le", 1, RATE, ""),
        ("s24le", 6, 96_000, ""),
        ("s24le", 2, RATE, f"{VIDEO} {FRAGMENTED}"),
        ("f32le", 1, RATE, FRAGMENTED),
    ],
)
def test_iso_pcm_is_read_by_its_own_box(
    program: Path,
    tmp_path: Path,
    form: str,
    channels: int,
    rate: int,
    options: str,
    with_ffmpeg: bool,
) -> None:
    path = ffmpeg(tmp_path, "take.mov", f"{options} -ar {rate} -c:a pcm_{form}", channels)
    expected = decoded(path)
    to_iso_pcm(path, form, channels, rate)
    output = read_back(program, path, with_ffmpeg=with_ffmpeg)
    np.testing.assert_allclose(output, expected, rtol=0, atol=EXACT)
    assert soundfile.info(tmp_path / "out.wav").samplerate == rate


def test_iso_pcm_that_is_not_understood_is_kept_from_an_ffmpeg_that_misreads_it(
    program: Path, tmp_path: Path
) -> None:
    path = ffmpeg(tmp_path, "take.mov", "-c:a pcm_s24le")
    to_iso_pcm(path, "s24le", 2, RATE, extra=box(b"what", b"1234"))
    run = process(program, path, with_ffmpeg=True)
    assert (run.returncode, 'with the box "what" is not supported' in run.stderr) == (1, True)


def test_an_edit_list_with_cuts_goes_to_ffmpeg_or_is_refused(program: Path, tmp_path: Path) -> None:
    path = ffmpeg(tmp_path, "take.m4a", "-c:a alac")
    edits = struct.pack(">4xI6I", 2, 300, 0, 1 << 16, 300, 7 * 4096, 1 << 16)
    path.write_bytes(rewrite_boxes(path.read_bytes(), b"elst", lambda _: edits))
    assert "an edit list with cuts" in process(program, path).stderr
    assert process(program, path, with_ffmpeg=True).returncode == 0
    assert len(read(tmp_path / "out.wav")) < 0.8 * RATE


@pytest.mark.parametrize("container", ["flac", "ogg"])
def test_stereo_flac_of_32_bits_is_read(program: Path, tmp_path: Path, container: str) -> None:
    # Opposite channels at nearly full scale have a difference of 33 bits.
    take = np.round(2.4 * sweeps(1) * [1, -1] * 2**23) / 2**23
    soundfile.write(tmp_path / "source.wav", take, RATE, "PCM_32")
    command = ["flac", "--silent", "--lax", "source.wav", "-o", "take"]
    subprocess.run(command + ["--ogg"] * (container == "ogg"), cwd=tmp_path, check=True)
    np.testing.assert_array_equal(read_back(program, tmp_path / "take"), take)


def test_aiff_samples_lie_at_the_top_of_their_words(program: Path, tmp_path: Path) -> None:
    path, take = tmp_path / "take.aiff", np.round(sweeps(2) * 2**19) / 2**19
    soundfile.write(path, take, RATE, "PCM_24")
    whole = bytearray(path.read_bytes())
    whole[whole.index(b"COMM") + 15] = 20
    path.write_bytes(whole)
    np.testing.assert_array_equal(read_back(program, path), take)


def test_wav_of_an_unknown_subformat_is_refused(program: Path, tmp_path: Path) -> None:
    path = tmp_path / "take.wav"
    soundfile.write(path, sweeps(3), RATE, "PCM_16", format="WAVEX")
    path.write_bytes(path.read_bytes().replace(b"\xaa\0\x38\x9b\x71", b"other", 1))
    assert "WAV of an unknown subformat is not supported" in process(program, path).stderr


@pytest.mark.parametrize("codec", ["pcm_s24le", "flac"])
@pytest.mark.parametrize("method", [b"", element(METHOD, b"\0")], ids=["implied", "stated"])
def test_matroska_packets_are_inflated(
    program: Path, tmp_path: Path, codec: str, method: bytes
) -> None:
    path = ffmpeg(tmp_path, "take.mka", f"-c:a {codec}")
    rewrite_matroska(path, content_encoding(element(COMPRESSION, method)), zlib.compress)
    np.testing.assert_array_equal(read_back(program, path), read(tmp_path / "source.wav"))


def test_matroska_packets_get_their_stripped_header_back(program: Path, tmp_path: Path) -> None:
    path = ffmpeg(tmp_path, "take.mka", "-c:a flac")
    stripping = element(METHOD, b"\3") + element(SETTINGS, b"\xff\xf8")
    rewrite_matroska(path, content_encoding(element(COMPRESSION, stripping)), lambda data: data[2:])
    np.testing.assert_array_equal(read_back(program, path), read(tmp_path / "source.wav"))


@pytest.mark.parametrize(
    ("added", "cause", "with_ffmpeg"),
    [
        (content_encoding(element(COMPRESSION, element(METHOD, b"\2"))), "compression", False),
        (content_encoding(element(0x5033, b"\1") + element(0x5035, b"")), "encrypted", True),
        (element(0x23314F, struct.pack(">f", 2)), "the element 0x23314F", False),
        (element(0x5555, b"new"), "the element 0x5555", False),
    ],
    ids=["lzo", "encryption", "time scale", "unknown"],
)
def test_a_matroska_element_that_may_change_the_sound_is_refused_by_name(
    program: Path, tmp_path: Path, added: bytes, cause: str, with_ffmpeg: bool
) -> None:
    path = ffmpeg(tmp_path, "take.mka", "-c:a pcm_s16le")
    rewrite_matroska(path, added, lambda data: data)
    run = process(program, path, with_ffmpeg=with_ffmpeg)
    assert (run.returncode, cause in run.stderr) == (1, True), run.stderr


def test_an_encrypted_mp4_is_refused(program: Path, tmp_path: Path) -> None:
    key = f"-encryption_key {'1' * 32} -encryption_kid {'2' * 32}"
    path = ffmpeg(tmp_path, "take.mp4", f"-encryption_scheme cenc-aes-ctr {key}")
    assert "its sound is encrypted" in process(program, path, with_ffmpeg=True).stderr


def joined(folder: Path, form: str, *options: str) -> Path:
    """Files of six seconds of 1 kHz each, joined end to end."""
    tone = "-f lavfi -i sine=1000:duration=6"
    parts = [run_ffmpeg(folder, f"{tone} {each} -f {form} -") for each in options]
    (folder / "take").write_bytes(b"".join(parts))
    return folder / "take"


@pytest.mark.parametrize("form", ["adts", "mp3", "ac3", "mpegts"])
@pytest.mark.parametrize("rates", [(48_000, 44_100), (44_100, 48_000)])
def test_a_change_of_rate_changes_neither_pitch_nor_length(
    program: Path, tmp_path: Path, form: str, rates: tuple[int, int]
) -> None:
    path = joined(tmp_path, form, *[f"-ar {rate}" for rate in rates])
    refusal = process(program, path)
    assert (refusal.returncode, "is not supported" in refusal.stderr) == (1, True)
    assert "take: its rate or its channel layout" in process(program, path, with_ffmpeg=True).stderr
    output, rate = soundfile.read(tmp_path / "out.wav")
    assert 12 <= len(output) / rate < 12.15
    for part in (output[rate // 4 :], output[-3 * rate // 4 :]):
        spectrum = np.abs(np.fft.rfft(part[: rate // 2]))
        assert 2 * np.argmax(spectrum) == pytest.approx(1000, abs=2)
        assert np.abs(part[: rate // 2]).reshape(25, -1).max(axis=1).min() > 0.1


@pytest.mark.parametrize("with_ffmpeg", [False, True])
@pytest.mark.parametrize("channels", [(1, 2), (2, 1)])
@pytest.mark.parametrize("form", ["adts", "mp3", "ac3", "mpegts", "ogg", "adts in mkv"])
def test_a_change_of_channels_is_told(
    program: Path, tmp_path: Path, form: str, channels: tuple[int, int], with_ffmpeg: bool
) -> None:
    path = joined(tmp_path, form.split()[0], *[f"-ac {count}" for count in channels])
    if form.endswith("mkv"):
        run_ffmpeg(tmp_path, "-i take -c copy take.mkv")
        path = tmp_path / "take.mkv"
    run = process(program, path, with_ffmpeg=with_ffmpeg)
    refused = run.returncode == 1 and "is not supported" in run.stderr
    assert refused or f"{path.name}: its rate or its channel layout changes" in run.stderr


def test_a_channel_layout_survives_ffmpeg(program: Path, tmp_path: Path) -> None:
    read_back(program, ffmpeg(tmp_path, "take.ac3", "", channels=6), with_ffmpeg=True)
    header = (tmp_path / "out.wav").read_bytes()
    assert struct.unpack_from("<I", header, header.index(b"fmt ") + 28) == (0x60F,)


@pytest.mark.parametrize("damaged", ["picture", "sound"])
def test_only_damage_to_the_sound_is_reported(program: Path, tmp_path: Path, damaged: str) -> None:
    picture = "-f lavfi -i testsrc=size=64x64:rate=10:duration=1 -c:v libx264"
    noise = "-bsf:v noise=amount=20" if damaged == "picture" else "-bsf:a noise=amount=200"
    path = ffmpeg(tmp_path, "take.ts", f"{picture} -c:a ac3 {noise}")
    log = subprocess.run(["ffprobe", "-v", "error", path], capture_output=True, text=True).stderr
    assert damaged == "sound" or "[h264 @" in log
    run = process(program, path, with_ffmpeg=True)
    assert ("take.ts: " in run.stderr) == (damaged == "sound"), run.stderr


@pytest.mark.parametrize("name", ['$(touch x)".wv', "two\nlines.wv"])
def test_a_name_stays_text_in_a_refusal(program: Path, tmp_path: Path, name: str) -> None:
    run = process(program, ffmpeg(tmp_path, "take.wv", "").rename(tmp_path / name))
    assert run.stderr.count("\n") == 1
    assert "`ffmpeg -i FILE " in run.stderr


def test_damage_that_makes_a_decoder_panic_is_refused(program: Path, tmp_path: Path) -> None:
    flac = ffmpeg(tmp_path, "take.mka", "-c:a flac -frame_size 192", channels=1)
    # After the header: a subframe with no predictor, in more partitions than it has samples.
    rewrite_matroska(flac, b"", lambda frame: frame[:6] + b"\x10\x3c" + frame[8:])
    # Frames that state no channels.
    (tmp_path / "take.aac").write_bytes(9 * bytes.fromhex("fff15000015ffc010203"))
    for path in (flac, tmp_path / "take.aac"):
        assert process(program, path).stderr.startswith(f"error: {path.name}: ")
