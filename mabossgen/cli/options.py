"""The flags that commands share, the values that they take, and the model that they describe."""

import argparse
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeVar

from mabossgen.api.arguments import (
    STORED,
    each_node_once,
    initial_statements,
    mutation_states,
    option_statements,
    option_values,
    output_statements,
)
from mabossgen.api.base import BaseModel
from mabossgen.api.loading import assemble, read_statements
from mabossgen.api.model import Model
from mabossgen.cli.console import note, warn
from mabossgen.compiler.build.library import recall
from mabossgen.errors import ModelError, OutputError
from mabossgen.formats.cfg import parse_overrides
from mabossgen.formats.models import configuration_beside, read_model
from mabossgen.formats.reuse import reusing
from mabossgen.model.drugs import MODES
from mabossgen.model.network import Network
from mabossgen.model.statements import Statement
from mabossgen.model.values import as_count
from mabossgen.parallel.executors import connect
from mabossgen.simulation.options import KERNELS, OPTIONS

_Model = TypeVar("_Model", bound=BaseModel[Any])

_SETTINGS = ("samples", "max_time", "time_tick", "seed")


def add_value(
    group: argparse._ActionsContainer, flags: str, metavar: str, text: str, **more: Any
) -> None:
    """Add an option that takes a value, under each spelling in `flags`, with `text` as its help."""
    group.add_argument(*flags.split(), metavar=metavar, help=text, **more)


def add_list(
    group: argparse._ActionsContainer, flags: str, metavar: str, text: str, **more: Any
) -> None:
    """Add an option that may be repeated, and takes `names` unless it is given another `type`."""
    add_value(group, flags, metavar, text, action="extend", **{"type": names, **more})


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
    add_value(parser, "-e --config-expr", "EXPR", text, type=assignments, **ordered)
    text = "values of variables, which beat every assignment"
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add_value(parser, "-v --config-vars", "VAR=VALUE,...", text, type=assignments, **repeated)


def add_model_options(parser: argparse.ArgumentParser, *, with_initial: bool = True) -> None:
    add_network_options(parser)
    group = parser.add_argument_group("the model's settings")
    add_configuration_options(group, "a .cfg file; may be repeated (default: the one beside MODEL)")
    add_list(group, "--outputs", "A,B,...", "make these nodes the outputs, and all others internal")
    text = "hold a node on, off or at a level, or name a stored mutant; may be repeated"
    add_list(group, "--mutate", "NODE=ON|OFF", text, type=mutations, default=[])
    text = "replace a node's logic, as in 'AKT = PI3K & !PTEN'; may be repeated"
    add_value(group, "--rule", "NODE=LOGIC", text, type=rule, action="append", default=[])
    text = "give a drug, such as AKT=0.6, AKT+ERK=0.6, p53:ON=0.5 or AKT=1@2:5; may be repeated"
    add_list(group, "--treat", "DRUG=DOSE[@START:END]", text, type=treatments, default=[])
    add_mode_option(group, "--treat-mode")
    if not with_initial:  # The command has another use for the flag.
        parser.set_defaults(initial=[])
        return
    text = "start each node on with its probability, such as 0.3, or name a stored state"
    add_list(group, "--initial", "NODE=P,...", text, type=starts, default=[])


def add_mode_option(group: argparse._ActionsContainer, flag: str) -> None:
    text = "a dose is the share of cells that are hit (default), or lowers the target's rate"
    group.add_argument(flag, choices=MODES, default="cells", help=text)


def add_setting_options(parser: argparse._ActionsContainer) -> None:
    add_value(parser, "--samples", "N", "trajectories (sample_count)", type=count)
    add_value(parser, "--max-time", "T", "the end time (max_time)", type=number)
    add_value(parser, "--time-tick", "DT", "the length of a window (time_tick)", type=number)
    add_value(parser, "--seed", "S", "the random seed (seed_pseudorandom)", type=whole_number)


def add_run_options(parser: argparse.ArgumentParser, *names: str) -> None:
    group = parser.add_argument_group("the simulation (defaults come from the .cfg)")
    add_setting_options(group)
    add_option_flags(group, "workers", *names)
    add_formula_options(parser.add_argument_group("what is measured beside the outputs"))


def add_formula_options(group: argparse._ActionsContainer) -> None:
    named: dict[str, Any] = {"type": formula, "action": "append", "metavar": "NAME=EXPRESSION"}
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
            reader = count if check is as_count else number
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
    add_value(parser, "--palette", "COLOURS", text, type=palette)


def read_overrides(texts: Sequence[str]) -> dict[str, float]:
    return {name: value for text in texts for name, value in parse_overrides(text, "-v").items()}


def load_any(arguments: argparse.Namespace) -> BaseModel[Any]:
    """As `load_model`, but a folder, a zip or a list of files is an ensemble."""
    if is_ensemble(arguments.model):
        from mabossgen.cli.ensembles import load_members

        return with_treatments(load_members(arguments), arguments)
    return load_model(arguments)


def is_ensemble(source: str | list[str]) -> bool:
    return isinstance(source, list) or Path(source).is_dir() or source.lower().endswith(".zip")


@reusing(recall)
def load_model(arguments: argparse.Namespace) -> Model:
    network, implied = read_model(arguments.model, use_sbml_names=arguments.use_sbml_names)
    sources = arguments.configuration
    if beside := _implied_configuration(arguments):
        note(f"Using the settings in {beside}")
        sources = [beside, *sources]
    # Resolved at once, so that a flag can correct what the files alone would be refused for.
    statements = (*implied, *read_statements(sources), *flag_statements(network, arguments))
    overrides = read_overrides(arguments.config_vars)
    states = mutation_states(network, each_node_once(network, arguments.mutate, "--mutate"))
    held = {name: is_on for name, is_on in states.items() if is_on is not None}
    try:
        model = assemble(network, statements, overrides, held, warn)
    except ModelError:
        _note_unread_configuration(arguments)
        raise
    # A stored mutant may change rules too.
    for name in (name for name, value in arguments.mutate if value is STORED):
        model = model.mutate(name)
    return with_treatments(model, arguments)


def with_treatments(model: _Model, arguments: argparse.Namespace) -> _Model:
    """The `model` under the drugs of --treat, with each --rule, --readout and --event."""
    if arguments.rule:
        model = model.with_rules(each_node_once(model.network, arguments.rule, "--rule"))
    for drug, dose, start, end in arguments.treat:
        model = model.treat({drug: dose}, arguments.treat_mode, start, end)
    for flag in ("readout", "event"):
        given = getattr(arguments, flag, None) or []
        for name, times in Counter(name for name, _ in given).items():
            if times > 1:
                raise ModelError(f"the name {name} is taken by another --{flag}")
        if given:
            model = getattr(model, f"with_{flag}s")(dict(given))
    return model


def flag_statements(network: Network, arguments: argparse.Namespace) -> list[Statement]:
    """The .cfg statements that the flags for settings, --outputs and --initial stand for."""
    values = option_values({name: getattr(arguments, name, None) for name in _SETTINGS})
    statements = list(option_statements(values))
    if arguments.outputs is not None:
        statements += output_statements(network, arguments.outputs)
    for name in (name for name, value in arguments.initial if value is STORED):
        statements += network.stored.state(name)
    pairs = (pair for pair in arguments.initial if pair[1] is not STORED)
    return statements + initial_statements(network, each_node_once(network, pairs, "--initial"))


def _note_unread_configuration(arguments: argparse.Namespace) -> None:
    """The likeliest cause of incomplete settings is a file that was expected to be read."""
    beside, read = configuration_beside(arguments.model), files_read(arguments)
    if beside and not any(map(beside.samefile, read)):
        note(f"{beside} is not read when -c is given; to build on it, put -c {beside} first")
    elif len(read) == 1:
        note(f"No .cfg was given with -c, and none lies beside {arguments.model}")


def files_read(arguments: argparse.Namespace) -> list[Path]:
    """The files that `load_model` reads."""
    if is_ensemble(arguments.model):
        return [source for source in arguments.configuration if isinstance(source, Path)]
    sources = [Path(arguments.model), _implied_configuration(arguments), *arguments.configuration]
    return [source for source in sources if isinstance(source, Path)]


def _implied_configuration(arguments: argparse.Namespace) -> Path | None:
    given = any(isinstance(source, Path) for source in arguments.configuration)
    return None if given else configuration_beside(arguments.model)


def protect_inputs(inputs: Sequence[Path], outputs: Sequence[Path]) -> None:
    """Refuse an output that is one of the inputs, even under another name or through a link."""
    for output in outputs:
        if output.exists() and any(output.samefile(path) for path in inputs):
            raise OutputError(f"{output} is an input and would be overwritten; choose another -o")


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        hint = "; a decimal mark is a point" if "," in text else ""
        raise argparse.ArgumentTypeError(f"{text!r} is not a number{hint}") from None


def whole_number(text: str) -> int:
    """Takes 1000, 1_000 and 1e3 alike."""
    try:
        return int(text)
    except ValueError:
        if "," in text or not number(text).is_integer():
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number") from None
        return int(number(text))


def count(text: str) -> int:
    if (value := whole_number(text)) < 1:
        raise argparse.ArgumentTypeError(f"must be at least 1, not {text}")
    return value


def names(text: str) -> list[str]:
    if not (listed := text.replace(",", " ").split()):
        raise argparse.ArgumentTypeError("expected names joined by commas, as in A,B")
    return listed


def labels(text: str) -> list[str]:
    """Split at commas alone, since a label may hold spaces."""
    return [item.strip() for item in text.split(",") if item.strip()]


def mutations(text: str) -> list[tuple[str, object]]:
    """Read `A=on,B=OFF` as pairs of a node and its state in capitals, or a stored mutant's name."""
    if "=" not in text:
        return [(text.strip(), STORED)]
    return [(node, state.upper()) for node, state in _pairs(text, "NODE=ON or NODE=OFF")]


def starts(text: str) -> Sequence[tuple[str, object]]:
    """As `probabilities`, or the name of a stored initial state."""
    return probabilities(text) if "=" in text else [(text.strip(), STORED)]


def rule(text: str) -> tuple[str, str]:
    """Read `A = B & C`, or `A: B & C` as a study labels it, as a node and its logic."""
    if not (match := re.fullmatch(r"(?s)\s*(.+?)\s*(?:=|:\s|:(?=[^=]*$))(.+)", text)):
        raise argparse.ArgumentTypeError(f"expected NODE=LOGIC, as in 'A = B & !C', not {text!r}")
    return match[1], match[2].strip()


def probabilities(text: str) -> list[tuple[str, float | str]]:
    """Read `A=0.5,B=1` as pairs of a node and a number. A value of letters alone stays text."""
    pairs = _pairs(text, "NODE=PROBABILITY, as in A=0.5")
    return [(node, value if value.isalpha() else number(value)) for node, value in pairs]


def treatments(text: str) -> list[tuple[str, float, float, float | None]]:
    """Each drug of `A=0.6`, `A=0.6@2` or `A=0.6@2:5`, with its dose, start and end."""
    found = []
    for drug, value in _pairs(text, "DRUG=DOSE or DRUG=DOSE@START:END, as in AKT=0.6"):
        dose, _, period = value.partition("@")
        start, _, end = period.partition(":")
        found.append((drug, number(dose), number(start or "0"), number(end) if end else None))
    return found


def formula(text: str) -> tuple[str, str]:
    name, sign, expression = text.partition("=")
    if not (sign and name.strip()) or expression.startswith("="):
        raise argparse.ArgumentTypeError(
            f"expected NAME=EXPRESSION, as in 'AB=A & B', not {text!r}"
        )
    return name.strip(), expression


def palette(text: str) -> dict[str, str] | list[str] | str:
    """Colours by name, a list of colours, or the name of a colormap."""
    from matplotlib import colormaps
    from matplotlib.colors import is_color_like

    items = labels(text)
    if items and all("=" in item for item in items):
        # A label such as AKT=OFF has an equals sign of its own.
        parts = (item.rpartition("=") for item in items)
        return {name.strip(): colour.strip() for name, _, colour in parts}
    is_colormap = len(items) == 1 and (items[0] in colormaps or not is_color_like(items[0]))
    return items[0] if is_colormap else items


def assignments(text: str) -> str:
    """Text that is parsed later, unless a shell has plainly eaten its `$variable`."""
    if text.lstrip().startswith("="):
        raise argparse.ArgumentTypeError(f"{text!r} lacks a name; put $names in single quotes")
    return text


def _pairs(text: str, form: str) -> list[tuple[str, str]]:
    """`A=x`, or several joined by commas or, as a screen names its mutants, by semicolons."""
    items = [item.partition("=") for item in text.replace(";", ",").split(",")]
    pairs = [(name.strip(), value.strip()) for name, _, value in items]
    if not all(map(all, pairs)):
        raise argparse.ArgumentTypeError(f"expected {form}, not {text!r}")
    return pairs
