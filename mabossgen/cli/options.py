"""The flags that commands share."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from mabossgen.cli import values
from mabossgen.errors import ModelError
from mabossgen.model.drugs import MODES
from mabossgen.model.values import as_count
from mabossgen.parallel.executors import connect
from mabossgen.simulation.options import KERNELS, OPTIONS


def add_value(
    group: argparse._ActionsContainer, flags: str, metavar: str, text: str, **more: Any
) -> None:
    """Add an option that takes a value, under each spelling in `flags`, with `text` as its help."""
    group.add_argument(*flags.split(), metavar=metavar, help=text, **more)


def add_list(
    group: argparse._ActionsContainer, flags: str, metavar: str, text: str, **more: Any
) -> None:
    """Add an option that may be repeated, and takes `names` unless it is given another `type`."""
    add_value(group, flags, metavar, text, action="extend", **{"type": values.names, **more})


def add_result_options(
    parser: argparse.ArgumentParser, files: str, picture: str
) -> argparse._ArgumentGroup:
    """Add -o, which writes the `files`, and --plot. Their group is for further flags."""
    group = parser.add_argument_group("the results")
    add_value(group, "-o --output", "PREFIX", f"write {files}")
    add_value(group, "--plot", "FILE", f"draw {picture}, as .png, .pdf or .svg")
    return group


def add_network_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", help="a .bnd, or SBML-qual, GINsim, BoolNet or other rules"
    )
    parser.add_argument(
        "--use-sbml-names", action="store_true", help="name SBML species by their names, not ids"
    )


def add_configuration_options(parser: argparse._ActionsContainer, cfg_help: str) -> None:
    """MaBoSS's -c, -e and -v. Files (as Paths) and expressions share a list, and so an order."""
    ordered: dict[str, Any] = {"action": "append", "dest": "configuration", "default": []}
    add_value(parser, "-c --config", "CFG", cfg_help, type=Path, **ordered)
    text = "lines of .cfg, such as 'A.istate = 1'; -c and -e apply in the order given"
    add_value(parser, "-e --config-expr", "EXPR", text, type=values.assignments, **ordered)
    text = "values of variables, which beat every assignment"
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add_value(
        parser, "-v --config-vars", "VAR=VALUE,...", text, type=values.assignments, **repeated
    )


def add_model_options(parser: argparse.ArgumentParser, *, with_initial: bool = True) -> None:
    add_network_options(parser)
    group = parser.add_argument_group("the model's settings")
    add_configuration_options(group, "a .cfg file; may be repeated (default: the one beside MODEL)")
    add_list(group, "--outputs", "A,B,...", "make these nodes the outputs, and all others internal")
    text = "hold a node on, off or at a level, or name a stored mutant; may be repeated"
    add_list(group, "--mutate", "NODE=ON|OFF", text, type=values.mutations, default=[])
    text = "replace a node's logic, as in 'AKT = PI3K & !PTEN'; may be repeated"
    add_value(group, "--rule", "NODE=LOGIC", text, type=values.rule, action="append", default=[])
    text = "give a drug, such as AKT=0.6, AKT+ERK=0.6, p53:ON=0.5 or AKT=1@2:5; may be repeated"
    add_list(group, "--treat", "DRUG=DOSE[@START:END]", text, type=values.treatments, default=[])
    add_mode_option(group, "--treat-mode")
    if not with_initial:  # The command has another use for the flag.
        parser.set_defaults(initial=[])
        return
    text = "start each node on with its probability, such as 0.3, or name a stored state"
    add_list(group, "--initial", "NODE=P,...", text, type=values.starts, default=[])


def add_mode_option(group: argparse._ActionsContainer, flag: str) -> None:
    text = "a dose is the share of cells that are hit (default), or lowers the target's rate"
    group.add_argument(flag, choices=MODES, default="cells", help=text)


def add_setting_options(parser: argparse._ActionsContainer) -> None:
    add_value(parser, "--samples", "N", "trajectories (sample_count)", type=values.count)
    add_value(parser, "--max-time", "T", "the end time (max_time)", type=values.number)
    add_value(parser, "--time-tick", "DT", "the length of a window (time_tick)", type=values.number)
    add_value(
        parser, "--seed", "S", "the random seed (seed_pseudorandom)", type=values.whole_number
    )


def add_run_options(parser: argparse.ArgumentParser, *names: str) -> None:
    group = parser.add_argument_group("the simulation (defaults come from the .cfg)")
    add_setting_options(group)
    add_option_flags(group, "workers", *names)
    add_formula_options(parser.add_argument_group("what is measured beside the outputs"))


def add_formula_options(group: argparse._ActionsContainer) -> None:
    named: dict[str, Any] = {
        "type": values.formula,
        "action": "append",
        "metavar": "NAME=EXPRESSION",
    }
    text = "report this mean over cells, such as 'Growth=Pro1 + Pro2 - Anti1'; may be repeated"
    group.add_argument("--readout", help=text, **named)
    text = "record when this turns true, such as 'mitosis=CycB & !Cdc20'; may be repeated"
    group.add_argument("--event", help=text, **named)


def add_option_flags(group: argparse._ActionsContainer, *names: str) -> None:
    """Add the flag of each run option of these `names`. --scheduler comes with --workers."""
    for name in names:
        check, metavar, text = OPTIONS[name]
        flags = ["-j"] * (name == "workers") + [f"--{name.replace('_', '-')}"]
        if not metavar:
            group.add_argument(*flags, action="store_true", help=text)
        elif name == "kernel":
            group.add_argument(*flags, choices=KERNELS, help=text)
        else:
            reader = values.count if check is as_count else values.number
            group.add_argument(*flags, type=reader, metavar=metavar, help=text)
        if name == "workers":
            text = "run on this Dask scheduler's workers"
            add_value(group, "--scheduler", "ADDRESS", text)


@contextmanager
def run_keywords(arguments: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The run options that the flags give, with the client of any --scheduler as the executor."""
    given = vars(arguments)
    keywords = {name: given[name] for name in (*OPTIONS, "samples") if name in given}
    with connect(address) if (address := given.get("scheduler")) else nullcontext() as client:
        yield keywords | {"executor": client}


def add_data_options(group: argparse._ActionsContainer, text: str) -> None:
    """Add a table of measurements, which follows the model or a flag."""
    group.add_argument("table", nargs="?", type=Path, metavar="TABLE", help=text)
    add_value(group, "--data --table", "TABLE", "the same, by a flag", type=Path)


def data_path(arguments: argparse.Namespace) -> Path:
    if (arguments.table is None) == (arguments.data is None):
        raise ModelError("give one table of experiments, after the model or with --data")
    path: Path = arguments.table or arguments.data
    return path


def add_decimal_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--decimal",
        choices=("point", "comma"),
        help="the table's decimal mark, needed only where a number such as 1,250 is ambiguous",
    )


def add_format_options(parser: argparse._ActionsContainer) -> None:
    add_option_flags(parser, "final")
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=("csv", "json"),
        default="csv",
        help="the format of the files (default: csv, separated by tabs as MaBoSS's is)",
    )
    parser.add_argument(
        "--hexfloat", action="store_true", help="write numbers in hexadecimal, with every bit"
    )


def add_palette_option(parser: argparse._ActionsContainer) -> None:
    text = "a colormap (viridis), colours (black,red), or colours by name (Apoptosis=red)"
    add_value(parser, "--palette", "COLOURS", text, type=values.palette)
