"""A network: its nodes, in MaBoSS's order, and their rules."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from mabossgen.errors import Location, ModelError, suggestion
from mabossgen.model.expressions import (
    ONE,
    ZERO,
    Alias,
    Conditional,
    Expression,
    Variable,
    references,
)
from mabossgen.model.frozen import FrozenDict, freeze_fields

RULE_ATTRIBUTES = ("logic", "rate_up", "rate_down")

_DEFAULT_UP = Conditional(((Alias("logic"), ONE),), ZERO)
_DEFAULT_DOWN = Conditional(((Alias("logic"), ZERO),), ONE)


@dataclass(frozen=True)
class Node:
    """A node as declared: `attributes` hold expressions, `texts` hold quoted strings."""

    name: str
    attributes: Mapping[str, Expression] = field(default_factory=dict)
    texts: Mapping[str, str] = field(default_factory=dict)
    location: Location | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        freeze_fields(self, "attributes", "texts")

    @cached_property
    def rules(self) -> Mapping[str, Expression]:
        """`rate_up`, `rate_down` and the attributes that they reach, each before its users."""
        has_logic = "logic" in self.attributes
        known = {
            "rate_up": _DEFAULT_UP if has_logic else ZERO,
            "rate_down": _DEFAULT_DOWN if has_logic else ZERO,
            **self.attributes,
        }
        rules: dict[str, Expression] = {}

        def include(name: str) -> None:
            if name not in rules:
                for reference in references(known[name]):
                    if isinstance(reference, Alias):
                        include(reference.name)
                rules[name] = known[name]

        include("rate_up")
        include("rate_down")
        return FrozenDict(rules)


@dataclass(frozen=True)
class Network:
    """Nodes whose references all resolve, with no alias cycle. The readers see to that."""

    nodes: tuple[Node, ...]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(node.name for node in self.nodes)

    @cached_property
    def indices(self) -> Mapping[str, int]:
        return FrozenDict((name, index) for index, name in enumerate(self.names))

    @cached_property
    def variables(self) -> Mapping[str, Location | None]:
        """The variables that some rate depends on, in order of first use, with that place."""
        return _variables_in(rule for node in self.nodes for rule in node.rules.values())

    @cached_property
    def written_variables(self) -> Mapping[str, Location | None]:
        """The variables of every attribute, used or not. MaBoSS wants a value for each."""
        return _variables_in(value for node in self.nodes for value in node.attributes.values())

    def index(self, name: str, location: Location | None = None) -> int:
        """The position of a node, or an error that offers the nearest name."""
        if name not in self.indices:
            raise ModelError(f"unknown node {name}{suggestion(str(name), self.names)}", location)
        return self.indices[name]


def _variables_in(expressions: Iterable[Expression]) -> Mapping[str, Location | None]:
    found: dict[str, Location | None] = {}
    for expression in expressions:
        for reference in references(expression):
            if isinstance(reference, Variable):
                found.setdefault(reference.name, reference.location)
    return FrozenDict(found)
