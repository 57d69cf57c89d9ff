"""Simulate many networks over the same nodes, and with -o write the files of their pooled run.

--samples is the total, which the members share. PREFIX_members.csv gets a row per member.

examples:
  mabossgen ensemble members/ -c ensemble.cfg -o out
  mabossgen ensemble members.zip -c ensemble.cfg --mutate p53=OFF --samples 1e5 --plot members.png
"""

import argparse

from mabossgen.cli import options
from mabossgen.cli.running import execute as execute

PURPOSE = "simulate an ensemble of networks"
POSITION = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model_options(parser)
    for action in parser._actions:
        if action.dest == "model":
            action.metavar, action.nargs = "SOURCE", "+"
            action.help = "a folder or a zip of .bnd or .bnet files, or the files themselves"
        elif "-c" in action.option_strings:
            action.help = "a .cfg file for all members; may be repeated (default: those in SOURCE)"
    options.add_run_options(parser, "random_sampling", "precision", "steady_state", "memory")
    results = options.add_result_options(
        parser, "PREFIX_members.csv and a run's files", "the members"
    )
    options.add_option_flags(results, "nodes_only")
    options.add_format_options(results)
