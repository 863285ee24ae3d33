"""The page of `anecho compare`, opened from its folder in headless Chromium with no network."""

import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pytest
import soundfile
from playwright.sync_api import Page, expect, sync_playwright

RATE = 16_000
SECONDS = 30
MARKUP_NAME = "<!--<script> <img src=x onerror=document.title='run'> & \"é\".wav"
HEARD = "[...document.querySelectorAll('audio')].filter((sound) => !sound.muted)"


@pytest.fixture(scope="module")
def index(program: Path, tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("compare")
    random = np.random.default_rng(1)
    reference = 0.05 * random.standard_normal(SECONDS * RATE)
    response = 0.1 * random.standard_normal(200) * np.exp(-np.arange(200) / 40)
    echo = np.convolve(reference, response)[: len(reference)]
    soundfile.write(folder / MARKUP_NAME, echo, RATE)
    soundfile.write(folder / "ref.wav", reference, RATE)
    flags = ["--mic", MARKUP_NAME, "--ref", "ref.wav", "--out", "the page", "--tail-ms", "40"]
    subprocess.run([str(program), "compare", *flags], cwd=folder, check=True)
    return folder / "the page/index.html"


@pytest.fixture
def page(index: Path) -> Iterator[Page]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(offline=True)
        page.set_default_timeout(120_000)
        faults: list[str] = []
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda r: None if r.url.startswith("file:") else faults.append(r.url))
        page.goto(index.as_uri())
        yield page
        expect(page.locator("#warnings")).not_to_contain_text("cannot be played")
        assert faults == []
        browser.close()


def heard(page: Page) -> tuple[str, float, bool]:
    """The one version that can be heard, its position, and whether it is playing."""
    [[name, seconds, paused]] = page.evaluate(
        f"{HEARD}.map((sound) => [sound.dataset.name, sound.currentTime, sound.paused])"
    )
    return name, seconds, not paused


def test_it_plays_switches_and_keeps_its_place(page: Page) -> None:
    page.locator("#position").fill("5")
    assert heard(page) == ("microphone", 5, False)
    page.get_by_role("button", name="Play").click()
    page.wait_for_function(f"{HEARD}[0].currentTime > 5.5")

    # One script, so that no time passes between the two readings.
    before, after = page.evaluate(
        f"""() => {{
            const before = {HEARD}[0].currentTime;
            document.querySelector("button[data-version='2']").click();
            return [before, {HEARD}[0].currentTime];
        }}"""
    )
    assert after == pytest.approx(before, abs=0.05)
    page.wait_for_function(f"{HEARD}[0].currentTime > {after + 0.5}")
    assert heard(page)[::2] == ("nlms", True)
    assert page.evaluate(f"{HEARD}[0].webkitAudioDecodedByteCount") > 0

    page.keyboard.press("Space")
    _, stopped_at, _ = heard(page)
    page.keyboard.press("2")
    assert heard(page)[::2] == ("auto", False)
    assert heard(page)[1] == pytest.approx(stopped_at, abs=0.05)
    expect(page.locator("button[aria-pressed=true]")).to_have_text("2auto")


def test_it_shows_every_version_and_file_names_stay_text(page: Page) -> None:
    expect(page.locator("#facts")).to_contain_text(MARKUP_NAME)
    expect(page.locator("img")).to_have_count(0)
    expect(page.locator("#figures tr")).to_have_count(7)
    expect(page.locator("canvas")).to_have_count(9)
    attenuation = page.locator("#figures tr").first.locator("td").nth(1).inner_text()
    assert float(attenuation.removesuffix(" dB")) > 20

    picture = page.locator("figure", has_text="time-weighted").locator(".plot")
    picture.click()
    assert heard(page)[0] == "time-weighted"
    assert heard(page)[1] == pytest.approx(SECONDS / 2, abs=0.2)
