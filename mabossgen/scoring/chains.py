"""The chain of rules that holds a node at a value, back to a held node, an input or a loop."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache

from mabossgen.attractors.flips import Literal, written_rates
from mabossgen.errors import ModelError
from mabossgen.formats.printing import format_expression
from mabossgen.model.expressions import (
    ZERO,
    Expression,
    Logical,
    NodeRef,
    Not,
    Number,
    nodes_in,
)
from mabossgen.model.logic import target_rule
from mabossgen.model.network import Network, Node
from mabossgen.model.settings import Settings

# A part of a rule is a cause if it holds in about as many cells as the rule does.
_ALIKE = 0.1
_LONGEST_RULE = 160
# The better ends of a chain come first.
_HELD, _INPUT, _LOOP, _LAGGING, _CONSTANT = range(5)


def chain(
    network: Network, settings: Settings, shares: Mapping[str, float], name: str, is_on: bool
) -> list[str]:
    """A line for each step from the node or readout `name`, given each node's share of cells."""
    rules = {each.name: each.expression for each in settings.readouts}
    acting = (drug for drug in settings.drugs if drug.start < settings.max_time <= drug.end)
    doses = {target: drug.dose for drug in acting for target in drug.targets}

    @cache
    def step(literal: Literal) -> tuple[str, int | None, list[Literal]]:
        """What is said of it, whether it ends a chain, and its causes."""
        own, on = literal
        said = f"{own} is {'on' if on else 'off'}"
        if 0.005 < (share := shares[own] if on else 1 - shares[own]) < 0.995:
            said += f" ({share:.0%})"
        if (is_hit := doses.get(literal, 0) > share / 2) or own in settings.mutations:
            return f"{said}, held by a {'drug' if is_hit else 'mutation'}", _HELD, []
        if (rule := rules.get(own)) is None:
            node = network.nodes[network.index(own)]
            if written_rates(node, settings.variables) == (ZERO, ZERO):
                return f"{said}, an input", _INPUT, []
            rule = _rule_of(node, settings.variables)
        text = format_expression(rule)
        said += f": {own} = {text if len(text) <= _LONGEST_RULE else text[:_LONGEST_RULE] + '...'}"
        if not _truth(rule, on, shares):
            return f"{said}, which it has not followed yet", _LAGGING, []
        causes = [*dict.fromkeys(_causes(rule, on, shares))]
        return said, None if causes else _CONSTANT, causes

    # The search is by breadth, so that each kind of end is reached by its shortest chain.
    paths: list[tuple[Literal, ...]] = [((name, is_on),)]
    ends: dict[int, tuple[tuple[Literal, ...], list[str]]] = {}
    seen = {(name, is_on)}
    for path in paths:
        _, end, causes = step(path[-1])
        if end is not None:
            ends.setdefault(end, (path, []))
        for cause in causes:
            if cause[0] in dict(path):
                ends.setdefault(_LOOP, (path, [f"back to {cause[0]}, a loop"]))
            elif cause not in seen:
                seen.add(cause)
                paths.append((*path, cause))
    path, last = ends[min(ends)] if ends else (paths[-1], ["back to an earlier node, a loop"])
    return [*(step(literal)[0] for literal in path), *last]


def _rule_of(node: Node, variables: Mapping[str, float]) -> Expression:
    """What its rates follow. Where they leak both ways or are too wide, they are given as is."""
    with suppress(ModelError):
        if (rule := target_rule(node, variables)) != Not(NodeRef(node.name)):
            return rule
    return node.rules.get("logic", written_rates(node, variables)[0])


def _truth(rule: Expression, on: bool, shares: Mapping[str, float]) -> float:
    """Roughly the share of cells in which the rule has this value."""
    match rule:
        case Number(value):
            return bool(value) == on
        case NodeRef(name):
            return shares[name] if on else 1 - shares[name]
        case Not(operand):
            return _truth(operand, not on, shares)
        case Logical("&" | "|" as operator, operands):
            return (min if (operator == "&") == on else max)(
                _truth(p, on, shares) for p in operands
            )
    return 1


def _causes(rule: Expression, on: bool, shares: Mapping[str, float]) -> Iterator[Literal]:
    match rule:
        case NodeRef(name):
            yield name, on
        case Not(operand):
            yield from _causes(operand, not on, shares)
        case Logical("&" | "|", operands):
            whole = _truth(rule, on, shares)
            for part in operands:
                if math.isclose(_truth(part, on, shares), whole, rel_tol=_ALIKE):
                    yield from _causes(part, on, shares)
        case _:
            yield from ((name, shares[name] > 0.5) for name in nodes_in(rule))
