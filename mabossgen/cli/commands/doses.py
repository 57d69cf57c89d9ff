"""Simulate every combination of doses of one or several drugs.

FILE.csv gets a row per combination: the doses, each output's probability at max_time and its
error, and for several drugs the Bliss and highest-single-agent indices (under 1 is synergy).

examples:
  mabossgen doses model.bnd --drugs AKT --plot curves.png
  mabossgen doses model.bnd --drugs AKT,ERK --doses 0,0.2,0.5,1 -o doses.csv --plot surface.png
"""

import argparse
from functools import partial

from mabossgen.cli import loading, options, values
from mabossgen.cli.study import add_drug_options, add_study_options, draw_outputs, run_and_report
from mabossgen.errors import ModelError
from mabossgen.output import PathLike
from mabossgen.results.plotting.palettes import Palette
from mabossgen.studies.doses import USUAL_DOSES, dose_study
from mabossgen.studies.effects import heading, study_figure
from mabossgen.studies.responses import moved_outputs
from mabossgen.studies.study import StudyResult

PURPOSE = "simulate drugs at every combination of their doses"
POSITION = 90

_PRINTED_ROWS = 36
_PRINTED_OUTPUTS = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the drugs")
    text = "each an inhibitor (AKT), an activator (p53:ON), or with several targets (AKT+ERK)"
    options.add_list(group, "--drugs", "A,B,...", text, required=True)
    text = f"from 0 to 1 (default: {','.join(map(str, USUAL_DOSES))})"
    options.add_list(
        group, "--doses", "D,...", text, type=lambda text: [*map(values.number, values.names(text))]
    )
    add_drug_options(group)
    add_study_options(parser, "curves for one drug, or heat maps for two")


def execute(arguments: argparse.Namespace) -> None:
    if arguments.plot is not None and len(arguments.drugs) > 2:
        raise ModelError("--plot draws one drug or two; leave it out, or name fewer")
    model, doses = loading.load_any(arguments), arguments.doses or USUAL_DOSES
    study = dose_study(
        model, arguments.drugs, doses, arguments.mode, arguments.start, arguments.end
    )
    run_and_report(model, study, arguments, _summarise, _draw)


def _summarise(result: StudyResult) -> str:
    table, columns = result.table(), [*result.study.labels()]
    for name in moved_outputs(table)[:_PRINTED_OUTPUTS]:
        columns += [name, f"{name}_error", f"{name}_bliss", f"{name}_bliss_error"]
    shown = table[[name for name in columns if name in table]]
    text = shown.to_string(
        index=False, max_rows=_PRINTED_ROWS, na_rep="", float_format="{:.4f}".format
    )
    return f"{heading(result)}\n\n{text}"


def _draw(result: StudyResult, path: PathLike, palette: Palette | None) -> None:
    from mabossgen.studies.plots import plot_doses

    if len(result.study.labels()) > 1:
        draw_outputs(result, path, partial(plot_doses, palette=palette), ["", "_bliss"])
        return
    with study_figure(result, path) as figure:
        ax = plot_doses(result.table(), ax=figure.add_subplot(), palette=palette)
        ax.set_title("Dose response")  # The figure names the model.
