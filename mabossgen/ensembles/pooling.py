"""Gathering sets of trajectories, and pooling them many at a time."""

from collections.abc import Iterable

from mabossgen.simulation.estimates import Estimates, Series
from mabossgen.simulation.pooling import Pooling, Weight
from mabossgen.simulation.quantities import Quantity

# Sets are pooled many at a time, which is faster, but before they take much more room than this.
_WAITING_BYTES = 2**23


class Pool:
    """Takes sets that recorded these `quantities`. The same order of sets gives the same bits."""

    def __init__(self, quantities: Iterable[Quantity], *, are_strata: bool) -> None:
        self._quantities, self._are_strata = [*quantities], are_strata
        self._sets: list[Estimates] = []
        self._weights: list[Weight] = []
        self._bytes, self._most_bytes = 0, _WAITING_BYTES
        self.state_bytes = 0  # of the tables of states, when they were last pooled

    def add(self, estimates: Estimates, weight: Weight | None = None) -> None:
        """Take in one more set, by default with a weight of 1 for each trajectory."""
        self._sets.append(estimates)
        self._weights.append(weight or Weight(estimates.samples, estimates.samples))
        self._bytes += self._table_bytes(estimates) + _other_bytes(estimates)
        if self._bytes > self._most_bytes:
            self.estimates()

    @property
    def weight(self) -> Weight:
        self.estimates()
        return self._weights[0]

    def estimates(self) -> Estimates:
        """The estimates of all sets so far, of which there must be one."""
        if len(sets := self._sets) > 1:
            pooling = Pooling(sets, self._weights, are_strata=self._are_strata)
            pooled = (each.pool(pooling) for each in self._quantities)
            values = {name: value for part in pooled for name, value in part.items()}
            kernel = "scalar" if any(each.kernel == "scalar" for each in sets) else sets[0].kernel
            samples, steps = sum(each.samples for each in sets), sum(each.steps for each in sets)
            self._sets = [Estimates.of(values, samples, sets[0].seed, kernel, steps)]
            self._weights = [pooling.weight]
        (whole,) = self._sets
        self.state_bytes = self._table_bytes(whole)
        self._bytes = self.state_bytes + _other_bytes(whole)
        self._most_bytes = 2 * self._bytes + _WAITING_BYTES
        return whole

    def _table_bytes(self, estimates: Estimates) -> int:
        """The size of the tables that the memory budget is for."""
        runs, extras = estimates.states() if estimates.states else None, estimates.extras or {}
        ends = estimates.last_window, estimates.final, estimates.fixed_points
        costly = (extras.get(each.name) for each in self._quantities if each.cost)
        return _bytes((runs, *ends, estimates.graph, *costly))


def _other_bytes(estimates: Estimates) -> int:
    series = tuple(each for each in vars(estimates).values() if isinstance(each, Series))
    return _bytes((series, estimates.extras))


def _bytes(value: object) -> int:
    """The size of the arrays in a value, however they are nested in tuples and dicts."""
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, tuple) else ()
    return getattr(value, "nbytes", 0) + sum(map(_bytes, parts))
