"""The statements of a configuration, as written: nothing is evaluated or checked yet."""

from dataclasses import dataclass, field
from typing import TypeAlias

from mabossgen.errors import Location
from mabossgen.model.expressions import Expression


@dataclass(frozen=True, slots=True)
class SetVariable:
    """`$name = value`; `name` is held without the sign."""

    name: str
    value: Expression
    location: Location | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class SetOption:
    """`max_time = value` and the like. A seed's `Number` may hold an int, which stays exact."""

    name: str
    value: Expression
    location: Location | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class SetNodeAttribute:
    """`node.attribute = value`, for `istate`, `is_internal`, `refstate` and `in_graph`."""

    node: str
    attribute: str
    value: Expression
    location: Location | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class SetJointInitial:
    """`[A, B].istate = weight [a, b], ...`, as (weight, states) rows."""

    nodes: tuple[str, ...]
    rows: tuple[tuple[Expression, tuple[Expression, ...]], ...]
    location: Location | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class SetSchedule:
    """`node.schedule = time : probability, ...`, added to the node's earlier entries."""

    node: str
    entries: tuple[tuple[Expression, Expression], ...]
    location: Location | None = field(default=None, compare=False, repr=False)


Statement: TypeAlias = SetVariable | SetOption | SetNodeAttribute | SetJointInitial | SetSchedule
