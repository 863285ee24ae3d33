"""Fixtures for every test of the built products."""

import json
import subprocess
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def program() -> Path:
    """The command line, freshly built."""
    build = ["cargo", "build", "--no-default-features", "--features=cli,training", "--bin=anecho"]
    messages = subprocess.check_output(
        [*build, "--message-format=json-render-diagnostics"], cwd=Path(__file__).parent
    )
    [path] = filter(None, (json.loads(line).get("executable") for line in messages.splitlines()))
    return Path(path)
