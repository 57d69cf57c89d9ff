"""List every attractor of a model, and the share of cells that ends in each.

FILE.csv gets a row for each, with a column for each node: 0, 1, or blank where it keeps changing.

examples:
  mabossgen attractors model.bnd -o attractors.csv --plot attractors.png
  mabossgen attractors model.bnd --by Apoptosis,Proliferation --mutate p53=OFF
"""

import argparse
from pathlib import Path

from mabossgen.attractors.table import OWN_COLUMNS
from mabossgen.cli import loading, options, values
from mabossgen.cli.console import note_written
from mabossgen.cli.reports import check_outputs, write_table
from mabossgen.errors import listed
from mabossgen.lazy import pd
from mabossgen.model.limits import MAX_ATTRACTORS
from mabossgen.results.plotting.figures import check_plot_path, figure_file

PURPOSE = "list every attractor, with its share of cells"
POSITION = 50

_PRINTED_ROWS, _PRINTED_NODES, _MOST_COLUMNS = 20, 12, 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model_options(parser)
    group = parser.add_argument_group("the attractors")
    options.add_list(group, "--by", "A,B,...", "merge the attractors that agree on these nodes")
    group.add_argument("--no-shares", action="store_true", help="list them without simulating")
    text = f"stop if there are more than this (default: {MAX_ATTRACTORS})"
    options.add_value(group, "--limit", "N", text, type=values.count, default=MAX_ATTRACTORS)
    options.add_value(group, "-o --output", "FILE.csv", "write every row", type=Path)
    options.add_value(group, "--plot", "FILE", "draw them, as .png, .pdf or .svg", type=Path)
    options.add_palette_option(group)
    options.add_run_options(parser, "precision")


def execute(arguments: argparse.Namespace) -> None:
    """Find the attractors, and print the commonest."""
    model, plot = loading.load_any(arguments), arguments.plot
    if plot is not None:
        check_plot_path(plot)
    written = check_outputs(arguments, [], [arguments.output, plot])
    with options.run_keywords(arguments) as keywords:
        table = model.attractors(
            arguments.by, shares=not arguments.no_shares, limit=arguments.limit, **keywords
        )
    if arguments.output is not None:
        write_table(table, arguments.output)
    if plot is not None:
        from mabossgen.attractors.plot import plot_attractors, plot_inches

        with figure_file(plot, plot_inches(table)) as figure:
            plot_attractors(table, figure.add_subplot(), arguments.palette)
    print(_report(table, model.outputs), flush=True)
    note_written(written)


def _report(table: "pd.DataFrame", outputs: tuple[str, ...]) -> str:
    """Of many nodes, each row names those that tell it from the others, the outputs first."""
    count = int(table["attractors"].sum()) if "attractors" in table else len(table)
    lines = [f"{count:,} attractor{'s' * (count > 1)}", ""]
    rows = table.head(_PRINTED_ROWS)
    own = rows[[name for name in OWN_COLUMNS if name in table]]
    nodes = rows.drop(columns=own.columns).map(lambda value: {0: "0", 1: "1"}.get(value, "*"))
    if nodes.shape[1] <= _MOST_COLUMNS:
        lines += [own.join(nodes).to_string(index=False, float_format="{:.4f}".format)]
        lines += ["", "* keeps changing"] * bool((nodes == "*").any(axis=None))
    else:
        differ = [name for name in nodes if len(rows) == 1 or nodes[name].nunique() > 1]
        differ.sort(key=lambda name: name not in outputs)
        texts = own.to_string(index=False, float_format="{:.4f}".format).splitlines()
        lines.append(f"{texts[0]}  on, or changing (*), of the nodes that differ")
        for text, row in zip(texts[1:], nodes[differ].to_dict("records"), strict=True):
            on = [f"{name}{value.strip('1')}" for name, value in row.items() if value != "0"]
            lines.append(f"{text}  {listed(on, _PRINTED_NODES)}".rstrip())
    if len(table) > len(rows):
        lines += ["", f"and {len(table) - len(rows):,} more rows; --by merges them, -o writes all"]
    return "\n".join(lines)
