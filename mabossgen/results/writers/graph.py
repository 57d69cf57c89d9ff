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


class GraphFiles:
    def __init__(self, graph: Graph, nodes: Sequence[str]) -> None:
        listed = [graph.source, graph.target]
        if len(nodes) <= MAX_NODES_IN_FULL:
            listed.append(np.arange(2 ** len(nodes), dtype=np.uint64)[:, None])
        states, position = distinct_states(np.concatenate(listed))
        if len(states) > MAX_GRAPH_STATES:
            raise OutputError(
                f"its {len(states):,} states pass the limit of {MAX_GRAPH_STATES:,} for square"
                " tables; set in_graph for fewer nodes, or use observed_graph() in Python"
            )
        self._graph = graph
        self._names = state_names(states, nodes)
        self._sources, self._targets = position[: 2 * len(graph.changes)].reshape(2, -1).tolist()

    def counts_csv(self) -> Iterator[str]:
        return self._square(self._graph.changes, "%.17g")

    def durations_csv(self) -> Iterator[str]:
        return self._square(self._graph.duration, SIX_DIGITS)

    def _square(self, values: Floats, pattern: str) -> Iterator[str]:
        names = self._names
        edges: list[list[tuple[int, float]]] = [[] for _ in names]
        for source, target, value in zip(self._sources, self._targets, values, strict=True):
            edges[source].append((target, value))

        yield "\t".join(["State", *names]) + "\n"
        for name, row in zip(names, edges, strict=True):
            cells = ["0"] * len(names)
            for target, value in row:
                cells[target] = pattern % value
            yield "\t".join([name, *cells]) + "\n"
