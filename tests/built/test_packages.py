"""Every way in which Anecho reaches a user, tried away from the source tree."""

import platform
import re
import shutil
from pathlib import Path

import pytest
from archive import assert_notices_are_whole, checked_files, unpack
from support import ROOT, VARIANTS, Host, Scene, run, single_out, target_folder

PACKAGES = ["anecho", *(f"anecho-{path.name}" for path in ROOT.glob("crates/*"))]


def assert_cleans_a_file(program: Path, folder: Path) -> None:
    scene = Scene.generate(2)
    assert scene.erle_db(scene.clean(program, folder), 2.0, 3.0) > 20


def install(folder: Path, *source: str | Path) -> Path:
    """Installs the command line, reusing the libraries that are already compiled."""
    features = ["--no-default-features", "--features=cli"]
    places = [f"--root={folder}", f"--target-dir={target_folder()}"]
    # The archive's tests run the optimised program. Here it only has to build and work.
    quickly = [f"--config=profile.release.package.{name}.opt-level=0" for name in PACKAGES]
    run("cargo", "install", "--locked", *quickly, *features, *places, *source, folder=folder)
    return folder / "bin/anecho"


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory: pytest.TempPathFactory) -> Path:
    archive = Path(run("cargo", "xtask", "dist").splitlines()[-1])
    return unpack(archive, tmp_path_factory.mktemp("unpacked here"))


def test_the_archive_has_licences_and_a_checksum_for_every_file(unpacked: Path) -> None:
    files = checked_files(unpacked)
    assert {"LICENSE-MIT", "LICENSE-APACHE", "CHANGELOG.md", "README.md", "docs/hosts.md"} <= files
    assert {"man/man1/anecho.1", "completions/anecho.bash", "completions/_anecho"} <= files
    assert "nice-plug 0.4.2: ISC" in (unpacked / "THIRD-PARTY.txt").read_text()
    assert_notices_are_whole(unpacked, "host-tuple")


@pytest.mark.skipif(
    platform.libc_ver()[1] != "2.36", reason="the released archive is built with glibc 2.36"
)
def test_the_archive_needs_no_newer_glibc_than_the_manual_says(unpacked: Path) -> None:
    stated = re.search(r"glibc 2\.(\d+) or later", (unpacked / "docs/systems.md").read_text())
    headers = run("objdump", "--private-headers", "anecho", "Anecho.clap", folder=unpacked)
    assert stated
    assert max(map(int, re.findall(r"GLIBC_2\.(\d+)", headers))) <= int(stated[1])


def test_the_archives_plugins_have_no_injected_fault(unpacked: Path) -> None:
    checked = Path(run("cargo", "xtask", "bundle", "--checked").splitlines()[-2])
    assert b"an injected fault" in checked.read_bytes()
    assert b"an injected fault" not in (unpacked / "Anecho.clap").read_bytes()


def test_the_archives_command_line_cleans_a_file(unpacked: Path, tmp_path: Path) -> None:
    assert_cleans_a_file(unpacked / "anecho", tmp_path)


def test_the_archives_vst3_plugins_cancel_echo(unpacked: Path, tmp_path: Path) -> None:
    for variant in VARIANTS:
        scene = Scene.generate(variant.microphones)
        host = Host(single_out(unpacked / "Anecho.vst3", variant, tmp_path))
        assert scene.erle_db(host.clean(scene), 2.0, 2.9) > 20


def test_the_archives_clap_plugin_plays_the_demo(unpacked: Path, tmp_path: Path) -> None:
    report = run("cargo", "xtask", "demo", "--clap", unpacked / "Anecho.clap", "--out", tmp_path)
    assert "ERLE" in report
    pairs = {f"{scene}{take}.wav" for scene in ("", "singer-") for take in ("before", "after")}
    assert {path.name for path in tmp_path.iterdir()} == pairs


def test_the_install_task_puts_every_bundle_in_place(tmp_path: Path) -> None:
    folders = [f"--clap-folder={tmp_path / 'clap'}", f"--vst3-folder={tmp_path / 'vst3'}"]
    run("cargo", "xtask", "install", *folders)
    assert (tmp_path / "clap/Anecho.clap").is_file()
    # Like released Carla, DawDreamer loads only the first plugin of a bundle.
    for variant in VARIANTS:
        name = "Anecho" if variant.name == "Anecho Stereo" else variant.name
        host = Host(tmp_path / f"vst3/{name}.vst3")
        assert host.plugin.get_num_input_channels() == variant.microphones + 2
        assert host.plugin.get_num_output_channels() == variant.microphones + variant.loudspeakers


def test_the_command_line_installs_from_git(tmp_path: Path) -> None:
    assert_cleans_a_file(install(tmp_path, "--git", ROOT.as_uri(), "anecho"), tmp_path)


def test_the_command_line_installs_from_the_packaged_crates(tmp_path: Path) -> None:
    # The unpacked crates stand in for a registry.
    patches = "[patch.crates-io]\n"
    packages = [f"--package={name}" for name in PACKAGES]
    run("cargo", "package", *packages, "--allow-dirty", "--no-verify", "--exclude-lockfile")
    for name in PACKAGES:
        crates = target_folder().glob(f"package/{name}-[0-9]*.crate")
        (tmp_path / name).mkdir()
        newest = max(crates, key=lambda x: x.stat().st_mtime)
        run("tar", "xf", newest, "--strip-components=1", folder=tmp_path / name)
        patches += f'{name}.path = "../{name}"\n' * (name != "anecho")
    top = tmp_path / "anecho"
    with (top / "Cargo.toml").open("a") as manifest:
        manifest.write(patches)
    shutil.copy(ROOT / "Cargo.lock", top)
    run("cargo", "update", "--workspace", "--offline", folder=top)
    assert_cleans_a_file(install(tmp_path, "--path", top), tmp_path)
