"""The estimates of all trajectories together, from those of several sets of them.

If each set's size was fixed beforehand, the sets are *strata*. How they differ from each other is
then no part of the sampling error, and the variance of the pooled sum is the sum of their own.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mabossgen.simulation.estimates import (
    Distribution,
    Estimates,
    Floats,
    Graph,
    Series,
    StateRuns,
    distinct_states,
    sums_by,
)

# These are the runtime's units for shares of a window and for H.
_SHARE_UNIT, _ENTROPY_UNIT = 2.0**-31, 2.0**-57


class Weight(NamedTuple):
    """The `total` weight of a set's trajectories, and how many of equal weight tell as much."""

    total: float
    samples: float


class Pooling:
    def __init__(
        self, sets: Sequence[Estimates], weights: Sequence[Weight], *, are_strata: bool
    ) -> None:
        self.sets, self.are_strata = sets, are_strata
        self.weights, self._sizes = np.array(weights, np.float64).T
        total = float(self.weights.sum())
        squares = float((self.weights * (self.weights / self._sizes)).sum())
        self.weight = Weight(total, total * (total / squares))

    def parts(self, name: str) -> list[Any]:
        return [each.value(name) for each in self.sets]

    def _sums(self, owners: NDArray[np.intp], mean: Floats, error: Floats) -> tuple[Floats, Floats]:
        """The sums over the trajectories of the sets `owners`, and their variances or squares."""
        weight = self.weights[owners]
        if self.are_strata:
            return weight * mean, (weight * error) ** 2
        return weight * mean, weight * ((self._sizes[owners] - 1) * error**2 + mean**2)

    def _estimate(self, total: Floats, spread: Floats) -> Series:
        weight, samples = self.weight
        if not self.are_strata:
            deviations = spread - total**2 / weight
            # What is left after rounding alone is no deviation.
            spread = np.where(deviations > 1e-13 * spread, deviations, 0) * (weight / (samples - 1))
        return Series(total / weight, np.sqrt(spread) / weight)

    def series(self, parts: Sequence[Series]) -> Series:
        """Pool means over trajectories, of which each set has an array of one shape."""
        mean, error = (np.array(column) for column in zip(*parts, strict=True))
        sums = self._sums(np.arange(len(parts)).reshape(-1, *[1] * (mean.ndim - 1)), mean, error)
        return self._estimate(*(each.sum(axis=0) for each in sums))

    def distribution(self, parts: Sequence[Distribution]) -> Distribution:
        listed, probability, error = map(np.concatenate, zip(*parts, strict=True))
        owners = np.repeat(np.arange(len(parts)), [len(part.states) for part in parts])
        states, places = distinct_states(listed)
        sums = self._sums(owners, probability, error)
        return Distribution(states, *self._estimate(*(sums_by(each, places) for each in sums)))

    def graph(self, parts: Sequence[Graph]) -> Graph:
        """The changes that all sets made, by their weights, and the mean stay before each."""
        source, target, changes, duration = map(np.concatenate, zip(*parts, strict=True))
        samples = np.array([each.samples for each in self.sets])
        factors = self.weights / samples * (samples.sum() / self.weight.total)
        changes = changes * np.repeat(factors, [len(part.changes) for part in parts])
        edges, places = distinct_states(np.hstack([source, target]))
        counts, times = (sums_by(each, places) for each in (changes, changes * duration))
        source, target = np.hsplit(edges, 2)
        return Graph(source, target, counts, times / counts)

    def runs(self, parts: Sequence[StateRuns]) -> StateRuns:
        """Pool states over time. A run adds its sums at its first window, until its stop."""
        listed, own_state, first, stop, mean, error = map(np.concatenate, zip(*parts, strict=True))
        states, places = distinct_states(listed)
        lengths = [len(part.state) for part in parts]
        offsets = np.cumsum([0, *(len(part.states) for part in parts[:-1])])
        state = places[own_state + np.repeat(offsets, lengths)].astype(np.int64) << 32
        moments = np.concatenate([state | first, state | stop])
        order = np.argsort(moments)
        moments = moments[order]
        is_last = np.append(moments[1:] != moments[:-1], True)

        def running(amounts: Floats, unit: float) -> Floats:
            # Whole numbers cancel exactly, so a state that has been left is at 0 again.
            whole = np.rint(amounts / unit).astype(np.int64)
            sums: NDArray[np.int64] = np.cumsum(np.concatenate([whole, -whole])[order])
            return np.asarray(sums[is_last] * unit, np.float64)

        sums, spreads = self._sums(np.repeat(np.arange(len(parts)), lengths), mean, error)
        total = running(sums, _SHARE_UNIT)
        spread = running(spreads, 2.0 ** (round(self.weight.total).bit_length() - 61))
        moments, kept = moments[is_last], np.flatnonzero(total)
        columns = (moments[kept] >> 32, moments[kept], moments[kept + 1])
        state_of_run, first, stop = (column.astype(np.uint32) for column in columns)
        estimate = self._estimate(total[kept], spread[kept])
        return StateRuns(states, state_of_run, first, stop, *estimate)


def entropy_of(runs: StateRuns, windows: int) -> Floats:
    """H in each window, rounded as the runtime does."""
    terms = np.rint(-runs.probability * np.log2(runs.probability) / _ENTROPY_UNIT).astype(np.int64)
    changes = np.zeros(windows + 1, np.int64)
    np.add.at(changes, runs.first, terms)
    np.subtract.at(changes, runs.stop, terms)
    return np.cumsum(changes[:-1]).astype(np.float64) * _ENTROPY_UNIT
