"""Containers and codecs that FFmpeg writes, each read as FFmpeg itself decodes it."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from audio_support import (
    EXACT,
    RATE,
    Samples,
    anecho,
    decoded,
    error_db,
    ffmpeg,
    process,
    read,
    read_back,
    run_ffmpeg,
    sweeps,
)

VIDEO = "-f lavfi -i color=size=32x32:rate=10:duration=1"
WIDE_PCM = [
    "s16le",
    "s16be",
    "s24le",
    "s24be",
    "s32le",
    "s32be",
    "f32le",
    "f32be",
    "f64le",
    "f64be",
]
LITTLE_PCM = ["u8", "s16le", "s24le", "s32le", "f32le", "f64le"]
# The extension, the options and the channels. These are read with no FFmpeg on the PATH.
EXACTLY = [
    *[("mov", f"-c:a pcm_{form}", 2) for form in WIDE_PCM],
    *[("mov", f"-c:a pcm_{form} -ar 96000", 4) for form in ("s16le", "s24be", "f32be")],
    *[("mkv", f"-c:a pcm_{form}", 2) for form in [*LITTLE_PCM[1:], "s16be", "s24be", "s32be"]],
    *[("w64", f"-c:a pcm_{form}", 3) for form in [*LITTLE_PCM, "alaw"]],
    *[("aiff", f"-c:a pcm_{form}", 2) for form in ("s8", "s16le", "s24be", "f32be")],
    *[("caf", f"-c:a pcm_{form}", 2) for form in ("s24be", "s24le", "f32be")],
    *[("wav", f"-c:a adpcm_{form}", n) for form in ("ms", "ima_wav") for n in (1, 2)],
    *[(form, "-c:a flac", n) for form in ("flac", "oga", "mka") for n in (1, 6)],
    *[(form, "-c:a alac", n) for form in ("m4a", "mka", "caf") for n in (2, 6)],
    ("mp4", "-c:a flac -strict -2", 2),
    *[("mov", f"-c:a {codec}", 2) for codec in ("alac", "pcm_s8", "pcm_u8", "pcm_alaw")],
    ("mov", "-c:a pcm_s24be", 6),
    ("mov", f"{VIDEO} -c:v mpeg4 -c:a pcm_s24be", 1),
    ("mkv", f"{VIDEO} -c:v mpeg4 -c:a flac", 2),
    ("mkv", "-c:a flac -f matroska", 2),
    ("mkv", "-c:a pcm_s24le -live 1 -f matroska", 6),
    ("wav", "-c:a pcm_s64le", 2),
    ("wav", "-c:a pcm_s24le -f wav", 2),
    ("w64", "-c:a adpcm_ms", 2),
]
LOSSY = [
    *[
        ("mp3", f"-c:a libmp3lame {rate}", n)
        for rate in ("", "-ar 22050", "-ar 8000")
        for n in (1, 2)
    ],
    ("mp3", "-c:a libmp3lame -q:a 4 -write_xing 0", 2),
    ("mp3", "-c:a libmp3lame -q:a 4 -id3v2_version 0 -write_id3v1 1", 2),
    ("mp3", "-c:a libmp3lame -q:a 4 -f mp3", 2),
    *[(form, "-c:a libmp3lame", 2) for form in ("mkv", "mp4", "mov")],
    *[(form, "-c:a aac -aac_pns 0", n) for form in ("aac", "m4a", "mov", "mkv") for n in (1, 2)],
    *[(form, f"{VIDEO} -c:v mpeg4 -c:a aac -aac_pns 0", 2) for form in ("mp4", "mkv")],
    ("m4a", "-c:a aac -aac_pns 0 -ar 16000", 1),
    ("mp4", "-c:a aac -aac_pns 0 -movflags frag_keyframe+empty_moov -frag_duration 200000", 2),
    ("mp4", "-c:a aac -aac_pns 0 -movflags frag_keyframe -frag_duration 200000", 2),
    *[(form, "-c:a libvorbis", n) for form in ("ogg", "webm") for n in (1, 2)],
    *[(form, "-c:a libopus", n) for form in ("opus", "webm", "mkv", "mp4") for n in (1, 2)],
    *[("opus", "-c:a libopus", n) for n in (5, 6, 7, 8)],
    *[("opus", f"-af aformat=cl={layout} -c:a libopus", 6) for layout in ("3.0", "quad")],
    *[("opus", f"-c:a libopus -frame_duration {ms}", 2) for ms in (2.5, 60, 120)],
    *[("opus", f"-c:a libopus -application voip -b:a {k}k", n) for k in (8, 24) for n in (1, 2)],
    ("webm", "-c:a libopus -mapping_family 255", 4),
    ("opus", "-c:a opus -strict -2", 2),
    ("webm", "-c:a libopus -f webm", 2),
    ("webm", "-c:a libopus -live 1 -f webm", 1),
    ("webm", f"{VIDEO} -c:v libvpx -c:a libopus", 2),
]
# With the name by which each is refused when there is no FFmpeg, if its header is understood.
THROUGH_FFMPEG = [
    ("wv", "-c:a wavpack", 2, "WavPack"),
    ("tta", "-c:a tta", 2, "True Audio"),
    ("au", "-c:a pcm_s16be", 2, "Sun AU"),
    ("avi", f"{VIDEO} -c:v mpeg4 -c:a pcm_s16le", 2, "AVI"),
    ("wma", "-c:a wmav2", 2, "Windows Media"),
    ("flv", "-c:a aac", 2, "Flash Video"),
    ("ts", "-c:a aac", 2, "an MPEG transport stream"),
    ("m2ts", "-c:a ac3", 2, "an MPEG transport stream"),
    ("mp2", "-c:a mp2", 2, "MPEG audio other than ordinary MP3"),
    *[(form, "-c:a ac3", 6, "Dolby Digital") for form in ("ac3", "mkv", "mp4")],
    ("m4a", "-c:a aac", 6, "this kind of AAC or MPEG audio"),
    ("ogg", "-c:a libvorbis", 6, "Vorbis with more than 2 channels"),
    ("wav", "-c:a libgsm_ms -ar 8000", 1, "GSM 6.10"),
    ("wav", "-c:a libmp3lame", 2, "MPEG audio inside WAV"),
    ("wav", "-c:a adpcm_yamaha", 2, "compressed WAV of type 0x0020"),
    ("mkv", "-c:a pcm_u8", 2, "this kind of PCM"),
    ("opus", "-c:a libopus -mapping_family 255", 4, None),
    ("mov", "-c:a adpcm_ima_qt", 2, "ima4 audio"),
    ("spx", "-c:a libspeex -ar 16000", 1, None),
]
# The most that a lossy file may differ from FFmpeg's decoding, against its level.
LOSSY_TOLERANCE_DB = -80
# Opus is decoded in 16-bit integers.
OPUS_TOLERANCE_DB = -60
# FFmpeg 5 drops the start of an Ogg Vorbis file that fits one page.
LOSSY_SECONDS = 2.0


def as_stated(expected: Samples, path: Path, output: Samples) -> Samples:
    """FFmpeg 5 plays an MP4's last packet whole, past the end that the file states."""
    rate = soundfile.info(path.with_name("out.wav")).samplerate
    if path.suffix in (".m4a", ".mp4", ".mov") and len(output) < len(expected):
        assert abs(len(output) - len(sweeps(1, LOSSY_SECONDS)) * rate / RATE) <= 1
        return expected[: len(output)]
    return expected


@pytest.mark.parametrize(("form", "options", "channels"), EXACTLY)
def test_lossless_files_and_adpcm_equal_ffmpegs_decoding(
    program: Path, tmp_path: Path, form: str, options: str, channels: int
) -> None:
    path = ffmpeg(tmp_path, f"take.{form}", options, channels)
    np.testing.assert_allclose(read_back(program, path), decoded(path), rtol=0, atol=EXACT)


@pytest.mark.parametrize(("form", "options", "channels"), LOSSY)
def test_lossy_files_match_ffmpegs_decoding(
    program: Path, tmp_path: Path, form: str, options: str, channels: int
) -> None:
    path = ffmpeg(tmp_path, f"take.{form}", options, channels, LOSSY_SECONDS)
    # FFmpeg's own Opus decoder resamples speech in its own way, so it is asked for the reference's.
    decoder = "-request_sample_fmt flt -c:a libopus" if "opus" in options else ""
    output = read_back(program, path)
    expected = as_stated(decoded(path, decoder=decoder), path, output)
    assert error_db(output, expected) < (OPUS_TOLERANCE_DB if decoder else LOSSY_TOLERANCE_DB)


@pytest.mark.parametrize(("form", "options", "channels", "name"), THROUGH_FFMPEG)
def test_other_files_go_through_ffmpeg_or_are_refused_by_name(
    program: Path, tmp_path: Path, form: str, options: str, channels: int, name: str | None
) -> None:
    path = ffmpeg(tmp_path, f"take.{form}", options, channels)
    output = read_back(program, path, with_ffmpeg=True)
    np.testing.assert_allclose(output, decoded(path), rtol=0, atol=EXACT)
    refusal = process(program, path)
    assert refusal.returncode == 1
    cause = f"{name} is not supported" if name else "the file is damaged, or of a rare kind"
    assert f"{path.name}: {cause}" in refusal.stderr
    assert f'`ffmpeg -i "{path.name}" ' in refusal.stderr


@pytest.mark.parametrize("name", ["-y.wv", "pipe:0", "concat:a|b.wv", "100%d 'é\".wv", "a\nb.wv"])
def test_no_name_is_an_option_or_an_address_to_ffmpeg(
    program: Path, tmp_path: Path, name: str
) -> None:
    path = ffmpeg(tmp_path, "take.wv", "").rename(tmp_path / name)
    output = read_back(program, path, with_ffmpeg=True)
    np.testing.assert_allclose(output, read(tmp_path / "source.wav"), rtol=0, atol=EXACT)


def test_a_playlist_is_not_followed(program: Path, tmp_path: Path) -> None:
    ffmpeg(tmp_path, "other.wav", "")
    (tmp_path / "list.wav").write_text("ffconcat version 1.0\nfile other.wav\n")
    run = process(program, tmp_path / "list.wav", with_ffmpeg=True)
    assert (run.returncode, "list.wav: this is not a WAV" in run.stderr) == (1, True)


def test_a_browsers_recording_states_no_sizes_at_all(program: Path, tmp_path: Path) -> None:
    path = ffmpeg(tmp_path, "take.webm", "-c:a libopus -live 1 -cluster_time_limit 200 -f webm")
    expected = read_back(program, path)
    cluster = bytes.fromhex("1f43b675")
    head, *clusters = path.read_bytes().split(cluster)
    assert len(clusters) > 3
    # The leading zeros of a size count its further bytes, and all ones mean that it is unknown.
    unsized = [b"\x01" + b"\xff" * 7 + body[9 - body[0].bit_length() :] for body in clusters]
    path.write_bytes(cluster.join([head, *unsized]))
    np.testing.assert_array_equal(read_back(program, path), expected)


def test_an_mp3_whose_bit_rate_falls_is_read_to_its_end(program: Path, tmp_path: Path) -> None:
    take = sweeps(2, 4.0)
    take[:RATE] = np.random.default_rng(1).uniform(-0.3, 0.3, (RATE, 2))
    soundfile.write(tmp_path / "source.wav", take, RATE)
    run_ffmpeg(tmp_path, "-i source.wav -q:a 4 -write_xing 0 take.mp3")
    path = tmp_path / "take.mp3"
    assert error_db(read_back(program, path), decoded(path)) < LOSSY_TOLERANCE_DB


# Two AAC frames that were not made to overlap meet at the join, where decoders differ.
@pytest.mark.parametrize(
    ("name", "tolerance_db"), [("take.mp3", LOSSY_TOLERANCE_DB), ("take.aac", -50)]
)
def test_joined_streams_are_read_as_ffmpeg_reads_them(
    program: Path, tmp_path: Path, name: str, tolerance_db: float
) -> None:
    path = ffmpeg(tmp_path, name, "-aac_pns 0")
    path.write_bytes(path.read_bytes() * 2)
    assert error_db(read_back(program, path), decoded(path)) < tolerance_db


def test_a_tag_between_joined_mp3s_is_not_taken_for_sound(program: Path, tmp_path: Path) -> None:
    path = ffmpeg(tmp_path, "take.mp3", "-id3v2_version 0")
    part = path.read_bytes()
    path.write_bytes(part * 2)
    expected = read_back(program, path)
    path.write_bytes(part + b"TAG" + part[:125] + b"ID3\3\0\0\0\0\x20\0" + part[:4096] + part)
    np.testing.assert_array_equal(read_back(program, path), expected)


# The WAV file goes to FFmpeg, which looks behind only one tag.
@pytest.mark.parametrize(("form", "tags"), [("mp3", 2), ("aac", 2), ("flac", 2), ("wav", 1)])
def test_tags_before_a_file_do_not_hide_its_format(
    program: Path, tmp_path: Path, form: str, tags: int
) -> None:
    path = ffmpeg(tmp_path, f"take.{form}", "")
    expected = read_back(program, path)
    path.write_bytes(tags * (b"ID3\3\0\0\0\0\0\x20" + bytes(32)) + path.read_bytes())
    if form == "wav":
        assert "take.wav: an ID3 tag before the header" in process(program, path).stderr
    np.testing.assert_array_equal(read_back(program, path, with_ffmpeg=form == "wav"), expected)


@pytest.mark.parametrize("codec", ["libvorbis", "libopus", "flac"])
def test_joined_ogg_files_are_read_one_after_the_other(
    program: Path, tmp_path: Path, codec: str
) -> None:
    parts = [ffmpeg(tmp_path, f"{n}.ogg", f"-c:a {codec}", seconds=n) for n in (1, 2)]
    expected = np.concatenate([read_back(program, part) for part in parts])
    (tmp_path / "take.ogg").write_bytes(b"".join(part.read_bytes() for part in parts))
    np.testing.assert_array_equal(read_back(program, tmp_path / "take.ogg"), expected)


@pytest.mark.parametrize("form", ["wav", "w64", "flac", "aiff", "caf", "m4a", "mkv", "webm"])
def test_no_other_joined_file_loses_a_part_in_silence(
    program: Path, tmp_path: Path, form: str
) -> None:
    path = ffmpeg(tmp_path, f"take.{form}", "")
    path.write_bytes(path.read_bytes() * 2)
    run = process(program, path)
    assert f": {path.name}: " in run.stderr or len(read(tmp_path / "out.wav")) >= 2 * RATE


def test_he_aac_goes_to_ffmpeg_or_is_warned_of(program: Path, tmp_path: Path) -> None:
    path = ffmpeg(tmp_path, "take.m4a", "-c:a aac -ar 24000")
    # The header's last bit says that there is no upper octave. It is set, and 48 kHz follows it.
    plain, extended = bytes.fromhex("131056e500"), bytes.fromhex("131056e598")
    assert path.read_bytes().count(plain) == 1
    path.write_bytes(path.read_bytes().replace(plain, extended))
    assert "take.m4a: it is HE-AAC" in process(program, path).stderr
    poles = anecho(program, tmp_path, "poles", "--rirs=take.m4a", "--order=2", "--out=room.json")
    assert "take.m4a: it is HE-AAC" in poles.stderr
    output = read_back(program, path, with_ffmpeg=True)
    assert soundfile.info(tmp_path / "out.wav").samplerate == 48_000
    np.testing.assert_allclose(output, decoded(path), rtol=0, atol=EXACT)


@pytest.mark.parametrize(("codec", "with_ffmpeg"), [("pcm_s16le", False), ("wavpack", True)])
def test_a_gap_in_a_recording_keeps_its_length(
    program: Path, tmp_path: Path, codec: str, with_ffmpeg: bool
) -> None:
    pause = "-af \"asetpts='PTS+gte(T,0.4)*0.5/TB'\""
    run = process(
        program, ffmpeg(tmp_path, "take.mkv", f"{pause} -c:a {codec}"), with_ffmpeg=with_ffmpeg
    )
    assert "take.mkv: it has gaps of 0.50 s" in run.stderr
    # Matroska counts time in milliseconds.
    assert abs(len(read(tmp_path / "out.wav")) - 1.5 * RATE) < 0.002 * RATE


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *[(f"take.{form}", "") for form in ("flac", "aiff", "caf", "wav", "w64", "mp3", "webm")],
        ("take.mkv", "-c:a aac -live 1 -cluster_time_limit 100 -f matroska"),
        ("take.mp4", "-movflags empty_moov -frag_duration 200000"),
        ("take.mp4", "-movflags faststart"),
    ],
)
def test_a_file_cut_short_is_read_that_far_and_reported(
    program: Path, tmp_path: Path, name: str, options: str
) -> None:
    path = ffmpeg(tmp_path, name, options)
    whole = read_back(program, path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    assert f"warning: {name}: " in process(program, path).stderr
    part = read(tmp_path / "out.wav")
    assert len(part) > len(whole) / 3
    np.testing.assert_array_equal(part, whole[: len(part)])
