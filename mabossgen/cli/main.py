"""The `mabossgen` command. Each subcommand's module is imported only when it is used."""

import math
import re
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from mabossgen.cli.console import Parser, run_program
from mabossgen.errors import suggestion
from mabossgen.version import __version__

_PURPOSE = re.compile(r'^PURPOSE = "(.+)"$', re.MULTILINE)
_POSITION = re.compile(r"^POSITION = (\d+)$", re.MULTILINE)
# The headings of --help, each under the name of the first command that it covers.
_HEADINGS = {
    "run": "What happens, and when?",
    "attractors": "Where does it end?",
    "screen": "What would change it?",
    "check": "Is the model right?",
    "examples": "Files, and other programs:",
}
# Python functions and methods that a user may take for commands.
_SPELLED_OTHERWISE = {
    "events": "run --event NAME=EXPRESSION",
    "slopes": "sweep --slopes",
    "sensitivity": "sweep --scale 2",
    "dose_response": "doses",
    "rule_variants": "screen --rules",
    "compare": "plot",
}


def find_commands(folder: Path) -> dict[str, str]:
    """Each command's purpose, in order. Importing them all to ask would slow every start."""
    found = []
    for path in folder.glob("[a-z]*.py"):
        source = path.read_text("utf-8")
        purpose, position = _PURPOSE.search(source), _POSITION.search(source)
        if purpose:
            found.append((int(position[1]) if position else math.inf, path.stem, purpose[1]))
    return {name: purpose for _, name, purpose in sorted(found)}


COMMANDS = find_commands(Path(__file__).with_name("commands"))


def main() -> NoReturn:
    run_program("mabossgen", dispatch)


def dispatch(words: list[str]) -> None:
    """Run the command that the first word names. `help NAME` stands for `NAME --help`."""
    if words[:1] == ["help"]:
        words = [*words[1:2], "--help"]
    if not words or words[0] not in COMMANDS:
        _exit_without_command(words)
    name = words[0]
    command = import_module(f"mabossgen.cli.commands.{name}")
    parser = Parser(prog=f"mabossgen {name}", description=command.__doc__)
    command.add_arguments(parser)
    command.execute(parser.parse(words[1:]))


def _exit_without_command(words: list[str]) -> NoReturn:
    lines = ["Compile and simulate stochastic Boolean models in MaBoSS's language."]
    width = max(map(len, COMMANDS))
    for name, purpose in COMMANDS.items():
        if name in _HEADINGS:
            lines += ["", _HEADINGS[name]]
        lines.append(f"  {name:<{width}}  {purpose}")
    parser = Parser(
        prog="mabossgen",
        usage="mabossgen COMMAND [ARGUMENTS]",
        description="\n".join(lines),
        epilog="Start with 'mabossgen run model.bnd'. 'mabossgen COMMAND --help' tells more.",
    )
    parser.add_argument("-V", "--version", action="version", version=f"mabossgen {__version__}")
    parser.parse_known_args(words[:1])
    if not words:
        parser.exit(2, parser.format_help())
    if words[0].startswith("-") or "." in words[0]:
        parser.error(f"a command comes first, as in: mabossgen run {' '.join(words)}")
    if words[0] in _SPELLED_OTHERWISE:
        parser.error(f"unknown command {words[0]}; use mabossgen {_SPELLED_OTHERWISE[words[0]]}")
    parser.error(f"unknown command {words[0]}{suggestion(words[0], COMMANDS)}")
