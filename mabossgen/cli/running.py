"""One run from the command line, of any kind of model: its files, its plot and its summary."""

import argparse
from pathlib import Path
from typing import Any

from mabossgen.api.base import BaseModel
from mabossgen.api.computation import Tables, run
from mabossgen.api.model import Model
from mabossgen.cli import loading, options
from mabossgen.cli.console import note_written
from mabossgen.errors import not_for
from mabossgen.parallel.progress import progress_bar
from mabossgen.results.files.saving import MEMBERS_SUFFIX, USUAL_SUFFIXES, check_prefix
from mabossgen.results.plotting import figures
from mabossgen.simulation.options import RunOptions

_MOST_SUMMARY_CELLS = 2**21


def execute(arguments: argparse.Namespace) -> None:
    model, plot = loading.load_any(arguments), arguments.plot
    if plot is not None:
        figures.check_plot_path(plot)
    tables: Tables = "if_they_fit"
    if arguments.output is None:
        tables = "unlikely" if plot is None else "on_demand"
    # The summary reads the outputs over time only to say which are still moving.
    is_large = model.settings.window_count * len(model.outputs) > _MOST_SUMMARY_CELLS
    if is_large and tables == "unlikely" and type(model) is Model and not arguments.exact:
        arguments.final = True
    # Files come first, so that a closed pipe cannot cost them.
    result, written = run_and_save(model, arguments, tables)
    if plot is not None:
        if isinstance(model, Model):
            figures.overview(result, plot)
        else:
            with figures.figure_file(plot) as figure:
                result.plot_members(figure.add_subplot())
        written.append(plot)
    members = (
        "" if isinstance(model, Model) else f"{len(result.record.member_names):,} members, pooled: "
    )
    print(members + result.summary(), flush=True)
    note_written(written)


def run_and_save(
    model: BaseModel[Any], arguments: argparse.Namespace, tables: Tables, *, is_quiet: bool = False
) -> tuple[Any, list[Path]]:
    """Simulate the `model` as the flags say. Returns its result, and the files of any -o."""
    prefix, notation = arguments.output, {"hexfloat": arguments.hexfloat}
    if not model.network.events:
        notation["format"] = arguments.format
    elif arguments.format != "csv":
        raise not_for("--format", model._kind, "it is for single cells")
    if prefix is not None:
        check_prefix(prefix, _suffixes(model))
    unit = "populations" if model.network.events else "trajectories"
    unit = "windows" if getattr(arguments, "exact", False) else unit
    with options.run_keywords(arguments) as keywords, progress_bar(unit) as bar:
        result = run(
            model, RunOptions.of(keywords | {"progress": None if is_quiet else bar}), tables
        )
    return result, [] if prefix is None else result.save(prefix, **notation)


def _suffixes(model: BaseModel[Any]) -> tuple[str, ...]:
    if model.network.events:
        from mabossgen.populations.popmaboss.files import SUFFIXES

        return SUFFIXES
    return USUAL_SUFFIXES if isinstance(model, Model) else (*USUAL_SUFFIXES, MEMBERS_SUFFIX)
