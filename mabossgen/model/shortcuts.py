"""Changing resolved settings where that gives the same as resolving all statements anew."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import starmap

from mabossgen.model.expressions import Number, references
from mabossgen.model.frozen import FrozenDict, replaced
from mabossgen.model.settings import OPTIONS, Assigned, Settings, single_start, with_options
from mabossgen.model.statements import (
    PlainRows,
    SetInitialPopulation,
    SetJointInitial,
    SetOption,
    SetSchedule,
    Statement,
)


def resolved_further(
    settings: Settings,
    statements: Sequence[Statement],
    overrides: Mapping[str, float],
    read: Collection[str],
) -> Settings | None:
    """The `settings` after more statements and overrides, or None if they must be resolved anew.

    Plain options, plain initial states, and variables that no statement has `read` can be had so.
    """
    for name, value in overrides.items():
        if name in read or name not in settings.variables or not math.isfinite(value):
            return None
    options: dict[str, Assigned] = {}
    starts: dict[str, float] = {}
    for statement in statements:
        match statement:
            case SetOption(name, Number(value), location) if name in OPTIONS:
                options[name] = Assigned(value, location)
            # A statement with a location is from a text, whose names are not yet checked.
            case SetJointInitial((node,), PlainRows((off, on), ((False,), (True,))), None) if (
                0 <= on <= 1 and off == 1 - on and node not in starts
            ):
                starts[node] = on
            case _:
                return None
    if overrides:
        settings = replaced(settings, variables=FrozenDict({**settings.variables, **overrides}))
    if starts:
        kept = [group for group in settings.initial if starts.keys().isdisjoint(group.nodes)]
        if sum(len(g.nodes) > 1 for g in settings.initial) > sum(len(g.nodes) > 1 for g in kept):
            return None
        settings = replaced(settings, initial=(*kept, *starmap(single_start, starts.items())))
    return with_options(settings, options) if options else settings


def variables_read(statements: Iterable[Statement]) -> Iterator[str]:
    for statement in statements:
        match statement:
            case SetJointInitial(rows=PlainRows()):
                continue
            case SetJointInitial():
                values = [value for weight, row in statement.rows for value in (weight, *row)]
            case SetInitialPopulation():
                rows = [row for _, members in statement.populations for row in members]
                values = [value for cells, row in rows for value in (cells, *row)]
                values += [weight for weight, _ in statement.populations]
            case SetSchedule():
                values = [value for entry in statement.entries for value in entry]
            case _:
                values = [statement.value]
        yield from (name.name for value in values for name in references(value))
