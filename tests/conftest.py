"""The programs that the tests run, freshly built."""

import json
import subprocess
from pathlib import Path

import pytest


def built(name: str) -> Path:
    """Asking for a test too selects the build that `cargo test --workspace` has already made."""
    build = ["cargo", "build", "--workspace", "--test=cli", f"--bin={name}"]
    output = subprocess.check_output(
        [*build, "--message-format=json-render-diagnostics"], cwd=Path(__file__).parent
    )
    messages = [json.loads(line) for line in output.splitlines()]
    [path] = (
        x["executable"]
        for x in messages
        if x.get("target", {}).get("kind") == ["bin"] and x["target"]["name"] == name
    )
    return Path(path)


@pytest.fixture(scope="session")
def program() -> Path:
    """The command line."""
    return built("anecho")


@pytest.fixture(scope="session")
def example_program() -> Path:
    """The program that turns a scene into a training example."""
    return built("anecho-example")
