"""Rates straight from the rules as they are written, for models whose library cannot tell them."""

from collections.abc import Iterable, Mapping

import numpy as np

from mabossgen.model.evaluation import evaluate
from mabossgen.model.expressions import (
    ONE,
    Alias,
    Expression,
    NodeRef,
    Variable,
    references,
    substitute_counts,
)
from mabossgen.model.network import Network, Node
from mabossgen.model.settings import Settings
from mabossgen.simulation.estimates import Floats, States, distinct_states, projected, unpack_states


def written_rates(
    network: Network, rules: Iterable[Node], settings: Settings, states: States
) -> Floats:
    """The rate of each of the `rules` of the network's nodes, and of its cells' events, by state.

    Every `#cell(...)` is taken for 1. Rules of logic alone are left out unless time is discrete,
    as their rate of 1 is never the slow step that is looked for.
    """
    columns = [np.ones(len(states))]
    for node in rules:
        is_plain = node.attributes.keys().isdisjoint(["rate_up", "rate_down"])
        if node.name in settings.mutations or (is_plain and not settings.discrete_time):
            continue
        is_on = projected(states, [network.indices[node.name]])[:, 0] == 1
        up, down = (
            _values(network, Alias(rate), node.rules, settings, states)
            for rate in ("rate_up", "rate_down")
        )
        for factors in settings.rate_factors:
            if factors.node == node.name:
                up, down = up * factors.up, down * factors.down
        columns.append(np.where(is_on, down, up))
    if events := network.events:
        for rate in (events.death, *(division.rate for division in events.divisions)):
            columns.append(_values(network, rate, {}, settings, states))
    return np.column_stack(columns)


def _values(
    network: Network,
    rate: Expression,
    rules: Mapping[str, Expression],
    settings: Settings,
    states: States,
) -> Floats:
    rate, *others = (substitute_counts(each, lambda _: ONE) for each in (rate, *rules.values()))
    aliases = dict(zip(rules, others, strict=True))
    names = (name for each in (rate, *others) for name in references(each))
    read = [*{name.name for name in names if isinstance(name, NodeRef)}]
    distinct, places = distinct_states(projected(states, [network.indices[each] for each in read]))

    def value_in(state: Mapping[str, bool]) -> float:
        def lookup(name: NodeRef | Variable | Alias) -> float:
            if isinstance(name, Alias):
                return evaluate(aliases[name.name], lookup)
            return (state if isinstance(name, NodeRef) else settings.variables)[name.name]

        return evaluate(rate, lookup)

    rows = unpack_states(distinct, len(read)).tolist()
    return np.array([value_in(dict(zip(read, row, strict=True))) for row in rows])[places]
