"""From the sums in a population's library to means and their standard errors.

An error comes from the spread between the run's blocks. If the blocks have the sums x and y, the
ratio r = Σx / Σy has the variance Σ(x - r y)² / (Σy)², times B / (B - 1) for B blocks. For a mean
over trajectories, y is their number, and for a share of the cells it is the cells' number.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mabossgen.compiler.build.binding import ffi
from mabossgen.populations.popmaboss.kernel import PopRun
from mabossgen.results.states import state_names
from mabossgen.simulation.estimates import Floats, Series, StateRuns, States, distinct_states
from mabossgen.simulation.job import constant

# A spread this much smaller than the squares that it came from is only their rounding.
_ROUNDING = 2.0**-50
_MOMENTS = 4
_WINDOWS_AT_ONCE = 1024


class Columns(NamedTuple):
    """A table over time without its zeros. The `states` of `runs` only number the `names`.

    Each run is one window long, and its `probability` may be a mean number of cells.
    """

    names: list[str]
    runs: StateRuns


class Counts(NamedTuple):
    cells: Columns
    shares: Columns


class Populations(NamedTuple):
    """The probability of each population, and its number of cells as its name has them."""

    columns: Columns
    sizes: NDArray[np.uint64]


class _Sums(NamedTuple):
    """Rows of one kind. The moments are the header's four, in windows and not in units of time."""

    labels: States
    window: NDArray[np.uint32]
    total: Floats
    squares: Floats
    by_samples: Floats
    by_size: Floats


class Readout:
    def __init__(self, run: PopRun, nodes: Sequence[str]) -> None:
        self._run, self._nodes = run, nodes  # The arrays below are the run's own memory.
        found = run.results()
        self._windows = int(run.setup.numbers["windows"])
        self._unit = 2.0**-found.unit_bits
        self._rows, self._members = _rows(found.sums), _rows(found.members)
        self._blocks = blocks = _rows(found.blocks)
        self._order = np.argsort(blocks[:, 0])
        self._samples = blocks[self._order, 1].astype(np.float64)
        self._correction = len(blocks) / max(len(blocks) - 1, 1)

    def size(self) -> Series:
        """Columns of the mean size, its variance, and the probability of having no cell."""
        moments = self._blocks[:, 2:].view(np.float64).reshape(len(self._blocks), -1, 2)
        parts = np.array_split(moments, 1 + self._windows // _WINDOWS_AT_ONCE, axis=1)
        variance, *errors = np.hstack([self._spread(part[self._order]) for part in parts])
        sums = self._sums("EXTINCT")
        extinct = np.zeros((2, self._windows))
        extinct[:, sums.window] = self._means(sums)
        return Series(
            np.column_stack([self._sizes[0] / self._samples.sum(), variance, extinct[0]]),
            np.column_stack([*errors, extinct[1]]),
        )

    def _spread(self, moments: Floats) -> Floats:
        """Rows of the size's variance and of two errors, from each block's sums in some windows."""
        samples, total = self._samples[:, None], self._samples.sum()
        first, second = moments[..., 0], moments[..., 1]
        mean, square = first.sum(axis=0) / total, second.sum(axis=0) / total
        of_mean = first - samples * mean
        of_variance = second - samples * square - 2 * mean * of_mean
        errors = [
            np.sqrt(self._correction * np.square(spread).sum(axis=0)) / total
            for spread in (of_mean, of_variance)
        ]
        return np.array([np.maximum(square - mean**2, 0), *errors])

    def nodes(self, outputs: Sequence[int]) -> Series:
        """The share of cells that have each of the `outputs` on. It is NaN without any cell."""
        sums = self._sums("NODE")
        table = np.zeros((2, self._windows, len(outputs)))
        table[:, self._sizes[0] == 0] = np.nan
        columns = np.searchsorted(outputs, sums.labels[:, 0].astype(np.intp))
        table[:, sums.window, columns] = self._shares(sums)
        return Series(*table)

    def cells(self, outputs: Sequence[int]) -> Series:
        """The mean size, and then the mean number of cells that have each of the `outputs` on."""
        size, sums = self._sums("SIZE"), self._sums("NODE")
        table = np.zeros((2, self._windows, 1 + len(outputs)))
        table[:, size.window, 0] = self._means(size)
        columns = 1 + np.searchsorted(outputs, sums.labels[:, 0].astype(np.intp))
        table[:, sums.window, columns] = self._means(sums)
        return Series(*table)

    def last_states(self) -> States:
        sums = self._sums("STATE")
        return np.compress(sums.window == self._windows - 1, sums.labels, axis=0)

    def counts(self) -> Counts:
        sums = self._sums("STATE")
        states, column = distinct_states(sums.labels)
        names = state_names(states, self._nodes)
        return Counts(
            columns_of(names, column, sums.window, self._means(sums)),
            columns_of(names, column, sums.window, self._shares(sums)),
        )

    def custom(self) -> Columns:
        """The values of the custom output, in rising order. Any that is not finite is "nan"."""
        sums = self._sums("CUSTOM")
        values, column = np.unique(sums.labels[:, 0].view(np.float64), return_inverse=True)
        names = [f"{value:.0f}" for value in values.tolist()]
        return columns_of(names, column, sums.window, self._means(sums))

    def populations(self) -> Populations:
        sums = self._sums("POPULATION")
        hashes = np.concatenate([sums.labels[:, :2], self._members[:, :2]])
        distinct, number = distinct_states(hashes)
        of_rows, of_members = np.split(number, [len(sums.labels)])
        names, sizes = self._named_populations(of_members, len(distinct))
        # A population that lasted no time has members, and no sums.
        seen = np.flatnonzero(np.bincount(of_rows)).tolist()
        ranks = [*zip(sizes.tolist(), names, strict=True)]
        order = np.array(sorted(seen, key=ranks.__getitem__), np.intp)
        column = np.zeros(len(distinct), np.intp)
        column[order] = np.arange(len(order))
        listed = [names[at] for at in order.tolist()]
        columns = columns_of(listed, column[of_rows], sums.window, self._means(sums))
        return Populations(columns, sizes[order])

    def _named_populations(
        self, owner: NDArray[np.intp], count: int
    ) -> tuple[list[str], NDArray[np.uint64]]:
        cells = self._members[:, 2]
        states, state = distinct_states(self._members[:, 3:])
        names = state_names(states, self._nodes)
        order = np.argsort(state, kind="stable")
        members: list[list[str]] = [[] for _ in range(count)]
        listed = (column[order].tolist() for column in (owner, state, cells))
        for population, which, number in zip(*listed, strict=True):
            members[population].append(f"{{{names[which]}:{number}}}")
        sizes = np.zeros(count, np.uint64)
        np.add.at(sizes, owner, cells)
        return [f"[{','.join(each)}]" for each in members], sizes

    def _sums(self, kind: str) -> _Sums:
        rows, unit = self._rows, self._unit
        # A column at a time, since a copy of whole rows would double the run's memory.
        chosen = np.flatnonzero(rows[:, 0] >> np.uint64(32) == constant(f"POP_{kind}"))
        first = rows.shape[1] - 2 * _MOMENTS
        moments = [
            (rows[chosen, first + at] + rows[chosen, first + at + 1] * 2.0**64) * scale
            for at, scale in ((0, unit), (2, unit**2), (4, unit), (6, unit**2))
        ]
        return _Sums(rows[chosen, 1:first], rows[chosen, 0].astype(np.uint32), *moments)

    @cached_property
    def _sizes(self) -> Floats:
        """For each window, the sum over blocks of their cells, and of the square of those."""
        sums = self._sums("SIZE")
        sizes = np.zeros((2, self._windows))
        sizes[:, sums.window] = sums.total, sums.squares
        return sizes

    def _means(self, sums: _Sums) -> Series:
        samples = self._samples
        return self._ratios(sums, sums.by_samples, samples.sum(), np.square(samples).sum())

    def _shares(self, sums: _Sums) -> Series:
        return self._ratios(sums, sums.by_size, *self._sizes[:, sums.window])

    def _ratios(self, sums: _Sums, products: Floats, total: Any, squares: Any) -> Series:
        ratio = sums.total / total
        spread = sums.squares - 2 * ratio * products + ratio**2 * squares
        spread[spread < 2 * _ROUNDING * sums.squares] = 0
        return Series(ratio, np.sqrt(self._correction * spread) / total)


def _rows(table: Any) -> NDArray[np.uint64]:
    buffer: Any = ffi().buffer(table.rows, 8 * table.count * table.words) if table.count else b""
    return np.frombuffer(buffer, np.uint64).reshape(table.count, table.words)


def columns_of(
    names: list[str], column: NDArray[np.intp], window: NDArray[np.uint32], series: Series
) -> Columns:
    order = np.argsort(column.astype(np.int64) << 32 | window)
    first, numbers = window[order], np.arange(len(names), dtype=np.uint64)[:, None]
    state = column[order].astype(np.uint32)
    runs = StateRuns(numbers, state, first, first + 1, series.mean[order], series.error[order])
    return Columns(names, runs)
