"""Write a model as NAME.h and NAME.c, for a simulator that keeps one network in each cell.

The two files are C99 and need only libm. The settings' variables, initial states, outputs,
schedules and mutants become their defaults. The header describes every call.
"""

import argparse
from pathlib import Path

from mabossgen.cli.loading import load_model
from mabossgen.cli.options import add_model_options, add_value
from mabossgen.compiler.embedded.sources import cell_sources, prefix_from
from mabossgen.model.configuration import population_refusal
from mabossgen.output import make_folder, write_all

PURPOSE = "write a model as self-contained C for other programs"
POSITION = 200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_value(parser, "-o --output", "DIR", "the folder to write in", type=Path, required=True)
    text = "the name of the files, and the start of every name in them (default: from MODEL)"
    add_value(parser, "--prefix", "NAME", text)
    add_model_options(parser)


def execute(arguments: argparse.Namespace) -> None:
    model, folder, prefix = load_model(arguments), arguments.output, arguments.prefix
    if model.network.events:
        raise population_refusal()
    if prefix is None:
        prefix = prefix_from(Path(arguments.model).stem)
    sources = cell_sources(model.network, model.settings, prefix)
    make_folder(folder)
    write_all((folder / name, text.encode("ascii")) for name, text in sources.items())
    for name in sources:
        print(folder / name)
