"""MaBoSS's command line, on mabossgen's engine.

Only the .cfg files that are given are read. 'mabossgen link' puts this command on the PATH
under the names MaBoSS, MaBoSS_128n and so on, and PopMaBoSS. Under that last name, any model is
run as a population.
"""

import argparse
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from mabossgen.api.loading import assemble, read_statements
from mabossgen.api.model import Model
from mabossgen.api.simulations import without_supplied_rates
from mabossgen.cli import loading, options
from mabossgen.cli.console import Parser, run_program
from mabossgen.errors import BudgetError
from mabossgen.formats.export import format_logic, format_settings, format_template
from mabossgen.formats.files import read_text
from mabossgen.formats.models import parse_model, read_model
from mabossgen.model.configuration import population_refusal
from mabossgen.model.network import CellEvents, Network
from mabossgen.model.statements import Statement
from mabossgen.simulation.options import RunOptions
from mabossgen.version import __version__

_NAME = "mabossgen-maboss"
_TASKS = {
    "check": (["--check"], "check the network and its settings"),
    "dump": (["-d", "--dump-config"], "print the configuration"),
    "template": (["-t", "--generate-config-template"], "print a template of a configuration"),
    "logic": (["-l", "--generate-logical-expressions"], "print one 'Name : rule' line per node"),
}
_ENSEMBLE_FLAGS = {
    "--save-individual": "also write each member's files, as PREFIX_model_0_* and so on",
    "--random-sampling": "draw each trajectory's member at random",
    "--ensemble-istates": "take one -c for each member",
}
# MaBoSS's other options, by what they are for.
_UNSUPPORTED = {
    "export to SBML": ("-x", "--export-sbml"),
    "SED-ML": ("-s", "--sedml"),
    "user-function libraries": ("--load-user-functions",),
    "one trajectory; set display_traj instead": ("--single",),
    "printing the network; use 'mabossgen convert'": ("-g", "--generate-bnd-file"),
    "rules that are not simplified": ("--dont-shrink-logical-expressions",),
    "tracing": ("--verbose",),
    "the last window alone; use --final": ("--export-asymptotic",),
    "counts in place of probabilities": ("--counts",),
}


def main() -> NoReturn:
    run_program(_NAME, partial(execute, as_population=Path(sys.argv[0]).name == "PopMaBoSS"))


def execute(words: list[str], *, as_population: bool = False) -> None:
    """With `as_population`, even a model without cell events is taken as a population."""
    arguments = _parse(words)
    try:
        _execute(arguments, as_population)
    except BudgetError:
        raise BudgetError(_budget_advice(arguments)) from None


def _budget_advice(arguments: argparse.Namespace) -> str:
    """pyMaBoSS can add no flag to its call, but it passes on the .cfg and the environment."""
    from mabossgen.simulation.job import DEFAULT_MEMORY_MIB

    budget = RunOptions.of({"memory": arguments.memory}).memory or DEFAULT_MEMORY_MIB
    more = "raise --memory"
    if arguments.memory is None:
        more = (
            "allow more MiB with --memory or the variable MABOSSGEN_MEMORY (in Python, before the "
            f'run: os.environ["MABOSSGEN_MEMORY"] = "{4 * budget}")'
        )
    return (
        f"the tables of states need more than their budget of {budget} MiB. Report fewer nodes "
        "with NODE.is_internal = 1 in the .cfg (in pyMaBoSS: sim.network.set_output([...])), "
        f"or {more}"
    )


def _execute(arguments: argparse.Namespace, as_population: bool) -> None:
    if arguments.ensemble:
        from mabossgen.cli.maboss_ensemble import run_members

        run_members(arguments, partial(_warn, arguments))
        return
    network, implied = _read(arguments)
    if as_population:
        network = replace(network, events=network.events or CellEvents())
    if arguments.task == "template":
        print(format_template(network), end="")
        return
    statements = (*implied, *read_statements(arguments.configuration))
    overrides = loading.read_overrides(arguments.config_vars)
    model = assemble(network, statements, overrides, warn=partial(_warn, arguments))
    if arguments.output is not None:
        _simulate(model, arguments)
    elif arguments.task == "logic" and model.network.events:
        raise population_refusal()
    elif arguments.task != "check":
        format_text = format_settings if arguments.task == "dump" else format_logic
        print(format_text(network, model.settings), end="")


def _read(arguments: argparse.Namespace) -> tuple[Network, tuple[Statement, ...]]:
    path = str(arguments.model)
    reading = {"use_sbml_names": arguments.use_sbml_names, "redefinition": arguments.redefinition}
    if not path.lower().endswith(".bnd"):
        return read_model(path, **reading)
    return parse_model(without_supplied_rates(read_text(path)), path, **reading)


def _warn(arguments: argparse.Namespace, message: str) -> None:
    if not arguments.quiet:
        # pyMaBoSS takes anything on the stderr of --check for an error.
        print(f"warning: {message}", file=sys.stdout if arguments.task == "check" else sys.stderr)


def _simulate(model: Model, arguments: argparse.Namespace) -> None:
    from mabossgen.cli.running import run_and_save
    from mabossgen.results.files.saving import add_empty_files

    if model.network.events:
        run_and_save(model, arguments, "if_they_fit", is_quiet=arguments.quiet)
        return
    # Scripts that call MaBoSS cannot do without the states.
    _, written = run_and_save(model, arguments, "always", is_quiet=arguments.quiet)
    if not arguments.final:
        add_empty_files(arguments.output, written, arguments.format)


class _Refuse(argparse.Action):
    """Stops at an option that MaBoSS has and we lack. `const` says what it is for."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        parser.error(f"MaBoSS's option {option_string} is not supported ({self.const})")


class _MembersParser(Parser):
    """An ensemble's further members may stand anywhere among the flags."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> tuple[Any, list[str]]:
        arguments, more = super().parse_known_args(args, namespace)
        if not arguments.ensemble:
            return arguments, more
        arguments.members = [arguments.model, *more]
        return arguments, [word for word in more if word.startswith("-")]


def _parse(words: list[str]) -> argparse.Namespace:
    parser = _MembersParser(prog=_NAME, description=__doc__)
    version = f"{_NAME} {__version__}, standing in for MaBoSS version 2.6.6"
    parser.add_argument("-V", "--version", "-version", action="version", version=version)
    parser.add_argument("-q", "--quiet", action="store_true", help="no warnings and no progress")
    options.add_network_options(parser)
    options.add_configuration_options(parser, "a .cfg file; may be repeated")
    options.add_format_options(parser)
    options.add_option_flags(parser, "memory")
    _add_redefinitions(parser)
    _add_tasks(parser)
    _add_ensembles(parser)
    for purpose, flags in _UNSUPPORTED.items():
        parser.add_argument(
            *flags, action=_Refuse, nargs="?", const=purpose, help=argparse.SUPPRESS
        )
    arguments = parser.parse(words)
    for flag in _ENSEMBLE_FLAGS:
        if flag in words and not arguments.ensemble:
            parser.error(f"{flag} needs --ensemble")
    if arguments.ensemble and arguments.task not in (None, "check"):
        parser.error("--ensemble goes with -o or --check; -d, -t and -l take one model")
    if arguments.task is None and arguments.output is None:
        parser.error("say what to do: -o PREFIX (--output), --check, -d, -t or -l")
    if arguments.task == "template" and (arguments.configuration or arguments.config_vars):
        parser.error("-t takes no settings; -d prints the configuration that -c, -e and -v give")
    return arguments


def _add_redefinitions(parser: Parser) -> None:
    group = parser.add_argument_group("a second definition of a node")
    choice = group.add_mutually_exclusive_group()
    for name, effect in (("override", "the first"), ("augment", "only the attributes it sets")):
        choice.add_argument(
            f"--{name}",
            action="store_const",
            const=name,
            default="refuse",
            dest="redefinition",
            help=f"replaces {effect}",
        )


def _add_ensembles(parser: Parser) -> None:
    group = parser.add_argument_group("ensembles")
    group.add_argument(
        "--ensemble", action="store_true", help="simulate several MODEL files over the same nodes"
    )
    for flag, effect in _ENSEMBLE_FLAGS.items():
        group.add_argument(flag, action="store_true", help=effect)


def _add_tasks(parser: Parser) -> None:
    task = parser.add_argument_group("what to do").add_mutually_exclusive_group()
    options.add_value(task, "-o --output", "PREFIX", "simulate, and write PREFIX_* files")
    for name, (flags, effect) in _TASKS.items():
        task.add_argument(*flags, action="store_const", dest="task", const=name, help=effect)
