"""The measurements that a model is fitted to, read from a table and grouped by their condition."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mabossgen.api.base import BaseModel
from mabossgen.conditions.attributes import attributes_of
from mabossgen.conditions.condition import Condition
from mabossgen.conditions.table import ConditionTable
from mabossgen.conditions.titles import Column
from mabossgen.errors import ModelError
from mabossgen.formats.tables import Numbers
from mabossgen.lazy import pd
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike
from mabossgen.simulation.estimates import Floats

# A computed share or error that should be 0 or 1 may miss it by this much.
_ROUNDING = 1e-12


class Experiment(NamedTuple):
    """The measurements under one condition. They are the `places` of the data's arrays."""

    condition: Condition
    times: Floats  # distinct and rising
    places: slice
    # For each measurement, the position of its time in `times` and of its node in `Data.nodes`.
    time_of: NDArray[np.intp]
    node_of: NDArray[np.intp]


class Data(NamedTuple):
    """`nodes` are the observed ones, in the network's order. All errors are known, or none."""

    nodes: tuple[str, ...]
    experiments: list[Experiment]
    shares: Floats
    errors: Floats | None
    # If the errors are those of counting, the number of cells behind each share.
    cells: Floats | None = None


class _Measurement(NamedTuple):
    time: float
    node: str
    share: float
    error: float


def read_data(
    model: BaseModel[Any], source: "PathLike | pd.DataFrame", decimal: str | None
) -> Data:
    given = ConditionTable(model, source, decimal, ("time", "max_time", "count"))
    times_at = given.own.get("time", given.own.get("max_time"))
    # A study's own table is of the time at which its rows ended.
    ended = attributes_of(source).get("max_time", 0)
    if times_at is None and not ended:
        raise given.column_error("the data need a column called time", 0)
    later = _half_window(given, attributes_of(source).get("time_tick"))
    groups: dict[str, tuple[Condition, list[_Measurement]]] = {}
    for row, condition in enumerate(given.conditions):
        named = replace(condition, label="", mutations=dict(sorted(condition.mutations.items())))
        time = given.read(row, times_at, partial(given.numbers.amount, "a time"))
        for name, column in given.measured.items():
            is_node = name in model.nodes
            read = partial(_share, given.numbers, "a share of cells")
            share = given.read(row, column, read if is_node else given.numbers.read)
            error = _error(given, row, name, 1 if is_node else math.inf)
            if share is None:
                continue
            if time is None and times_at is not None:
                raise given.error("this row has shares but no time", row, times_at)
            _, group = groups.setdefault(named.label, (named, []))
            group.append(_Measurement(ended if time is None else time + later, name, share, error))
    found = [each for _, group in groups.values() for each in group]
    if not any(each.time for each in found):
        raise ModelError(
            f"{given.table.source} has no data after time 0; it needs a column for a node, "
            "with the share of cells in which that node is on"
        )
    if (unknown := sum(math.isnan(each.error) for each in found)) and any(
        each.error > 0 for each in found
    ):
        warn(f"{given.table.source}: {unknown:,} values have no error, and get the others' median")
    order = dict.fromkeys([*model.nodes, *given.measured])
    return _grouped(tuple(name for name in order if name in given.measured), [*groups.values()])


def _half_window(given: ConditionTable, tick: float | None) -> float:
    """What to add to the times of a run's own curves, whose rows are windows of one `tick`."""
    settings, table = given.model.settings, given.table
    if (at := given.own.get("time")) is None:
        return 0
    times = sorted({given.read(row, at, given.numbers.read) or 0 for row in range(len(table.rows))})
    if tick and np.allclose(ticks := np.divide(times, tick), np.rint(ticks), rtol=1e-9):
        warn(f"a run's curves are means over windows of {tick:g}, and are fitted at their middles")
        return tick / 2
    is_like_curves = table.header.cells[at] == "Time" and len(times) == settings.window_count
    if is_like_curves and np.allclose(times, settings.time_tick * np.arange(len(times))):
        warn(
            f"{table.source}: if these are a run's curves, each time is the start of a window; "
            f"add {settings.time_tick / 2:g} to fit them at their middles"
        )
    return 0


def _error(given: ConditionTable, row: int, name: str, most: float) -> float:
    """The standard error, or NaN. A standard deviation is divided by the root of any column n."""
    read = partial(_share, given.numbers, "a standard error", most=most)
    if (error := given.read(row, given.errors.get(Column("error", name)), read)) is not None:
        return error
    if (deviation := given.read(row, given.errors.get(Column("sd", name)), read)) is None:
        return math.nan
    if (counts_at := given.own.get("count")) is None:
        return deviation
    if (count := given.read(row, counts_at, given.numbers.read) or 0) < 1:
        raise given.error("a standard deviation needs a count of at least 1", row, counts_at)
    return deviation / math.sqrt(count)


def _share(numbers: Numbers, what: str, text: str, most: float = 1) -> float:
    if not -_ROUNDING <= (share := numbers.read(text)) <= most + _ROUNDING:
        raise ModelError(f"{what} is from 0 to {most:g}, not {text}")
    return 0.0 if share < _ROUNDING else min(share, most)


def _grouped(nodes: tuple[str, ...], groups: list[tuple[Condition, list[_Measurement]]]) -> Data:
    experiments, first = [], 0
    for condition, group in groups:
        times, time_of = np.unique([each.time for each in group], return_inverse=True)
        node_of = np.array([nodes.index(each.node) for each in group])
        places = slice(first, first := first + len(group))
        experiments.append(Experiment(condition, times, places, time_of, node_of))
    shares, errors = np.array([each[2:] for _, group in groups for each in group]).T
    if not len(known := errors[errors > 0]):
        return Data(nodes, experiments, shares, None)
    # A share of 0 or 1 is often given an error of 0, which would outweigh all the other data.
    filled = np.where(np.isnan(errors), np.median(known), np.maximum(errors, known.min()))
    return Data(nodes, experiments, shares, filled, _cells_counted(shares, errors))


def _cells_counted(shares: Floats, errors: Floats) -> Floats | None:
    """The n of error = sqrt(share (1 - share) / n), if that explains how the errors vary."""
    is_telling = (errors > 0) & (shares > 0) & (shares < 1)
    cells = (shares * (1 - shares))[is_telling] / errors[is_telling] ** 2
    if len(cells) < 3 or np.log(cells).std() + 1e-9 >= np.log(errors[is_telling]).std():
        return None
    counted = np.full(len(shares), np.median(cells))
    counted[is_telling] = cells
    return counted
