"""What every system's archive must hold."""

import shutil
from pathlib import Path

from support import run


def unpack(archive: Path, folder: Path) -> Path:
    """Checks its checksum, and returns the one folder that it holds."""
    run("sha256sum", "--check", f"{archive}.sha256", folder=archive.parent)
    shutil.unpack_archive(archive, folder)
    (contents,) = folder.iterdir()
    return contents


def checked_files(contents: Path) -> set[str]:
    """Its files, every one of which must match a checksum."""
    report = run("sha256sum", "--check", "SHA256SUMS", folder=contents)
    checked = {line.rpartition(": ")[0] for line in report.splitlines()}
    files = {str(path.relative_to(contents)) for path in contents.rglob("*") if path.is_file()}
    assert checked == files - {"SHA256SUMS"}
    return files


def notices_by_name(contents: Path) -> dict[str, str]:
    """All the text that THIRD-PARTY.txt has under each name."""
    parts = (contents / "THIRD-PARTY.txt").read_text().split("\n" + "=" * 79 + "\n")
    texts: dict[str, str] = {}
    for names, text in zip(parts[1::2], parts[2::2], strict=True):
        for name in names.split(", "):
            texts[name] = texts.get(name, "") + text
    return texts


def assert_notices_are_whole(contents: Path, target: str) -> None:
    """Cargo's own list of the libraries is the measure."""
    tree = run("cargo", "tree", "--edges=normal", "--prefix=none", f"--target={target}")
    packages = {line.split()[0] for line in tree.splitlines()}
    libraries = {name for name in packages if not name.startswith("anecho")}
    texts = notices_by_name(contents)
    assert not (packages - libraries) & set(texts)
    # The shortest licence, 0BSD, has about 600 characters. A mere pointer to one has fewer.
    assert {name for name in libraries if len(texts.get(name, "")) < 500} == set()
    for name, words in [
        ("nice-plug", "ISC License"),
        ("nice-plug", "Robbert van der Helm"),
        ("egui", "Copyright (c) Emil Ernerfeldt"),
        ("epaint_default_fonts", "SIL OPEN FONT LICENSE"),
        ("epaint_default_fonts", "UBUNTU FONT LICENCE"),
        ("epaint_default_fonts", "BITSTREAM VERA LICENSE"),
        ("Rust's standard library", "The Rust Project Contributors"),
        ("What the suppressor was trained on", "LibriSpeech"),
    ]:
        assert words in texts[name], name
