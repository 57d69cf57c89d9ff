"""What a model's library computes, as NumPy arrays."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mabossgen.compiler.binding import ffi
from mabossgen.compiler.program import Program
from mabossgen.model.settings import Settings
from mabossgen.simulation.estimates import (
    Deferred,
    Distribution,
    Estimates,
    Floats,
    Graph,
    Series,
    StateRuns,
    States,
    Trace,
)
from mabossgen.simulation.job import variable_values
from mabossgen.simulation.run import Run, library_of


def rates(program: Program, settings: Settings, states: States) -> Floats:
    """Each node's rate of flipping, in a row for each whole state. Bad rates stay as they are."""
    found = np.empty((len(states), len(program.network.nodes)))
    variables = ffi().from_buffer("double[]", variable_values(program, settings))
    words = ffi().from_buffer("uint64_t[]", np.ascontiguousarray(states, np.uint64).data)
    if library_of(program).mbg_rates(variables, words, len(states), _doubles(found)):
        raise MemoryError
    found[:, [program.network.indices[node] for node in settings.mutations]] = 0
    return found


def read_estimates(seed: int, run: Run) -> Estimates:
    report, library = run.report(), run.library
    record = int(run.job.numbers["record"])
    found: dict[str, Any] = {"final_nodes": _series(run, "final_nodes", report.outputs)}
    if record & library.MBG_RECORD_NODES:
        found["nodes"] = _series(run, "node_series", report.windows, report.outputs)
        found["hamming"] = _series(run, "hamming_series", report.windows, report.references + 1)
        found["transition_entropy"] = _series(run, "transition_entropy", report.windows)
    if record & library.MBG_RECORD_STATES:
        found["entropy"] = np.empty(report.windows)
        run.call("entropy", _doubles(found["entropy"]))
        found["states"] = Deferred(partial(run.read, _state_runs))
        found["last_window"] = _distribution(run, "state_runs", report.windows - 1)
    if record & library.MBG_RECORD_ENDS:
        found["final"] = _distribution(run, "final_states")
        found["fixed_points"] = _distribution(run, "fixed_points")
    if record & library.MBG_RECORD_GRAPH:
        edges = _distribution(run, "graph")
        source, target = np.hsplit(edges.states, 2)
        found["graph"] = Graph(source, target, edges.probability, edges.error)
    kernel = "lanes" if report.kernel == library.MBG_KERNEL_LANES else "scalar"
    return Estimates(report.finished, seed, kernel, report.steps, **found)


def read_trace(run: Run) -> Trace:
    """The trajectories that were traced since the last call. They must all have ended."""
    table = _table(run, "trace")
    numbers = _column(table.first, table.row_count, np.uint32)
    order = np.argsort(numbers, kind="stable")
    offsets = np.append(np.unique(numbers[order], return_index=True)[1], len(order))
    left = np.roll(_column(table.value, table.row_count)[order], -1)
    left[offsets[1:] - 1] = run.job.numbers["max_time"]
    entropy = _column(table.error, table.row_count)
    return Trace(offsets, _states(table)[order], left, entropy[order])


def _series(run: Run, function: str, *shape: int) -> Series:
    series = Series(np.empty(shape), np.empty(shape))
    run.call(function, *map(_doubles, series))
    return series


def _distribution(run: Run, function: str, *arguments: int) -> Distribution:
    table = _table(run, function, *arguments)
    value, error = (_column(column, table.row_count) for column in (table.value, table.error))
    return Distribution(_states(table), value, error)


def _state_runs(run: Run) -> StateRuns:
    table = _table(run, "state_runs", 0)
    state, first, stop = (
        _column(column, table.row_count, np.uint32)
        for column in (table.state, table.first, table.stop)
    )
    value, error = (_column(column, table.row_count) for column in (table.value, table.error))
    return StateRuns(_states(table), state, first, stop, value, error)


def _table(run: Run, function: str, *arguments: int) -> Any:
    table = ffi().new("mbg_table *")
    run.call(function, *arguments, table)
    return table


def _states(table: Any) -> States:
    return _column(table.states, table.state_count * table.words, np.uint64).reshape(
        -1, table.words
    )


def _column(pointer: Any, length: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    column = np.empty(length, dtype)
    if length:
        ffi().memmove(column.data, pointer, column.nbytes)
    return column


def _doubles(array: Floats) -> Any:
    return ffi().from_buffer("double[]", array.data)
