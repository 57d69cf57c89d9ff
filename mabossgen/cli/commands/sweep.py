"""Simulate each row of a table, or move each variable up and down, and print the strongest effects.

The table is a CSV, text or .xlsx file. After an optional column of ids, its columns are
$variables, nodes (ON, OFF or blank), NODE.istate probabilities, and the mutant, treatment or
dose_NODE of any study. FILE.csv gets a row per variant:
each output's probability at max_time, and its error.

examples:
  mabossgen sweep model.bnd --table patients.csv -o outcomes.csv
  mabossgen sweep model.bnd --scale 2 -o sensitivity.csv --plot sensitivity.png
  mabossgen sweep model.bnd --slopes -o slopes.csv --plot slopes.png
"""

import argparse

from mabossgen.cli import loading, options, values
from mabossgen.cli.study import add_study_options, run_and_report
from mabossgen.errors import ModelError
from mabossgen.studies.sweep import sensitivity_study, sweep_study

PURPOSE = "simulate each row of a table, or find the rates that matter"
POSITION = 80


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the variants")
    source = group.add_mutually_exclusive_group(required=True)
    options.add_value(source, "--table", "FILE", "a row per patient or condition")
    text = "multiply and divide each variable by this in turn"
    options.add_value(source, "--scale", "FACTOR", text, type=values.number)
    source.add_argument(
        "--slopes", action="store_true", help="each output's slope in each variable, from one run"
    )
    options.add_decimal_option(group)
    options.add_list(group, "--variables", "K,J,...", "those of --scale or --slopes (default: all)")
    add_study_options(parser)


def execute(arguments: argparse.Namespace) -> None:
    """Simulate each row of --table, or each variable scaled up and down, and report the effects."""
    if arguments.slopes:
        from mabossgen.cli.slopes import report_slopes

        report_slopes(arguments)
        return
    model = loading.load_any(arguments)
    if arguments.table is None:
        study = sensitivity_study(model, arguments.scale, arguments.variables)
    elif arguments.variables:
        raise ModelError("--variables goes with --scale or --slopes; a table names its own")
    else:
        study = sweep_study(model, arguments.table, arguments.decimal)
    run_and_report(model, study, arguments, tables=[arguments.table] if arguments.table else [])
