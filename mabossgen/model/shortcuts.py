"""Changing resolved settings where that gives the same as resolving all statements anew."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from mabossgen.model.expressions import Number, references
from mabossgen.model.settings import (
    OPTIONS,
    Assigned,
    InitialStates,
    Settings,
    with_options,
)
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
    options, starts = {}, InitialStates()
    for statement in statements:
        match statement:
            case SetOption(name, Number(value), location) if name in OPTIONS:
                options[name] = Assigned(value, location)
            case SetJointInitial(nodes, PlainRows(weights=weights, states=states), location):
                starts.set_joint(nodes, weights, states, location)
            case _:
                return None
    if overrides:
        settings = replace(settings, variables={**settings.variables, **overrides})
    if added := starts.groups():
        started = {node for group in added for node in group.nodes}
        kept = [group for group in settings.initial if started.isdisjoint(group.nodes)]
        if any(len(g.nodes) > 1 and not started.isdisjoint(g.nodes) for g in settings.initial):
            return None
        settings = replace(settings, initial=(*kept, *added))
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
