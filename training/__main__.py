"""Makes the suppressor's weights from the sources, and resumes if run again."""

import argparse
import subprocess
from pathlib import Path

import torch

from .examples import SHARD, Examples, Shard, write_examples
from .fit import fit, validate
from .model import Network
from .release import release
from .scenes import prepare

ROOT = Path(__file__).parent.parent


def build_program() -> Path:
    command = ["cargo", "build", "--release", "--package", "anecho-example"]
    subprocess.run([*command, "--target-dir", "target"], cwd=ROOT, check=True)
    return ROOT / "target/release/anecho-example"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("sources", type=Path, help="the folder that holds the sources")
    parser.add_argument("work", type=Path, help="a folder for about 1 GB for each 1000 scenes")
    parser.add_argument("--scenes", type=int, default=3600)
    parser.add_argument("--hard-scenes", type=int, default=1200)
    parser.add_argument("--epochs", type=int, nargs=2, default=[6, 5], help="of each round")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--program", type=Path, help="anecho-example, if it is built already")
    parser.add_argument("--out", type=Path, default=ROOT / "crates/engine/src/suppressor")
    arguments = parser.parse_args()

    cache, folder = arguments.work / "cache", arguments.work / "examples"
    program = arguments.program or build_program()
    prepare(arguments.sources, cache)
    # The network is too small for a second thread to help.
    torch.set_num_threads(1)
    torch.manual_seed(0)
    network = Network()

    shards: list[Shard] = []
    held_out: list[Shard] = []
    rounds = [("ordinary", arguments.scenes, 3), ("hard", arguments.hard_scenes, 1)]
    for (name, scenes, validation_shards), epochs in zip(rounds, arguments.epochs, strict=True):
        hard = name == "hard"
        shards += [Shard("train", number, hard) for number in range(scenes // SHARD)]
        held_out += [Shard("validation", number, hard) for number in range(validation_shards)]
        write_examples(program, cache, folder, held_out + shards, arguments.jobs)
        validation = Examples(folder, held_out)
        fit(network, Examples(folder, shards), validation, epochs, arguments.work / f"{name}.pt")
    release(network, validation, arguments.out)
    print(validate(network, validation)[1])


if __name__ == "__main__":
    main()
