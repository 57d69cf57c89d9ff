"""The `mabossgen` command. Each subcommand's module is imported only when it is used."""

from importlib import import_module
from typing import NoReturn

from mabossgen.cli.console import Parser, run_program
from mabossgen.errors import suggestion
from mabossgen.version import __version__

COMMANDS = {
    "run": "simulate a model",
    "check": "validate and describe a model, without compiling it",
    "plot": "draw a one-page overview of saved results",
    "screen": "simulate every mutant, singly or in pairs",
    "sweep": "simulate each row of a table, or move each variable up and down",
    "population": "simulate cells that die, divide and signal (UPMaBoSS)",
    "convert": "write a BoolNet, SBML-qual or changed model as .bnd and .cfg",
    "compile": "build a model's shared library",
    "emit": "write a model as self-contained C for other programs",
    "cache": "list or clear the compiled models",
    "link": "put the names MaBoSS, MaBoSS_128n and so on on the PATH",
}


def main() -> NoReturn:
    run_program("mabossgen", dispatch)


def dispatch(words: list[str]) -> None:
    if words[:1] == ["help"]:
        words = [*words[1:2], "--help"]
    if not words or words[0] not in COMMANDS:
        _answer_without_command(words)
    name = words[0]
    command = import_module(f"mabossgen.cli.commands.{name}")
    parser = Parser(prog=f"mabossgen {name}", description=command.__doc__)
    command.add_arguments(parser)
    command.execute(parser.parse(words[1:]))


def _answer_without_command(words: list[str]) -> NoReturn:
    listing = "".join(f"  {name:<12}{purpose}\n" for name, purpose in COMMANDS.items())
    parser = Parser(
        prog="mabossgen",
        usage="mabossgen COMMAND [ARGUMENTS]",
        description="Compile and simulate stochastic Boolean models in MaBoSS's language.\n\n"
        f"commands:\n{listing}",
        epilog="Start with 'mabossgen run model.bnd'. 'mabossgen COMMAND --help' tells more.",
    )
    parser.add_argument("-V", "--version", action="version", version=f"mabossgen {__version__}")
    parser.parse_known_args(words[:1])
    if not words:
        parser.exit(2, parser.format_help())
    if words[0].startswith("-") or "." in words[0]:
        parser.error(f"a command comes first, as in: mabossgen run {' '.join(words)}")
    parser.error(f"unknown command {words[0]}{suggestion(words[0], COMMANDS)}")
