"""Build a model's shared library, or find it in the cache, and print its path.

No .cfg is needed, because settings are given to the library when it runs.
"""

import argparse
import shutil
from pathlib import Path

from mabossgen.cli import options
from mabossgen.cli.console import note
from mabossgen.compiler.program import Program
from mabossgen.compiler.resources import folder
from mabossgen.output import check_writable, staged

_HEADER = "mabossgen.h"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_network_options(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="LIBRARY",
        help=f"copy the library to this file, with its header {_HEADER} beside it",
    )


def execute(arguments: argparse.Namespace) -> None:
    network, _ = options.load_network(arguments)
    library = arguments.output
    if library is not None:
        check_writable(library)
        options.protect_inputs([Path(arguments.model)], [library])
    built = Program(network).build()
    if library is not None:
        with staged() as stage:
            shutil.copyfile(folder("runtime") / _HEADER, stage.path(library.with_name(_HEADER)))
            shutil.copyfile(built.path, stage.path(library))
    note(f"The library was {'reused from the cache' if built.reused else 'built'}")
    print(library or built.path)
