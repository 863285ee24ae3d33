"""Makes the suppressor's weights from the sources, and resumes if run again."""

import argparse
import subprocess
from pathlib import Path

from .examples import SHARD, Examples, Shard, write_examples
from .fit import fit
from .release import release
from .scenes import prepare
from .validation import validate

ROOT = Path(__file__).parent.parent
VALIDATION_SHARDS = 4


def build_program() -> Path:
    command = ["cargo", "build", "--release", "--package", "anecho-example"]
    subprocess.run([*command, "--target-dir", "target"], cwd=ROOT, check=True)
    return ROOT / "target/release/anecho-example"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("sources", type=Path, help="the folder that holds the sources")
    parser.add_argument("work", type=Path, help="a folder for about 1.7 GB for each 1000 scenes")
    parser.add_argument("--scenes", type=int, default=5400)
    parser.add_argument("--updates", type=int, default=29000)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--program", type=Path, help="anecho-example, if it is built already")
    parser.add_argument("--out", type=Path, default=ROOT / "crates/engine/src/suppressor")
    arguments = parser.parse_args()

    cache, folder = arguments.work / "cache", arguments.work / "examples"
    program = arguments.program or build_program()
    prepare(arguments.sources, cache)
    shards = [Shard("train", number) for number in range(arguments.scenes // SHARD)]
    held_out = [Shard("validation", number) for number in range(VALIDATION_SHARDS)]
    write_examples(program, cache, folder, held_out + shards, arguments.jobs)
    train, validation = Examples(folder, shards), Examples(folder, held_out)
    network = fit(train, validation, arguments.updates, arguments.work / "checkpoint.pt")
    release(network, validation, arguments.out)
    print(*validate(network, validation)[1], sep="\n")


if __name__ == "__main__":
    main()
