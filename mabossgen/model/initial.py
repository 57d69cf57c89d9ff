"""Initial distributions, where a later setting for a node replaces an earlier one."""

import math
from collections.abc import Sequence

from mabossgen.errors import Location, ModelError
from mabossgen.model.settings import InitialGroup

_WeightedRows = Sequence[tuple[float, tuple[bool, ...]]]


class InitialStates:
    """Collects initial-state settings in order, and gives the disjoint groups that they leave."""

    def __init__(self) -> None:
        self._tables: list[tuple[tuple[str, ...], _WeightedRows]] = []
        self._table_of: dict[str, int] = {}

    def set_random(self, node: str) -> None:
        self._table_of.pop(node, None)

    def set_fixed(self, node: str, state: bool) -> None:
        self._add((node,), [(1.0, (state,))])

    def set_joint(
        self,
        nodes: tuple[str, ...],
        rows: Sequence[tuple[float, Sequence[float]]],
        location: Location | None,
    ) -> None:
        if fault := _fault(nodes, rows):
            raise ModelError(f"the initial state of [{', '.join(nodes)}] {fault}", location)
        self._add(nodes, [(weight, tuple(map(bool, row))) for weight, row in rows if weight])

    def groups(self) -> tuple[InitialGroup, ...]:
        groups = []
        for index, (nodes, rows) in enumerate(self._tables):
            kept = [at for at, node in enumerate(nodes) if self._table_of.get(node) == index]
            if len(kept) == len(nodes):
                groups.append(_normalised(nodes, rows))
            elif kept:
                marginal = [(weight, tuple(row[at] for at in kept)) for weight, row in rows]
                groups.append(_normalised(tuple(nodes[at] for at in kept), marginal))
        return tuple(groups)

    def _add(self, nodes: tuple[str, ...], rows: _WeightedRows) -> None:
        for node in nodes:
            self._table_of[node] = len(self._tables)
        self._tables.append((nodes, rows))


def _fault(nodes: tuple[str, ...], rows: Sequence[tuple[float, Sequence[float]]]) -> str | None:
    if len(set(nodes)) < len(nodes):
        return "names a node twice"
    for weight, row in rows:
        if len(row) != len(nodes):
            return f"needs one value per node in each row, {len(nodes)} and not {len(row)}"
        if not 0 <= weight < math.inf:
            return f"has a weight of {weight:g}; weights are finite and not negative"
        for value in row:
            if not value >= 0:
                return f"has a state of {value:g}; states are 0 or 1"
    return None if any(weight for weight, _ in rows) else "needs a weight above 0"


def _normalised(nodes: tuple[str, ...], rows: _WeightedRows) -> InitialGroup:
    if len(rows) == 1:
        return InitialGroup(nodes, (rows[0][1],), (1.0,))
    # Scaling by a power of two is exact, and keeps the sum of huge weights finite.
    _, exponent = math.frexp(max(rows)[0])
    weights: dict[tuple[bool, ...], float] = {}
    for weight, row in rows:
        weights[row] = weights.get(row, 0.0) + math.ldexp(weight, -exponent)
    total = math.fsum(weights.values())
    shares = {row: share for row, weight in weights.items() if (share := weight / total)}
    return InitialGroup(nodes, tuple(shares), tuple(shares.values()))
