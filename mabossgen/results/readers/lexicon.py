"""Names of states back to states, when the nodes and their order may be known only from them."""

from collections.abc import Iterable
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mabossgen.errors import ModelError
from mabossgen.results.names import active_nodes
from mabossgen.simulation.estimates import States, state_words

# Stands before the first node of every name.
_START = ""


class Lexicon:
    """Numbers the names that it meets. When all are met, it gives their nodes and states."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._numbers: dict[str, int] = {}
        self._declared: dict[str, None] = {}

    def declare(self, nodes: Iterable[str]) -> None:
        """Nodes that are known to exist, in their order, whether or not any state has them."""
        self._declared.update(dict.fromkeys(nodes))

    def number(self, names: Iterable[str]) -> NDArray[np.uint32]:
        numbers = self._numbers
        return np.array([numbers.setdefault(name, len(numbers)) for name in names], np.uint32)

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """An order in which every state gets back the name that it came with."""
        neighbours: set[tuple[str, str]] = set(pairwise([_START, *self._declared]))
        for name in self._numbers:
            neighbours.update(pairwise([_START, *active_nodes(name)]))
        for node in sorted({later for _, later in neighbours}):
            self._check(node)
        sorter = TopologicalSorter[str]({_START: ()})
        for earlier, later in sorted(neighbours):
            sorter.add(later, earlier)
        try:
            return tuple(sorter.static_order())[1:]
        except CycleError as error:
            raise ModelError(
                f"{self._source}: the files disagree on the order of the nodes"
                f" {', '.join(error.args[1][1:])}; are they from different models?"
            ) from None

    @cached_property
    def states(self) -> States:
        """The state of each number."""
        bits = {node: 1 << index for index, node in enumerate(self.nodes)}
        words = state_words(len(bits))
        values = (sum(map(bits.__getitem__, active_nodes(name))) for name in self._numbers)
        octets = b"".join(value.to_bytes(8 * words, "little") for value in values)
        return np.frombuffer(octets, "<u8").reshape(-1, words)

    def _check(self, node: str) -> None:
        is_known = node in self._declared or not self._declared
        if not (is_known and node.isascii() and node.isidentifier()):
            raise ModelError(
                f"{self._source}: the files name {node[:60]!r}, which is not a node of this run;"
                " is one of them damaged, or from another run?"
            )
