"""Find the values of some $variables at which the model best matches measured shares of cells.

The data are a table with a column `time`, a column for each observed node, and optionally
NODE_error, `mutant`, and the columns that sweep takes. With -o, PREFIX_fit.cfg holds the estimates.

examples:
  mabossgen fit model.bnd shares.csv --variables k_on,k_off -o out --plot fit.png
  mabossgen run model.bnd -c model.cfg -c out_fit.cfg
"""

import argparse
from pathlib import Path

from mabossgen.cli import loading, options, values
from mabossgen.cli.console import note, note_written
from mabossgen.cli.reports import check_outputs
from mabossgen.results.files.saving import check_prefix
from mabossgen.results.plotting.figures import check_plot_path, figure_file

PURPOSE = "fit rates to measured shares of cells"
POSITION = 150


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model_options(parser)
    group = parser.add_argument_group("the fit")
    options.add_data_options(group, "a CSV or .xlsx table")
    options.add_list(group, "--variables", "K,J,...", "the variables to fit", required=True)
    text = "the range in which to search (default: 0.01,100)"
    options.add_value(group, "--bounds", "LOW,HIGH", text, type=_bounds, default=(0.01, 100))
    options.add_decimal_option(group)
    options.add_formula_options(group)

    method = parser.add_argument_group("the method")
    text = "the most trajectories for one condition at one set of values (default: 250000)"
    options.add_value(method, "--samples", "N", text, type=values.count)
    options.add_value(method, "--seed", "S", "the random seed", type=values.whole_number)
    method.add_argument(
        "--exact",
        action=argparse.BooleanOptionalAction,
        help="solve the model exactly, or simulate it (default: whichever is faster)",
    )
    options.add_option_flags(method, "workers")

    files = "PREFIX_fit.csv, PREFIX_residuals.csv and PREFIX_fit.cfg"
    options.add_result_options(parser, files, "the fit")


def execute(arguments: argparse.Namespace) -> None:
    # SciPy's optimisers are slow to import, and --help should not wait for them.
    from mabossgen.fitting.fit import fit
    from mabossgen.fitting.result import fit_paths

    data, model = options.data_path(arguments), loading.load_any(arguments)
    written: list[Path] = []
    if arguments.output is not None:
        check_prefix(arguments.output)
        written += fit_paths(arguments.output)
    if arguments.plot is not None:
        check_plot_path(arguments.plot)
        written.append(Path(arguments.plot))
    check_outputs(arguments, [data], [*written])

    with options.run_keywords(arguments) as keywords:
        given = data, arguments.variables, arguments.bounds
        result = fit(model, *given, decimal=arguments.decimal, **keywords)
    # A finished fit is worth more than the best values so far.
    if not result.finished and (kept := [str(path) for path in written if path.exists()]):
        print(result, flush=True)
        note(f"Nothing is written, so as to keep {', '.join(kept)}")
        raise KeyboardInterrupt
    if arguments.output is not None:
        result.save(arguments.output)
    if arguments.plot is not None:
        with figure_file(arguments.plot) as figure:
            result.plot(figure)
    print(result, flush=True)
    note_written(written)
    if not result.finished:
        raise KeyboardInterrupt


def _bounds(text: str) -> tuple[float, ...]:
    if len(parts := text.replace(",", " ").split()) != 2:
        raise argparse.ArgumentTypeError(f"expected LOW,HIGH, as in 0.01,100, not {text!r}")
    return tuple(map(values.number, parts))
