"""What the commands of studies share: their flags, and carrying the study out."""

import argparse
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mabossgen.api.base import BaseModel
from mabossgen.cli import loading, options, values
from mabossgen.cli.console import note, note_written
from mabossgen.errors import ModelError
from mabossgen.output import PathLike
from mabossgen.parallel.progress import progress_bar
from mabossgen.results.plotting.figures import check_plot_path
from mabossgen.results.plotting.palettes import Colouring, Palette
from mabossgen.studies.effects import plot_effects, study_figure, summarise
from mabossgen.studies.execution import run_study
from mabossgen.studies.responses import moved_outputs
from mabossgen.studies.study import Study, StudyResult

_DRAWN_OUTPUTS = 3


def add_study_options(
    parser: argparse.ArgumentParser,
    picture: str | None = "the strongest effects",
    *,
    with_initial: bool = True,
) -> None:
    """The flags of the model, the simulation and the results. `--plot` draws the `picture`."""
    options.add_model_options(parser, with_initial=with_initial)
    options.add_run_options(parser)
    method = parser.add_argument_group("the method")
    options.add_option_flags(
        method, "exact", "precision", "steady_state", "random_sampling", "max_cells"
    )
    results = parser.add_argument_group("the results")
    results.add_argument(
        "--states", action="store_true", help="add a column for each state of the outputs"
    )
    text = "write each row here as it finishes; the same command again resumes"
    options.add_value(results, "-o --output", "FILE.csv", text, type=Path)
    results.add_argument(
        "--overwrite", action="store_true", help="replace FILE.csv in place of resuming it"
    )
    if picture:
        text = f"draw {picture}, as .png, .pdf or .svg"
        options.add_value(results, "--plot", "FILE", text)
        options.add_palette_option(results)


def add_mutant_options(group: argparse._ActionsContainer) -> None:
    """Add --nodes and --levels, which `levels_by_node` reads."""
    text = "the nodes to mutate (default: all); A=OFF gives one its own level"
    options.add_list(group, "--nodes", "A,B,...", text)
    text = "OFF for knock-outs alone, ON for knock-ins alone (default: both)"
    options.add_value(group, "--levels", "ON|OFF", text, type=values.names)


def levels_by_node(arguments: argparse.Namespace) -> tuple[dict[str, list[str]] | None, list[str]]:
    """The `nodes` and the `levels` of a screen, from those flags."""
    levels = arguments.levels or ["ON", "OFF"]
    nodes: dict[str, list[str]] = {}
    for name, _, level in (word.partition("=") for word in arguments.nodes or ()):
        nodes.setdefault(name, []).extend([level] if level else levels)
    return nodes or None, levels


def add_drug_options(group: argparse._ActionsContainer) -> None:
    """The flags that say how and when the drugs of `--drugs` act."""
    options.add_mode_option(group, "--mode")
    text = "when the drugs are given"
    options.add_value(group, "--start", "T", text, type=values.number, default=0)
    options.add_value(group, "--end", "T", "when they are washed out", type=values.number)


def draw_outputs(
    result: StudyResult, path: PathLike, plot: Callable[..., object], suffixes: Sequence[str]
) -> None:
    """A row of panels for each output that moves most, with a panel for each suffix to its name."""
    table = result.table()
    del table.attrs["title"]  # The figure has it.
    names = [name for name in moved_outputs(table) if name in result.outputs][:_DRAWN_OUTPUTS]
    columns = [name + suffix for name in names for suffix in suffixes]
    with study_figure(result, path) as figure:
        figure.set_size_inches(10, 3.8 * len(names))
        for number, column in enumerate(columns, start=1):
            plot(table, column, figure.add_subplot(len(names), len(suffixes), number))


def run_and_report(
    model: BaseModel[Any],
    study: Study,
    arguments: argparse.Namespace,
    describe: Callable[[StudyResult], str] = summarise,
    draw: Callable[[StudyResult, PathLike, Palette | None], None] = plot_effects,
    tables: Sequence[str] = (),
) -> None:
    """Run the study as the flags say. The `tables` that it was read from are never written over."""
    output, plot = arguments.output, arguments.plot
    written = [Path(path) for path in (output, plot) if path is not None]
    loading.protect_inputs([*loading.files_read(arguments), *map(Path, tables)], written)
    has_drugs = getattr(arguments, "drugs", None)
    if has_drugs and arguments.treat_mode != "cells" and not arguments.treat:
        raise ModelError("--treat-mode goes with --treat; for --drugs, use --mode")
    if plot is not None:
        check_plot_path(plot)
        Colouring(arguments.palette)  # No long study should end in a mistyped colour.

    with options.run_keywords(arguments) as keywords, study_progress(output) as progress:
        result = run_study(
            model,
            study,
            **keywords,
            max_time=model.settings.max_time if _chooses_max_time(arguments) else None,
            states=arguments.states,
            progress=progress,
            output=output,
            overwrite=arguments.overwrite,
        )

    if plot is not None:
        draw(result, plot, arguments.palette)
    print_report(describe(result), output, written)


def print_report(text: str, output: Path | None, written: Sequence[Path]) -> None:
    """Print `text` where it cannot mix with the rows of `output`, and name the `written` files."""
    rows_on_stdout = output and os.path.realpath(output) == os.path.realpath("/dev/stdout")
    print(text, file=sys.stderr if rows_on_stdout else sys.stdout, flush=True)
    note_written(written)


def _chooses_max_time(arguments: argparse.Namespace) -> bool:
    lines = " ".join(each for each in arguments.configuration if isinstance(each, str))
    return arguments.max_time is not None or bool(re.search(r"(?i)(?<![$\w])max_time", lines))


@contextmanager
def study_progress(output: Path | None, unit: str = "rows") -> Iterator[Callable[[int, int], None]]:
    """A progress bar, with a word on the rows that the output held before and holds after."""
    finished = None

    def report(done: int, total: int) -> None:
        nonlocal finished
        if finished is None and done:
            note(f"Resuming {output}: {done:,} of {total:,} {unit} are done")
        finished = done
        show(done, total)

    try:
        with progress_bar(unit) as show:
            yield report
    except KeyboardInterrupt:
        if finished and output:
            note(f"The finished {unit} are in {output}; the same command resumes")
        raise
