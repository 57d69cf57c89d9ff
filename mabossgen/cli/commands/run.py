"""Simulate a model, print a short summary, and with -o write MaBoSS's files.

examples:
  mabossgen run model.bnd
  mabossgen run model.bnd -c model.cfg --mutate p53=OFF --samples 1e6 -o out --plot out.png
  mabossgen run population.pbnd -c population.cfg -o out
"""

import argparse

from mabossgen.cli import options
from mabossgen.cli.running import execute as execute

PURPOSE = "simulate a model; with --event, also time what happens in each cell"
POSITION = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model_options(parser)
    options.add_run_options(parser)

    results = options.add_result_options(
        parser, "PREFIX_probtraj.csv and the other files", "an overview"
    )
    options.add_option_flags(results, "nodes_only")
    options.add_format_options(results)

    method = parser.add_argument_group("the method")
    options.add_option_flags(
        method, "exact", "kernel", "precision", "steady_state", "memory", "max_cells"
    )
