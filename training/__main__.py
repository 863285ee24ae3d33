"""Makes the suppressor's weights from the sources, and resumes if run again."""

import argparse
import subprocess
from pathlib import Path

import torch

from .examples import SHARD, Examples, write_examples
from .fit import fit, validate
from .release import release
from .scenes import prepare

ROOT = Path(__file__).parent.parent
VALIDATION_SHARDS = 3


def build_program() -> Path:
    features = ["--no-default-features", "--features", "training"]
    command = ["cargo", "build", "--release", *features, "--bin", "anecho-example"]
    subprocess.run([*command, "--target-dir", "target"], cwd=ROOT, check=True)
    return ROOT / "target/release/anecho-example"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("sources", type=Path, help="the folder that holds the sources")
    parser.add_argument("work", type=Path, help="a folder for about 1 GB for each 1000 scenes")
    parser.add_argument("--scenes", type=int, default=3600)
    parser.add_argument("--epochs", type=int, default=6)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--program", type=Path, help="anecho-example, if it is built already")
    parser.add_argument("--out", type=Path, default=ROOT / "src/engine/suppressor")
    arguments = parser.parse_args()

    cache, folder = arguments.work / "cache", arguments.work / "examples"
    program, shards = arguments.program or build_program(), arguments.scenes // SHARD
    prepare(arguments.sources, cache)
    write_examples(program, cache, folder, "validation", VALIDATION_SHARDS, arguments.jobs)
    write_examples(program, cache, folder, "train", shards, arguments.jobs)

    # The network is too small for a second thread to help.
    torch.set_num_threads(1)
    validation = Examples(folder, "validation", VALIDATION_SHARDS)
    train = Examples(folder, "train", shards)
    network = fit(train, validation, arguments.epochs, arguments.work / "checkpoint.pt")
    release(network, validation, arguments.out)
    print(validate(network, validation)[1])


if __name__ == "__main__":
    main()
