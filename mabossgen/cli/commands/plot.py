"""Draw an overview of a result that mabossgen or MaBoSS has written, or compare several.

examples:
  mabossgen plot out -o overview.pdf
  mabossgen plot wild_type no_akt --nodes Apoptosis,Proliferation -o mutants.pdf
"""

import argparse

from mabossgen.cli.console import note_written
from mabossgen.cli.options import add_palette_option, add_value
from mabossgen.cli.values import labels
from mabossgen.errors import ModelError
from mabossgen.results.plotting.figures import check_plot_path, figure_file, overview

PURPOSE = "draw an overview of a saved result, or compare several"
POSITION = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("prefix", metavar="PREFIX", nargs="+", help="what a run was given as -o")
    text = "the picture, as .png, .pdf or .svg (default: PREFIX.png or PREFIX_comparison.png)"
    add_value(parser, "-o --output --plot", "FILE", text)
    add_palette_option(parser)
    comparison = parser.add_argument_group("comparison")
    text = "a label for each run (default: its mutants)"
    add_value(comparison, "--labels", "A,B", text, type=labels)
    text = "the outputs to show (default: those that differ most)"
    add_value(comparison, "--nodes", "A,B", text, type=labels)
    comparison.add_argument(
        "--kind",
        choices=("nodes", "states", "bars"),
        help="a panel for each output (the default), the states of each run, or bars at the end",
    )


def execute(arguments: argparse.Namespace) -> None:
    from mabossgen.stored.reading import read_result

    prefixes, names = arguments.prefix, arguments.labels
    if names is not None and not len(prefixes) == len(names) == len(set(names)):
        raise ModelError(f"--labels needs a different label for each of {len(prefixes)} results")
    picture = arguments.output
    if picture is None:
        picture = f"{prefixes[0]}{'_comparison' if len(prefixes) > 1 else ''}.png"
    results = [read_result(prefix) for prefix in prefixes]
    check_plot_path(picture)
    palette = arguments.palette
    if len(results) == 1 and (names, arguments.nodes, arguments.kind) == (None, None, None):
        overview(results[0], picture, palette)
    else:
        from mabossgen.results.plotting.comparison import compare

        shown = results if names is None else dict(zip(names, results, strict=True))
        with figure_file(picture) as figure:
            compare(
                shown, nodes=arguments.nodes, kind=arguments.kind, palette=palette, figure=figure
            )
    note_written([picture])
