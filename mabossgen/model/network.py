"""A network: its nodes in MaBoSS's order, their rules, and the checks that they must pass."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, takewhile
from typing import NamedTuple, TypeVar

from mabossgen.errors import Location, ModelError, listed, suggestion
from mabossgen.model.expressions import (
    ONE,
    ZERO,
    Alias,
    Conditional,
    Expression,
    Variable,
    children,
    nodes_in,
    references,
)
from mabossgen.model.frozen import FrozenDict, freeze_fields
from mabossgen.model.limits import MAX_EXPANDED_TERMS, MAX_NESTING, MAX_NODES
from mabossgen.model.statements import Statement

RULE_ATTRIBUTES = ("logic", "rate_up", "rate_down")

_Value = TypeVar("_Value")
_DEFAULT_UP = Conditional(((Alias("logic"), ONE),), ZERO)
_DEFAULT_DOWN = Conditional(((Alias("logic"), ZERO),), ONE)


@dataclass(frozen=True)
class Node:
    """A node as declared: `attributes` hold expressions, `texts` hold quoted strings."""

    name: str
    attributes: Mapping[str, Expression] = field(default_factory=dict)
    texts: Mapping[str, str] = field(default_factory=dict)
    location: Location | None = field(default=None, compare=False, repr=False)
    # The name in a BoolNet or SBML file, such as IL-2, if it had to be changed.
    spelling: str | None = field(default=None, compare=False, repr=False)
    # The text of `logic` in its file. Only rule variants depend on brackets that mean nothing.
    written_logic: str | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        freeze_fields(self, "attributes", "texts")

    @cached_property
    def regulators(self) -> frozenset[str]:
        """The nodes that its rates read."""
        return frozenset(name for rule in self.rules.values() for name in nodes_in(rule))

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
class Division:
    """A cell divides at `rate`. A daughter is like her mother, but for the nodes with a rule."""

    rate: Expression
    daughters: tuple[Mapping[str, Expression], ...]


@dataclass(frozen=True)
class CellEvents:
    """What PopMaBoSS adds to a network: a cell's rate of `death`, and its ways to divide."""

    death: Expression = ZERO
    divisions: tuple[Division, ...] = ()

    def expressions(self) -> Iterator[Expression]:
        yield self.death
        for division in self.divisions:
            yield division.rate
            for daughter in division.daughters:
                yield from daughter.values()

    def rewritten(self, rewrite: Callable[[Expression], Expression]) -> "CellEvents":
        def rules(daughter: Mapping[str, Expression]) -> Mapping[str, Expression]:
            return FrozenDict({name: rewrite(rule) for name, rule in daughter.items()})

        divisions = [
            Division(rewrite(each.rate), tuple(map(rules, each.daughters)))
            for each in self.divisions
        ]
        return CellEvents(rewrite(self.death), tuple(divisions))


class StoredMutant(NamedTuple):
    """The nodes that a mutant holds, and the fixed states in which some rules see others."""

    held: Mapping[str, bool]
    seen: Mapping[str, Mapping[str, bool]]


class Stored(NamedTuple):
    """The mutants and initial states that a model's file holds, by name."""

    # A text in place of a mutant says why it cannot be used.
    mutants: Mapping[str, StoredMutant | str] = FrozenDict()
    states: Mapping[str, tuple[Statement, ...]] = FrozenDict()

    def mutant(self, name: str) -> StoredMutant:
        """The mutant of this `name`, or an error if it cannot be used."""
        if isinstance(found := _stored(self.mutants, name, "mutant", "NODE=ON or NODE=OFF"), str):
            raise ModelError(f"the stored mutant {name} {found}")
        return found

    def state(self, name: str) -> tuple[Statement, ...]:
        """The statements that set the initial state of this `name`."""
        return _stored(self.states, name, "initial state", "NODE=PROBABILITY")


def _stored(known: Mapping[str, _Value], name: str, kind: str, form: str) -> _Value:
    if name not in known:
        hint = suggestion(name, known) or (
            f"; it has {listed([*known])}" if known else f"; expected {form}"
        )
        raise ModelError(f"the model's file stores no {kind} called {name!r}{hint}")
    return known[name]


@dataclass(frozen=True)
class Network:
    """Nodes whose references all resolve, with no alias cycle. The readers see to that."""

    nodes: tuple[Node, ...]
    # What the reader had to assume or change.
    warnings: tuple[str, ...] = field(default=(), compare=False, repr=False)
    # Only the network of a population has these, and only its rules may count cells.
    events: CellEvents | None = None
    stored: Stored = field(default=Stored(), compare=False, repr=False, kw_only=True)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(node.name for node in self.nodes)

    @cached_property
    def indices(self) -> Mapping[str, int]:
        """Each node's position, by its name and by its spelling in the model's file."""
        spelled = {node.spelling: at for at, node in enumerate(self.nodes) if node.spelling}
        return FrozenDict(spelled | {name: at for at, name in enumerate(self.names)})

    @cached_property
    def levels(self) -> Mapping[str, tuple[str, ...]]:
        """The nodes `X_b1`, `X_b2` and so on of each species X, by its name and by its spelling."""
        found = {}
        for species in (name[:-3] for name in self.indices if name.endswith("_b1")):
            names = takewhile(
                self.indices.__contains__, (f"{species}_b{at}" for at in range(1, MAX_NODES))
            )
            if len(nodes := tuple(map(self.name_of, names))) > 1 and species not in self.indices:
                found[species] = nodes
        return FrozenDict(found)

    @cached_property
    def variables(self) -> Mapping[str, Location | None]:
        """The variables that some rate depends on, in order of first use, with that place."""
        return self._variables_in(rule for node in self.nodes for rule in node.rules.values())

    @cached_property
    def written_variables(self) -> Mapping[str, Location | None]:
        """The variables of every attribute, used or not. MaBoSS wants a value for each."""
        return self._variables_in(rule for node in self.nodes for rule in node.attributes.values())

    def upstream(self, names: Iterable[str], held: Container[str] = ()) -> set[str]:
        """These nodes and all that can act on them, but not through any that are `held`."""
        found, pending = set[str](), [*names]
        while pending:
            if (name := pending.pop()) not in found and name not in held:
                found.add(name)
                pending += self.nodes[self.indices[name]].regulators
        return found

    def has(self, name: str) -> bool:
        """Whether `name` is that of a node, or of a species with levels, in any spelling."""
        return name in self.indices or name in self.levels

    def index(self, name: str, location: Location | None = None) -> int:
        """The position of a node, or an error that offers its levels or the nearest name."""
        if name not in self.indices:
            if levels := self.levels.get(name):
                hint = f"it is a species with levels, so name one of its nodes: {listed(levels)}"
                raise ModelError(f"unknown node {name}; {hint}", location)
            hint = suggestion(str(name), [*self.indices, *self.levels])
            raise ModelError(f"unknown node {name}{hint}", location)
        return self.indices[name]

    def name_of(self, spelling: str, location: Location | None = None) -> str:
        return self.names[self.index(spelling, location)]

    def nodes_of(self, spelling: str, location: Location | None = None) -> tuple[str, ...]:
        """The node that a user typed as `spelling` at `location`, or those of its levels."""
        return self.levels.get(spelling) or (self.name_of(spelling, location),)

    def _variables_in(self, rules: Iterable[Expression]) -> Mapping[str, Location | None]:
        return variables_in(chain(rules, self.events.expressions() if self.events else ()))


def variables_in(expressions: Iterable[Expression]) -> Mapping[str, Location | None]:
    found: dict[str, Location | None] = {}
    for expression in expressions:
        for reference in references(expression):
            if isinstance(reference, Variable):
                found.setdefault(reference.name, reference.location)
    return FrozenDict(found)


class _Extent(NamedTuple):
    depth: int
    terms: int


def checked_network(nodes: Iterable[Node], source: str) -> Network:
    """Check aliases and limits. That every node mentioned is among `nodes` is taken as given."""
    network = Network(tuple(nodes))
    if not network.nodes:
        raise ModelError(f"{source} defines no node")
    check_node_count(len(network.nodes), network.nodes[-1].location)
    terms = 0
    for node in network.nodes:
        terms += _expanded_terms(node)
        if terms > MAX_EXPANDED_TERMS:
            raise ModelError(
                f"with the aliases of {node.name} written out, the rules pass the limit of "
                f"{MAX_EXPANDED_TERMS:,} terms",
                node.location,
            )
    return network


def check_node_count(count: int, location: Location | None) -> None:
    if count > MAX_NODES:
        raise ModelError(f"the network passes the limit of {MAX_NODES:,} nodes", location)


def check_nesting(expression: Expression, location: Location | None) -> None:
    """Refuse an expression that is too deep to recurse on. Aliases are not followed."""
    _measure(expression, 0, lambda alias, depth: _Extent(0, 0), location)


def _measure(
    expression: Expression,
    above: int,
    follow: Callable[[Alias, int], _Extent],
    location: Location | None,
) -> _Extent:
    """Walk level by level an expression that lies `above` levels down in another."""
    level = [expression]
    depth = deepest = terms = 0
    while level:
        depth += 1
        terms += len(level)
        deepest = max(deepest, depth)
        if above + depth <= MAX_NESTING:
            for part in level:
                if isinstance(part, Alias):
                    target = follow(part, above + depth)
                    deepest = max(deepest, depth + target.depth)
                    terms += target.terms
        if above + deepest > MAX_NESTING:
            raise ModelError(
                f"operations and aliases are nested deeper than the limit of {MAX_NESTING}",
                location,
            )
        level = [child for part in level for child in children(part)]
    return _Extent(deepest, terms)


def _expanded_terms(node: Node) -> int:
    extents: dict[str, _Extent] = {}
    path: list[str] = []

    def follow(alias: Alias, above: int) -> _Extent:
        name = alias.name
        if name not in extents:
            if name not in node.attributes:
                raise ModelError(_missing_attribute(node, name), alias.location)
            if name in path:
                cycle = " -> ".join(f"@{step}" for step in [*path[path.index(name) :], name])
                message = f"attributes of {node.name} depend on themselves: {cycle}"
                raise ModelError(message, alias.location)
            path.append(name)
            extents[name] = _measure(node.attributes[name], above, follow, node.location)
            path.pop()
        return extents[name]

    terms = sum(follow(Alias(name), 0).terms for name in RULE_ATTRIBUTES if name in node.attributes)
    # As in MaBoSS, an attribute that nothing uses may name aliases that do not exist.
    for name, expression in node.attributes.items():
        if name not in extents:
            check_nesting(expression, node.location)
    return terms


def _missing_attribute(node: Node, name: str) -> str:
    if name in node.texts:
        return f"@{name} of {node.name} is a text and has no value; remove its quotes"
    return f"node {node.name} has no attribute {name}{suggestion(name, node.attributes)}"
