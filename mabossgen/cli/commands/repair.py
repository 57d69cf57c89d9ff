"""Search for the few, small changes of rules that make a model agree with known experiments.

The table is that of score. With -o, PREFIX.bnd and PREFIX.cfg hold the repaired model, and
PREFIX_edits.csv the edits. Ctrl-C ends the search, and keeps the best repair so far.

examples:
  mabossgen repair model.bnd known.csv -o repaired
  mabossgen repair model.bnet data.tsv --by attractors --constraints limits.json --holdout 0.2
"""

import argparse
from pathlib import Path

from mabossgen.api.model import single_network
from mabossgen.api.saving import model_paths
from mabossgen.cli import loading, options, values
from mabossgen.cli.commands.score import add_experiment_options
from mabossgen.cli.console import note_written
from mabossgen.cli.reports import check_outputs, write_table
from mabossgen.revision.repair import ROUNDS, repair

PURPOSE = "change rules to agree with known experiments"
POSITION = 140


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_experiment_options(parser)
    group = parser.add_argument_group("the search")
    text = "constraints, as boolmore takes them"
    options.add_value(group, "--constraints", "FILE.json", text, type=Path)
    text = "keep this share of the observations from the search, and score them apart"
    options.add_value(group, "--holdout", "SHARE", text, type=values.number, default=0)
    text = f"at most (default: {ROUNDS})"
    options.add_value(group, "--rounds", "N", text, type=values.count, default=ROUNDS)
    text = "write PREFIX.bnd, PREFIX.cfg and PREFIX_edits.csv"
    options.add_value(group, "-o --output", "PREFIX", text)
    options.add_run_options(parser)


def execute(arguments: argparse.Namespace) -> None:
    """Repair the model and print the edits. An interrupted search is reported before the exit."""
    experiments, written = options.data_path(arguments), []
    model = single_network(loading.load_any(arguments), "a repair")
    if arguments.output is not None:
        paths = model_paths(arguments.output)
        written = [*paths, paths[0].with_name(f"{paths[0].stem}_edits.csv")]
    check_outputs(arguments, [experiments, arguments.constraints], [*written])
    with options.run_keywords(arguments) as keywords:
        for name in ("holdout", "rounds", "tolerance", "decimal"):
            keywords[name] = getattr(arguments, name)
        result = repair(model, experiments, arguments.by, arguments.constraints, **keywords)
    if written:
        result.model.save(arguments.output)
        write_table(result.edits, written[-1])
        note_written(written)
    print(result, flush=True)
    if not result.finished:
        raise KeyboardInterrupt
