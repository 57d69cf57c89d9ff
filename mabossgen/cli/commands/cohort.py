"""Simulate each patient of PROFILE's tables, untreated and under any drugs or mutants.

A table is a CSV, text or .xlsx file with a row per patient and a column per node. FILE.csv gets a
row per patient and treatment: each output's probability at max_time, and its error.

examples:
  mabossgen cohort model.bnd --mutants mutations.csv --rates rna.csv -o patients.csv
  mabossgen cohort model.bnd --rates rna.xlsx --drugs AKT,ERK=0.5 -o treated.csv --plot who.png
"""

import argparse
import os
from functools import partial
from typing import Any

from mabossgen.cli import loading, options, values
from mabossgen.cli.study import add_drug_options, add_study_options, draw_outputs, run_and_report
from mabossgen.errors import ModelError
from mabossgen.output import PathLike
from mabossgen.results.plotting.palettes import Palette
from mabossgen.studies.cohort import TREATMENT, USUAL_FACTOR, cohort_study, treatments_of
from mabossgen.studies.effects import heading, summarise
from mabossgen.studies.responses import moved_outputs, responses_of
from mabossgen.studies.study import StudyResult

PURPOSE = "simulate each patient of omics tables, also under drugs"
POSITION = 100

_TABLES = {
    "mutants": "1 holds a node on and 0 off; of several such tables, the earlier wins",
    "initial": "each node's probability of starting on; NODE=P,... in place of a file is for all",
    "rates": "levels from 0 to 1, which scale each node's rates and set its initial state",
}
_PRINTED_OUTPUTS = 3
_PRINTED_TREATMENTS = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    patients = parser.add_argument_group("the patients")
    for kind, meaning in _TABLES.items():
        tables: dict[str, Any] = {"action": "append", "default": [], "dest": f"{kind}_tables"}
        options.add_value(patients, f"--{kind}", "FILE", meaning, **tables)
    text = f"how much faster a rate is at the level 1 (default: {USUAL_FACTOR})"
    options.add_value(
        patients, "--rate-factor", "F", text, type=values.number, default=USUAL_FACTOR
    )
    options.add_decimal_option(patients)
    treatments = parser.add_argument_group("the treatments, which are tried one by one")
    text = "drugs, by default at full dose; 'A=0.5;B=0.5' gives two together"
    options.add_list(treatments, "--drugs", "A,B=DOSE,...", text)
    text = "mutants; a node alone stands for ON and OFF"
    options.add_list(treatments, "--screen", "A=OFF,...", text)
    add_drug_options(treatments)
    add_study_options(parser, "who responds", with_initial=False)


def execute(arguments: argparse.Namespace) -> None:
    model = loading.load_any(arguments)
    tables = {kind: getattr(arguments, f"{kind}_tables") for kind in _TABLES}
    tables["initial"] = [each for text in tables["initial"] for each in _file_or_starts(text)]
    given = arguments.mode, arguments.start, arguments.end
    treatments = treatments_of(model.network, arguments.drugs, arguments.screen, *given)
    model, study = cohort_study(model, tables, treatments, arguments.rate_factor, arguments.decimal)
    paths = [path for some in tables.values() for path in some if isinstance(path, str)]
    run_and_report(model, study, arguments, _summarise, _draw, paths)


def _file_or_starts(text: str) -> list[str | dict[str, float | str]]:
    if "=" not in text or os.path.lexists(text):
        return [text]
    try:
        return [{node: on} for node, on in values.probabilities(text)]
    except argparse.ArgumentTypeError as error:
        raise ModelError(f"--initial takes a file, or NODE=P: {error}") from None


def _summarise(result: StudyResult) -> str:
    if TREATMENT not in result.study.labels():
        return summarise(result)
    table, lines = result.table(), [heading(result)]
    for name in moved_outputs(table)[:_PRINTED_OUTPUTS]:
        change, responds = responses_of(table, name)
        lines += ["", f"Mean change of {name}, and the patients in whom it clearly falls or rises"]
        width = max(map(len, change.columns))
        for label in change.mean().abs().nlargest(_PRINTED_TREATMENTS).index:
            clear = change[label][responds[label]]
            lines.append(
                f"  {label:<{width}}  {change[label].mean():+.4f}  falls in {(clear < 0).sum():,}, "
                f"rises in {(clear > 0).sum():,}, of {len(change):,}"
            )
    return "\n".join(lines)


def _draw(result: StudyResult, path: PathLike, palette: Palette | None) -> None:
    from mabossgen.studies.plots import plot_cohort

    draw_outputs(result, path, partial(plot_cohort, palette=palette), [""])
