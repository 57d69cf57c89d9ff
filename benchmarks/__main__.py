"""Measure mabossgen beside cmaboss, MaBoSS's own engine, and check that their answers agree."""

import argparse
import os
import tempfile
from pathlib import Path

from benchmarks import growth, speed, tools, waiting
from benchmarks.workloads import find_workloads
from mabossgen.compiler.targets import chosen_target

_PARTS = {
    "speed": speed.beside_the_peer,
    "scalar": speed.scalar_kernel,
    "start-up": waiting.start_up,
    "workers": waiting.two_workers,
    "files": waiting.writing_files,
    "growth": growth.with_size,
    "screen": tools.screens,
    "embedded": tools.embedded_cells,
    "population": tools.growing_population,
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument(
        "models",
        nargs="?",
        type=Path,
        help="a folder searched for .bnd files with a .cfg beside them "
        "(default: the examples and two generated networks)",
    )
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=[*_PARTS])
    parser.add_argument("--only", nargs="+", metavar="NAME", help="use only these workloads")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["MABOSSGEN_CACHE"] = str(Path(scratch, "cache"))
        workloads = find_workloads(arguments.models, Path(scratch))
        workloads = [each for each in workloads if each.name in (arguments.only or [each.name])]
        if not workloads:
            parser.error("found no such model with a .cfg beside it")
        print(f"Target: {chosen_target().name}")
        for part in arguments.parts:
            _PARTS[part](workloads)


if __name__ == "__main__":
    main()
