"""The Windows archive, under Wine. The tests of its plugins are those of `tools/host`."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from archive import assert_notices_are_whole, checked_files, notices_by_name, unpack
from support import RATE, Channels, Scene, run

pytestmark = pytest.mark.wine

BINARIES = ["anecho.exe", "Anecho.clap", "Anecho.vst3/Contents/x86_64-win/Anecho.vst3"]
# Those that come with every Windows 10.
SYSTEM_LIBRARIES = re.compile(
    "advapi32|api-ms-win-.*|bcryptprimitives|combase|comctl32|dwmapi|gdi32|kernel32|msvcrt|ntdll|"
    "ole32|oleaut32|opengl32|rpcrt4|shell32|user32|userenv|ws2_32"
)


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory: pytest.TempPathFactory) -> Path:
    return unpack(Path(os.environ["ANECHO_ARCHIVE"]), tmp_path_factory.mktemp("unpacked here"))


def test_the_archive_has_both_bundles_its_licences_and_checksums(unpacked: Path) -> None:
    assert {*BINARIES, "LICENSE-MIT", "docs/systems.md"} <= checked_files(unpacked)
    assert_notices_are_whole(unpacked, "x86_64-pc-windows-gnu")
    assert "the mingw-w64 project" in notices_by_name(unpacked)["The MinGW-w64 runtime"]


@pytest.mark.parametrize("binary", BINARIES)
def test_it_needs_no_library_but_the_systems(unpacked: Path, binary: str) -> None:
    headers = run("x86_64-w64-mingw32-objdump", "--private-headers", unpacked / binary)
    needed = re.findall(r"dll name: (.*)\.dll", headers.lower())
    assert "kernel32" in needed
    assert [name for name in needed if not SYSTEM_LIBRARIES.fullmatch(name)] == []


@pytest.mark.parametrize("subcommand", ["process", "clean"])
def test_the_command_line_takes_any_path_and_agrees_with_linux(
    unpacked: Path, program: Path, tmp_path: Path, subcommand: str
) -> None:
    # No one code page holds these names, and the last needs two units of UTF-16.
    folder, scene = tmp_path / "Prise été 録音", Scene.generate(2, seconds=6.0)
    folder.mkdir()
    soundfile.write(folder / "микрофон.wav", scene.microphones.T, RATE, "FLOAT")
    soundfile.write(folder / "🔊.wav", scene.reference.T, RATE, "FLOAT")

    def clean(command: list[str | Path], place: str, name: str) -> Channels:
        files = [f"--mic={place}микрофон.wav", f"--ref={place}🔊.wav", f"--out={place}{name}"]
        assert json.loads(run(*command, subcommand, *files, "--json"))
        output: Channels = soundfile.read(folder / name, dtype="float32")[0].T
        return output

    linux = clean([program], f"{folder}/", "linux.wav")
    # The first run leaves a file for the second to replace.
    for _ in range(2):
        place = "Z:" + f"{folder}/".replace("/", "\\")
        windows = clean(["wine", unpacked / "anecho.exe"], place, "καθαρό.wav")
    erle, difference = scene.erle_db(windows, 4.0, 6.0), np.abs(windows - linux).max()
    print(f"{subcommand}: ERLE {erle:.1f} dB, largest difference from Linux {difference:.1e}")
    assert erle > 20
    # The systems' sines and logarithms differ in their last bit. 2**-15 is a step of 16-bit audio.
    # In `clean` that bit can tip a decision, which moves the output by 1e-4 on one system too.
    assert difference < {"process": 2**-15, "clean": 2**-12}[subcommand]
