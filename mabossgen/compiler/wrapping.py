"""pyMaBoSS's mutants, turned from rules back into data so that they need no library of their own.

pyMaBoSS mutates a node N by wrapping its rates, and MaBoSS's own tools do much the same:

    rate_up   = $Low_N  ? 0 : ($High_N ? 1E308/$nb_mutable : (the old rate_up));
    rate_down = $High_N ? 0 : ($Low_N  ? 1E308/$nb_mutable : (the old rate_down));

While either variable is set, the node is *forced*: its two rates are constants. A run then holds
the node in the wild type's library, if nothing could tell that from an immediate flip. Otherwise
it takes the *switchable* network, in which variables can force any node.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from mabossgen.model.evaluation import evaluate, operate
from mabossgen.model.expressions import (
    ONE,
    ZERO,
    Alias,
    Arithmetic,
    Call,
    Comparison,
    Conditional,
    Expression,
    Number,
    Variable,
    references,
)
from mabossgen.model.network import Network, Node
from mabossgen.model.settings import Settings

_COUNT = Variable("nb_mutable")
_FORCED_RATE = Arithmetic(("/",), (Number(1e308), _COUNT))
# A flip at the first rate precedes any at the second, and its delay vanishes in every sum.
_IMMEDIATE, _ORDINARY = 1e250, 1e150
_UNBOUNDED = (-math.inf, math.inf)

_Range: TypeAlias = tuple[float, float]


class Wrapper(NamedTuple):
    """The conditions that force a node off and on, and the rate of its forced flip."""

    low: Expression
    high: Expression
    rate: Expression


class Forced(NamedTuple):
    up: float
    down: float


def wrapped(network: Network, names: Collection[str]) -> Network:
    def wrap(node: Node) -> Node:
        low, high = Variable(f"Low_{node.name}"), Variable(f"High_{node.name}")
        return _with_first_branches(
            node, [(low, ZERO), (high, _FORCED_RATE)], [(high, ZERO), (low, _FORCED_RATE)]
        )

    return Network(tuple(wrap(node) if node.name in names else node for node in network.nodes))


def find_wrappers(network: Network) -> dict[str, Wrapper]:
    """The wrapper of each node of `network` whose two rates have one and the same."""
    return {node.name: found for node in network.nodes if (found := _wrapper_of(node))}


def unwrapped(network: Network, wrappers: Mapping[str, Wrapper]) -> Network:
    def unwrap(node: Node) -> Node:
        # pyMaBoSS wraps a node again when a mutant is saved, loaded and mutated.
        while node.name in wrappers and _wrapper_of(node) == wrappers[node.name]:
            rates = {name: _inner(node.attributes[name]) for name in ("rate_up", "rate_down")}
            node = replace(node, attributes={**node.attributes, **rates})
        return node

    return Network(tuple(map(unwrap, network.nodes)))


def forced_rates(
    wrappers: Mapping[str, Wrapper], variables: Mapping[str, float]
) -> dict[str, Forced]:
    forced = {}
    for name, wrapper in wrappers.items():
        low, high, rate = (evaluate(part, lambda used: variables[used.name]) for part in wrapper)
        if low or high:
            forced[name] = Forced(0.0 if low else rate, 0.0 if high else rate)
    return forced


def can_hold(settings: Settings, forced: Mapping[str, Forced]) -> bool:
    """Whether holding the `forced` nodes gives the same results, if the other rates are ordinary.

    In discrete time a forced flip costs a tick, and a graph or a trajectory shows it. A full dose
    of a drug may stop it.
    """
    slowing = (each for drug in settings.drugs if drug.mode == "rate" for each in drug.factors)
    stopped = {node for node, up, down in (*settings.rate_factors, *slowing) if not up * down}
    return (
        stopped.isdisjoint(forced)
        and not (settings.discrete_time or settings.in_graph or settings.display_traj)
        and settings.time_tick > 1 / _ORDINARY
        and all(_IMMEDIATE < up + down < math.inf for up, down in forced.values())
    )


def has_ordinary_rates(network: Network, variables: Mapping[str, float]) -> bool:
    """Whether no rate of an unwrapped `network` is large enough to compete with a forced flip."""
    return all(_has_ordinary_rates(node, variables) for node in network.nodes)


def switchable(network: Network) -> Network:
    """An unwrapped `network`, in which the variables of `switch_values` can force any node."""
    prefix = _switch_prefix(network)

    def with_switch(node: Node) -> Node:
        is_forced, up, down = map(Variable, _switch_names(prefix, node.name))
        return _with_first_branches(node, [(is_forced, up)], [(is_forced, down)])

    return Network(tuple(map(with_switch, network.nodes)))


def switch_values(network: Network, forced: Mapping[str, Forced]) -> dict[str, float]:
    """The variables that `switchable(network)` adds, set to force the `forced` nodes."""
    prefix = _switch_prefix(network)
    values: dict[str, float] = {}
    for name in network.names:
        given = (1.0, *forced[name]) if name in forced else (0.0, 0.0, 0.0)
        values.update(zip(_switch_names(prefix, name), given, strict=True))
    return values


def _switch_prefix(network: Network) -> str:
    prefix = "forced_"
    while any(name.startswith(prefix) for name in network.variables):
        prefix += "x"
    return prefix


def _switch_names(prefix: str, node: str) -> list[str]:
    return [f"{prefix}{part}_{node}" for part in ("is", "up", "down")]


def _with_first_branches(
    node: Node, up: list[tuple[Expression, Expression]], down: list[tuple[Expression, Expression]]
) -> Node:
    rates = {}
    for name, first in (("rate_up", up), ("rate_down", down)):
        rule = node.rules[name]
        if isinstance(rule, Conditional):
            rates[name] = Conditional((*first, *rule.branches), rule.otherwise)
        else:
            rates[name] = Conditional(tuple(first), rule)
    return replace(node, attributes={**node.attributes, **rates})


def _wrapper_of(node: Node) -> Wrapper | None:
    match node.attributes.get("rate_up"), node.attributes.get("rate_down"):
        case Conditional([(low, Number(0)), (high, rate), *_]), Conditional(down):
            if down[:2] != ((high, ZERO), (low, rate)):
                return None
            if isinstance(rate, Alias):
                rate = node.attributes[rate.name]
            if (
                _tests(low, f"Low_{node.name}")
                and _tests(high, f"High_{node.name}")
                and [*references(rate)] == [_COUNT]
            ):
                return Wrapper(low, high, rate)
    return None


def _tests(condition: Expression, variable: str) -> bool:
    return condition in (Variable(variable), Comparison("==", Variable(variable), ONE))


def _inner(rate: Expression) -> Expression:
    assert isinstance(rate, Conditional)
    return Conditional(rate.branches[2:], rate.otherwise) if rate.branches[2:] else rate.otherwise


def _has_ordinary_rates(node: Node, variables: Mapping[str, float]) -> bool:
    def span(expression: Expression) -> _Range:
        """Bounds on the value over all states."""
        match expression:
            case Number(value):
                return value, value
            case Variable(name):
                return variables[name], variables[name]
            case Alias(name):
                return span(node.rules[name])
            case Conditional(branches, otherwise):
                values = [otherwise, *(then for _, then in branches)]
                return _range_of([bound for value in values for bound in span(value)])
            case Arithmetic(operators, operands):
                total = span(operands[0])
                for operator, operand in zip(operators, operands[1:], strict=True):
                    total = _applied(operator, total, span(operand))
                return total
            case Call(function, arguments):
                return _applied(function, *map(span, arguments))
        return 0.0, 1.0

    return all(span(node.rules[name])[1] < _ORDINARY for name in ("rate_up", "rate_down"))


def _applied(operator: str, left: _Range, right: _Range = (math.e, math.e)) -> _Range:
    """Between its poles, each operation is monotonic in both arguments."""
    pole = {"/": 0, "log": 1}.get(operator, math.nan)
    if right[0] <= pole <= right[1] or (operator in ("log", "exp") and right[0] < 0):
        return _UNBOUNDED
    return _range_of([operate(operator, [x, y]) for x in left for y in right])


def _range_of(values: list[float]) -> _Range:
    return _UNBOUNDED if any(map(math.isnan, values)) else (min(values), max(values))
