"""Simulate the wild type and each node held ON and OFF, and print the strongest effects.

FILE.csv gets a row per mutant: each output's probability at max_time, and its error.

examples:
  mabossgen screen model.bnd --samples 10000 -o singles.csv --plot singles.png
  mabossgen screen model.bnd --nodes p53,AKT,ERK --order 2 -o pairs.csv
  mabossgen screen model.bnd --rules -o variants.csv
"""

import argparse

from mabossgen.cli import loading
from mabossgen.cli.study import (
    add_mutant_options,
    add_study_options,
    levels_by_node,
    run_and_report,
)
from mabossgen.errors import ModelError
from mabossgen.studies.screen import screen_study
from mabossgen.studies.variants import variants_study

PURPOSE = "simulate every mutant, singly or in pairs"
POSITION = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the mutants")
    add_mutant_options(group)
    group.add_argument(
        "--order", type=int, choices=(1, 2), default=1, help="2 adds every pair of nodes"
    )
    group.add_argument(
        "--rules",
        action="store_true",
        help="swap each & and | in the nodes' rules instead; --order 2 adds pairs within a rule",
    )
    add_study_options(parser)


def execute(arguments: argparse.Namespace) -> None:
    model = loading.load_any(arguments)
    if arguments.rules:
        if arguments.levels:
            raise ModelError("--levels goes with mutants; --rules holds no node")
        model, study = variants_study(model, arguments.nodes, arguments.order)
    else:
        nodes, levels = levels_by_node(arguments)
        study = screen_study(model, nodes, arguments.order, levels)
    run_and_report(model, study, arguments)
