"""_observed_graph.csv and _observed_durations.csv: square tables, from row to column."""

from collections.abc import Iterator, Sequence

import numpy as np

from mabossgen.errors import OutputError
from mabossgen.results.names import state_names
from mabossgen.results.writers.notation import SIX_DIGITS
from mabossgen.simulation.distributions import distinct_states
from mabossgen.simulation.estimates import Floats, Graph

# MaBoSS lists every state of the graph's nodes. Past so many nodes we list those that it reached.
MAX_NODES_IN_FULL = 10
MAX_GRAPH_STATES = 2**13


def counts_csv(graph: Graph, nodes: Sequence[str]) -> Iterator[str]:
    return _square(graph, nodes, graph.count, "%.17g")


def durations_csv(graph: Graph, nodes: Sequence[str]) -> Iterator[str]:
    return _square(graph, nodes, graph.duration, SIX_DIGITS)


def _square(graph: Graph, nodes: Sequence[str], values: Floats, pattern: str) -> Iterator[str]:
    listed = [graph.source, graph.target]
    if len(nodes) <= MAX_NODES_IN_FULL:
        listed.append(np.arange(2 ** len(nodes), dtype=np.uint64)[:, None])
    states, position = distinct_states(np.concatenate(listed))
    if len(states) > MAX_GRAPH_STATES:
        raise OutputError(
            f"the observed graph has {len(states):,} states, and its square tables are limited to"
            f" {MAX_GRAPH_STATES:,}; set in_graph for fewer nodes"
        )
    edges: list[list[tuple[int, float]]] = [[] for _ in states]
    sources, targets = position[: 2 * len(values)].reshape(2, -1).tolist()
    for source, target, value in zip(sources, targets, values.tolist(), strict=True):
        edges[source].append((target, value))

    names = state_names(states, nodes)
    yield "\t".join(["State", *names]) + "\n"
    for name, row in zip(names, edges, strict=True):
        cells = ["0"] * len(names)
        for target, value in row:
            cells[target] = pattern % value
        yield "\t".join([name, *cells]) + "\n"
