"""Check a model against known experiments, print why it fails any, and then exit with status 1.

The table has columns for the conditions, as fit takes them, and one for each observed node. A cell
holds a share, a range such as >0.8 or 0.2..0.5, or up or down against the wild type.

examples:
  mabossgen score model.bnd known.csv
  mabossgen score model.bnet data.tsv --by attractors --initial ABA=0 -o scores.csv
"""

import argparse
from pathlib import Path

from mabossgen.cli import loading, options, values
from mabossgen.cli.console import note_written
from mabossgen.cli.reports import check_outputs, write_table
from mabossgen.scoring.score import METHODS, STEP, TOLERANCE, score

PURPOSE = "check a model against known experiments"
POSITION = 130


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = add_experiment_options(parser)
    options.add_value(group, "-o --output", "FILE.csv", "write every row", type=Path)
    options.add_run_options(parser, "precision", "steady_state", "exact")


def add_experiment_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Add a model and what `score` takes. The group is for the command's own flags."""
    options.add_model_options(parser)
    group = parser.add_argument_group("the experiments")
    options.add_data_options(group, "a CSV or .xlsx table, or boolmore's TSV")
    group.add_argument(
        "--by", choices=METHODS, default=METHODS[0], help="how to predict (default: simulation)"
    )
    text = f"how far a share may be missed, and up or down must move (default: {TOLERANCE})"
    options.add_value(group, "--tolerance", "SHARE", text, type=values.number, default=TOLERANCE)
    options.add_decimal_option(group)
    return group


def execute(arguments: argparse.Namespace) -> None:
    """Print each failure with its chain of rules, and then the score."""
    experiments, model = options.data_path(arguments), loading.load_any(arguments)
    check_outputs(arguments, [experiments], [arguments.output])
    with options.run_keywords(arguments) as keywords:
        keywords.update(tolerance=arguments.tolerance, decimal=arguments.decimal)
        table = score(model, experiments, arguments.by, **keywords)
    if arguments.output is not None:
        write_table(table, arguments.output)
        note_written([arguments.output])
    for row in table[~table["passed"]].to_dict("records"):
        time = f" at time {row['time']:g}" if "time" in row else ""
        origin = f" from {row['wild_type']:.3f}" if row["expected"] in ("up", "down") else ""
        print(
            f"FAILED row {row['row']}: {row['node']} in {row['condition']}{time} is "
            f"{row['got']:.3f}, expected {row['expected']}{origin}"
        )
        print("".join(f"    {step}\n" for step in row["why"].split(STEP) if step))
    print(
        f"{table['passed'].sum():,} of {len(table):,} observations pass; "
        f"score {table['score'].sum():.6g} out of {table['weight'].sum():g}",
        flush=True,
    )
    if not table["passed"].all():
        raise SystemExit(1)
