"""Write a model as a .bnd and a .cfg that MaBoSS reads with the same meaning.

A population is written as a .pbnd and a .cfg, for PopMaBoSS. An output that ends in .sbml or .bnet
is SBML-qual or BoolNet, which hold the logic but no rates.

examples:
  mabossgen convert model.sbml -o converted
  mabossgen convert model.bnd --mutate p53=OFF --outputs Apoptosis -o mutant
  mabossgen convert model.zginml -o model.sbml
"""

import argparse

from mabossgen.api.saving import model_paths
from mabossgen.cli import loading, options
from mabossgen.cli.console import note_written

PURPOSE = "write any model as .bnd and .cfg, SBML-qual or BoolNet"
POSITION = 170


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Take a model, changes to its settings, and the name to write it under."""
    options.add_model_options(parser)
    options.add_setting_options(parser)
    text = "write PREFIX.bnd and PREFIX.cfg, or the one file if it ends in .sbml or .bnet"
    options.add_value(parser, "-o --output", "PREFIX", text, required=True)


def execute(arguments: argparse.Namespace) -> None:
    """Write the model, but never over a file that it came from."""
    model = loading.load_model(arguments)
    paths = model_paths(arguments.output, usual=".pbnd" if model.network.events else ".bnd")
    loading.protect_inputs(loading.files_read(arguments), paths)
    model.save(*paths)
    note_written(paths)
