"""`mabossgen sweep --slopes`, which is one run and so no study."""

import argparse
from pathlib import Path

from mabossgen.cli import loading, options
from mabossgen.cli.console import note_written
from mabossgen.cli.reports import check_outputs, write_table
from mabossgen.errors import ModelError
from mabossgen.fitting.plots import (
    MOST_OUTPUTS,
    describe_slopes,
    panel_height,
    plot_slopes,
    steepest_outputs,
)
from mabossgen.fitting.slopes import slopes
from mabossgen.results.plotting.figures import check_plot_path, figure_file
from mabossgen.results.plotting.palettes import Colouring


def report_slopes(arguments: argparse.Namespace) -> None:
    """Find the slopes as the flags say, print the steepest, and write the table and the plot."""
    if arguments.states:
        raise ModelError("--states does not go with --slopes; make the state a --readout")
    model, output, plot = loading.load_any(arguments), arguments.output, arguments.plot
    written = check_outputs(arguments, [], [output, plot and Path(plot)])
    # The file may hold the rows of a long study.
    if output and output.is_file() and output.stat().st_size and not arguments.overwrite:
        raise ModelError(f"{output} exists; add --overwrite to replace it")
    if plot is not None:
        check_plot_path(plot)
        Colouring(arguments.palette)
    with options.run_keywords(arguments) as keywords:
        table = slopes(model, arguments.variables, **keywords)

    if output is not None:
        write_table(table.reset_index(allow_duplicates=True), output)
    if plot is not None:
        names = steepest_outputs(table)[:MOST_OUTPUTS] or [model.measured[0]]
        across = min(len(names), 2)
        down = -(-len(names) // across)
        height = max(panel_height(table, name) for name in names)
        with figure_file(plot, (6 * across, height * down)) as figure:
            for at, name in enumerate(names, start=1):
                ax = figure.add_subplot(down, across, at)
                plot_slopes(table, name, ax, palette=arguments.palette)
    print(describe_slopes(table), flush=True)
    note_written(written)
