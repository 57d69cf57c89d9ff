"""Score the pairs of a screen of order 2, and print those that are furthest from the expected.

example:
  mabossgen screen model.bnd --order 2 --levels OFF -o pairs.csv
  mabossgen epistasis pairs.csv Apoptosis -o scores.csv --plot scores.png
"""

import argparse
from pathlib import Path

from mabossgen.cli import loading, options
from mabossgen.cli.console import note_written
from mabossgen.output import check_writable, write_all
from mabossgen.results.plotting.figures import check_plot_path, figure_file
from mabossgen.studies.epistasis import NULL_MODELS, epistasis
from mabossgen.studies.resuming import csv_line

PURPOSE = "score the double mutants of a screen"
POSITION = 70

_PRINTED_PAIRS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", type=Path, metavar="SCREEN.csv", help="the screen's file")
    parser.add_argument("name", metavar="OUTPUT", help="the output to score")
    parser.add_argument(
        "--null", choices=NULL_MODELS, help="the null model (default: the one that fits best)"
    )
    parser.add_argument(
        "--no-scale", action="store_true", help="do not scale the null model to fit all pairs"
    )
    options.add_value(parser, "-o --output", "FILE.csv", "write every pair", type=Path)
    options.add_value(parser, "--plot", "FILE", "draw a heat map, as .png, .pdf or .svg", type=Path)
    options.add_palette_option(parser)


def execute(arguments: argparse.Namespace) -> None:
    scores = epistasis(
        arguments.table, arguments.name, arguments.null, scale=not arguments.no_scale
    )
    output, plot = arguments.output, arguments.plot
    written = [path for path in (output, plot) if path is not None]
    loading.protect_inputs([arguments.table], written)
    if plot is not None:
        check_plot_path(plot)
    if output is not None:
        check_writable(output)
        rows = [scores.columns, *scores.to_numpy().tolist()]
        write_all([(output, b"".join(map(csv_line, rows)))])
    if plot is not None:
        from mabossgen.studies.plots import plot_epistasis

        with figure_file(plot, (8, 7)) as figure:
            plot_epistasis(scores, figure.add_subplot(), palette=arguments.palette)

    strongest = scores.loc[scores.epistasis.abs().nlargest(_PRINTED_PAIRS).index]
    shown = strongest[["mutant", "fitness", "expected", "epistasis", "epistasis_error"]]
    print(
        f"{len(scores):,} pairs; the {scores.attrs['null']} model, scaled by "
        f"{scores.attrs['alpha']:.3f}, has a correlation of {scores.attrs['correlation']:.3f}\n"
    )
    print(shown.to_string(index=False, na_rep="", float_format="{:.4f}".format), flush=True)
    note_written(written)
