"""The built VST3 plugins in DawDreamer, with the allocation trap on."""

from pathlib import Path

import numpy as np
import pytest
from support import RATE, VARIANTS, Host, Scene, Variant, run, single_out

every_variant = pytest.mark.parametrize("variant", VARIANTS, ids=lambda variant: variant.name)
STEREO = VARIANTS[1]


@pytest.fixture(scope="module")
def bundles(tmp_path_factory: pytest.TempPathFactory) -> dict[Variant, Path]:
    built = Path(run("cargo", "xtask", "bundle", "--checked").splitlines()[-1])
    folder = tmp_path_factory.mktemp("bundles")
    return {variant: single_out(built, variant, folder) for variant in VARIANTS}


@every_variant
def test_it_cancels_the_echo_as_the_command_line_does(
    variant: Variant, bundles: dict[Variant, Path], program: Path, tmp_path: Path
) -> None:
    host, scene = Host(bundles[variant]), Scene.generate(variant.microphones)
    assert host.plugin.get_num_input_channels() == variant.microphones + 2
    assert host.plugin.get_num_output_channels() == variant.microphones + variant.loudspeakers
    output = host.clean(scene)
    assert scene.erle_db(output, 2.0, 2.9) > 20
    expected = scene.clean(program, tmp_path)[:, : output.shape[1]]
    assert np.abs(output - expected).max() < 1e-6


@every_variant
def test_with_only_its_main_buses_it_passes_the_microphones(
    variant: Variant, bundles: dict[Variant, Path]
) -> None:
    host, scene = Host(bundles[variant]), Scene.generate(variant.microphones, 0.5)
    assert host.plugin.disable_nonmain_buses()
    # The reference is played, so a sidechain that was still on would cancel the echo.
    output = host.clean(scene)
    assert np.array_equal(output, scene.microphones[:, : output.shape[1]])


def test_with_only_its_main_buses_a_room_plugin_cancels_its_last_input(
    bundles: dict[Variant, Path],
) -> None:
    host, scene = Host(bundles[VARIANTS[4]]), Scene.generate(1)
    assert host.plugin.disable_nonmain_buses()
    host.set("Reference", 1)
    echo = 0.5 * np.roll(scene.reference[:1], 200)
    heard = Scene(echo + 0.001 * scene.reference[1:], scene.reference[:1])
    assert heard.erle_db(host.clean(heard), 2.0, 2.9) > 20


@pytest.mark.parametrize("variant", VARIANTS[4:], ids=lambda variant: variant.name)
def test_the_loudspeaker_output_carries_the_programme(
    variant: Variant, bundles: dict[Variant, Path]
) -> None:
    scene = Scene.generate(variant.microphones, 0.5)
    output = Host(bundles[variant]).render(scene)
    assert np.array_equal(output[variant.microphones :], scene.reference)


@every_variant
def test_in_live_mode_an_impulse_comes_out_at_once(
    variant: Variant, bundles: dict[Variant, Path]
) -> None:
    host, scene = Host(bundles[variant]), Scene.generate(variant.microphones, 1.0)
    places = 30_000 + 101 * np.arange(variant.microphones)
    scene.microphones[np.arange(variant.microphones), places] += 4
    host.set("Live", 1)
    host.set("A suppression", 0)
    output = host.render(scene)[: variant.microphones]
    assert host.plugin.get_latency_samples() == 0
    assert np.array_equal(np.abs(output).argmax(axis=1), places)


@pytest.mark.parametrize("variant", [VARIANTS[0], VARIANTS[4]], ids=lambda variant: variant.name)
def test_automation_of_every_parameter_does_not_allocate(
    variant: Variant, bundles: dict[Variant, Path]
) -> None:
    host, step = Host(bundles[variant]), 1024
    count = host.plugin.get_plugin_parameter_size()
    scene = Scene.generate(variant.microphones, (3 * count + 1) * step / RATE)
    for index in range(count):
        lane = np.full(scene.reference.shape[1], host.plugin.get_parameter(index), np.float32)
        start = 3 * index * step
        lane[start : start + 2 * step] = np.repeat([1, 0], step)
        host.plugin.set_automation(index, lane)
    output = host.render(scene)
    assert np.abs(output).max() < 16
    assert not np.array_equal(output, Host(bundles[variant]).render(scene))


def test_a_reopened_project_starts_converged_and_renders_the_same_each_time(
    bundles: dict[Variant, Path], tmp_path: Path
) -> None:
    scene, state = Scene.generate(2), str(tmp_path / "state")
    first = Host(bundles[STEREO])
    first.set("A suppression", 0)
    assert scene.erle_db(first.clean(scene), 0.0, 0.25) < 10
    first.plugin.save_state(state)

    renders = []
    for host in (Host(bundles[STEREO]), Host(bundles[STEREO], block=100), first):
        host.plugin.load_state(state)
        renders.append(host.clean(scene))
    assert scene.erle_db(renders[0], 0.0, 0.25) > 15
    assert all(np.array_equal(render, renders[0]) for render in renders[1:])
