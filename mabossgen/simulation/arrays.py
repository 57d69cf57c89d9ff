"""Copying a finished run's tables from its library into NumPy arrays."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mabossgen.compiler.build.binding import ffi
from mabossgen.simulation.estimates import Distribution, Floats, Series, StateRuns, States, Trace
from mabossgen.simulation.kernel import KernelRun


def read_trace(run: KernelRun) -> Trace:
    """The trajectories that were traced since the last call. They must all have ended."""
    table = _table(run, "trace")
    numbers = _column(table.first, table.row_count, np.uint32)
    order = np.argsort(numbers, kind="stable")
    offsets = np.append(np.unique(numbers[order], return_index=True)[1], len(order))
    left = np.roll(_column(table.value, table.row_count)[order], -1)
    left[offsets[1:] - 1] = run.job.numbers["max_time"]
    entropy = _column(table.error, table.row_count)
    return Trace(offsets, _states(table)[order], left, entropy[order])


def series(run: KernelRun, function: str, *shape: int) -> Series:
    """The means and errors, of this `shape`, that `mbg_<function>` fills in."""
    found = Series(np.empty(shape), np.empty(shape))
    run.call(function, *map(as_doubles, found))
    return found


def distribution(run: KernelRun, function: str, *arguments: int) -> Distribution:
    table = _table(run, function, *arguments)
    value, error = (_column(column, table.row_count) for column in (table.value, table.error))
    return Distribution(_states(table), value, error)


def state_runs(run: KernelRun) -> StateRuns:
    table = _table(run, "state_runs", 0)
    state, first, stop = (
        _column(column, table.row_count, np.uint32)
        for column in (table.state, table.first, table.stop)
    )
    value, error = (_column(column, table.row_count) for column in (table.value, table.error))
    return StateRuns(_states(table), state, first, stop, value, error)


def tally_rows(run: KernelRun, monitor: int) -> NDArray[np.uint64]:
    """The rows, in no order, of the table that the `monitor` of this number has filled."""
    tally: Any = ffi().new("mbg_tally *")
    run.call("read_tally", monitor, tally)
    return _column(tally.rows, tally.row_count * tally.words, np.uint64).reshape(-1, tally.words)


def _table(run: KernelRun, function: str, *arguments: int) -> Any:
    table = ffi().new("mbg_table *")
    run.call(function, *arguments, table)
    return table


def _states(table: Any) -> States:
    words = _column(table.states, table.state_count * table.words, np.uint64)
    return words.reshape(-1, table.words)


def _column(pointer: Any, length: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    column = np.empty(length, dtype)
    if length:
        ffi().memmove(column.data, pointer, column.nbytes)
    return column


def as_doubles(array: Floats) -> Any:
    """The array's own memory, for the library to fill."""
    return ffi().from_buffer("double[]", array.data)
