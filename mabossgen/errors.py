"""The one family of exceptions, and the places in users' files that they point to."""

import difflib
import signal
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Location(NamedTuple):
    """A place in a file or in a command-line expression. Lines and columns count from 1."""

    source: str
    line: int
    column: int

    def __str__(self) -> str:
        return f"{self.source}:{self.line}:{self.column}"


class MabossgenError(Exception):
    """Anything that mabossgen refuses or fails to do. The message is meant for the user."""

    def __init__(self, message: str, location: Location | None = None) -> None:
        super().__init__(f"{location}: {message}" if location else message)
        self.location = location


class ModelError(MabossgenError):
    """A model, its settings or an argument is wrong."""


class BuildError(MabossgenError):
    """The generated C could not be built, stored or loaded."""


class SimulationError(MabossgenError):
    """A run met a bad rate, ran out of memory or lost a worker."""


class BudgetError(SimulationError):
    """The tables of states passed their memory budget, or were bound to."""


class OutputError(MabossgenError):
    """A file could not be written."""


def not_for(feature: str, kind: str, advice: str) -> ModelError:
    return ModelError(f"{feature} does not apply to {kind}; {advice}")


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return "; did you mean X?" for the known name nearest to `name`, or nothing."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    return f"; did you mean {by_folded[nearest[0]]}?" if nearest else ""


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few names for a message, and a count of the rest."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def describe_exit(status: int) -> str:
    return f"signal {-status}, {signal.strsignal(-status)}" if status < 0 else f"status {status}"
