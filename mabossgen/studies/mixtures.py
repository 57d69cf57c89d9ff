"""Rows of a dose response as weighted sums of runs, and the indices of synergy between them."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mabossgen.simulation.estimates import Floats
from mabossgen.studies.layout import Layout
from mabossgen.studies.study import is_clear

INDICES = {"bliss": "Bliss index", "hsa": "highest-single-agent index"}

# The step of a numerical slope, relative to the change that the drugs make together.
_STEP = 1e-5
# Such a slope is no more exact, and an index that cannot vary should have an error of 0.
_ERROR_DIGITS = 8


class Mixture(NamedTuple):
    places: NDArray[np.intp]
    weights: Floats


class Runs:
    """The runs at some `levels` of each drug. Any other dose d is 1 - d of level 0 and d of 1."""

    def __init__(
        self, levels: Sequence[float], drugs: int, layout: Layout, highest: Floats
    ) -> None:
        self.layout, self._levels = layout, np.array(levels)
        self._positions = {level: at for at, level in enumerate(levels)}
        # Rounding must not take a share past 1.
        self._highest = np.full(len(layout.estimates), np.inf)
        self._highest[: len(highest)][highest == 1] = 1
        self._places = np.full((len(levels),) * drugs, -1)
        self._done = 0

    def plan(self, needed: Iterable[Sequence[float]]) -> list[tuple[float, ...]]:
        """The doses of each run that these rows need, in the order in which they first do."""
        wanted: list[tuple[float, ...]] = []
        for doses in needed:
            corner = self._corner(doses)
            if (is_new := self._places[corner] < 0).any():
                found = np.argwhere(is_new) + [side.start for side in corner]
                self._places[corner][is_new] = len(wanted) + np.arange(len(found))
                wanted += map(tuple, self._levels[found].tolist())
        self.values = np.empty((len(wanted), len(self.layout.columns)))
        return wanted

    def mixture(self, doses: Sequence[float], found: Iterator[Floats]) -> Mixture:
        """The runs for these doses. Planned runs are taken from `found` until all are there."""
        places = self._places[self._corner(doses)].ravel()
        while self._done <= places.max():
            self.values[self._done] = next(found)
            self._done += 1
        sides = [(1 - dose, dose) for dose in doses if dose not in self._positions]
        return Mixture(places, reduce(np.multiply.outer, sides, np.ones(1)).ravel())

    def row(self, mixture: Mixture) -> Floats:
        """A mixed row rests on the samples of all its runs, and lasts as long as the longest."""
        layout, parts, shares = self.layout, self.values[mixture.places], mixture.weights[:, None]
        row: Floats = parts.sum(axis=0)
        row[layout.means] = np.minimum((shares * parts[:, layout.means]).sum(axis=0), self._highest)
        row[layout.errors] = np.sqrt(((shares * parts[:, layout.errors]) ** 2).sum(axis=0))
        if layout.has_times:
            row[-1] = parts[:, -1].max()
        return row

    def _corner(self, doses: Sequence[float]) -> tuple[slice, ...]:
        places = map(self._positions.get, doses)
        return tuple(slice(0, 2) if at is None else slice(at, at + 1) for at in places)


def synergy_indices(runs: Runs, mixtures: Sequence[Mixture], limits: Floats) -> Floats:
    """Each output's Bliss index and its error, then its highest-single-agent index and its error.

    The `mixtures` are those of no drug, of each drug alone, and of all together.
    """
    layout, count = runs.layout, len(runs.layout.outputs)
    places = np.unique(np.concatenate([each.places for each in mixtures]))
    weights = np.zeros((len(mixtures), len(places)))
    for row, each in zip(weights, mixtures, strict=True):
        row[np.searchsorted(places, each.places)] = each.weights
    # The untreated run is part of the other mixtures, and so part of its error cancels in a change.
    weights[1:] -= weights[0]
    means, errors = (runs.values[places, at][:, :count] for at in (layout.means, layout.errors))
    terms = np.einsum("tr,ro->to", weights, means)
    change, change_error = terms[-1], np.sqrt(((weights[-1, :, None] * errors) ** 2).sum(axis=0))
    # An effect is the share of the way to the lowest value, or for a rise to the highest. A number
    # of cells has no highest, and so its fold changes multiply either way.
    end = np.where((change < 0) | np.isinf(limits[1]), *limits)

    def indices(terms: Floats) -> Floats:
        untreated, singles, both = terms[..., :1, :], terms[..., 1:-1, :], terms[..., -1, :]
        way = end - untreated
        bliss = (1 - np.prod(1 - singles / way, axis=-2)) / (both / way[..., 0, :])
        return np.stack([bliss, abs(singles).max(axis=-2) / abs(both)])

    with np.errstate(all="ignore"):
        step = _STEP * abs(change)
        nudges = np.eye(len(terms))[:, :, None] * step
        slopes = (indices(terms + nudges) - indices(terms - nudges)) / (2 * step)
        by_run = np.einsum("ito,tr->iro", slopes, weights) * errors
        found = np.stack([indices(terms), np.sqrt((by_run**2).sum(axis=1)).round(_ERROR_DIGITS)])
    untreated = runs.values[mixtures[0].places[0]]
    is_known = is_clear(change, change_error, layout.samples_in(untreated)) & np.isfinite(found[0])
    return np.where(is_known, found, np.nan).T.ravel()
