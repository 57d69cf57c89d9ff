"""What a result knows of its events, as arrays and as tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from mabossgen.errors import BudgetError, ModelError, suggestion
from mabossgen.lazy import FloatSeries, pd
from mabossgen.results.record import Record, likeliest_first
from mabossgen.results.states import with_error_names
from mabossgen.simulation.estimates import Floats, States
from mabossgen.simulation.events import EVENT_INTERVALS, EVENT_TIMES, EVENTS, Intervals
from mabossgen.simulation.first_times import STATISTICS, FirstTimes

NO_EVENT = "<none>"


def first_times(record: Record) -> dict[str, FirstTimes]:
    """The distribution of each event's first time, by its name."""
    found: dict[str, FirstTimes] | None = record.estimates.value(EVENTS.name)
    if not found:
        raise ModelError("this result has no events; name some with with_events or --event")
    return found


def times_by_cell(record: Record) -> Floats:
    """A row for each cell and a column for each event, with its first time or NaN."""
    times: Floats = _by_cell(record, EVENT_TIMES.name).times
    return times


def intervals_by_event(record: Record) -> dict[str, Intervals]:
    """The times from each occurrence to the next in the same cell, by the event's name."""
    intervals: dict[str, Intervals] = _by_cell(record, EVENT_INTERVALS.name)
    return intervals


def _by_cell(record: Record, name: str) -> Any:
    first_times(record)
    if record.is_exact:
        raise ModelError(f"an exact solution has no cells, and so no {name}; simulate to get them")
    try:
        return record.require(record.estimates.value(name), name)
    except BudgetError:
        raise BudgetError(
            f"the {name} of {record.estimates.samples:,} cells need more than the memory budget. "
            "Lower --samples, name fewer events, or raise --memory (in Python: samples, memory); "
            "events() needs no such table"
        ) from None


def orders(record: Record) -> tuple[list[str], Floats, Floats]:
    """The orders of first events, commonest first, with their shares of the cells and errors."""
    names, found = [*first_times(record)], _by_cell(record, EVENT_TIMES.name).orders
    states, share, error = likeliest_first(found)
    labels = []
    for row in np.ascontiguousarray(states).view(np.uint16).tolist():
        groups = [
            " = ".join(name for name, own in zip(names, row, strict=False) if own == rank)
            for rank in sorted({*row} - {0})
        ]
        labels.append(" < ".join(groups) or NO_EVENT)
    return labels, share, error


def ranks_of(labels: Sequence[str], names: Sequence[str]) -> States:
    """The orders that have these `labels`, as `CellTimes` holds them."""
    ranks = np.zeros((len(labels), len(names) + -len(names) % 4), np.uint16)
    for row, label in zip(ranks, labels, strict=True):
        for group in label.split(" < "):
            row[: len(names)][np.isin(names, group.split(" = "))] = np.count_nonzero(row) + 1
    return ranks.view(np.uint64)


def summary_table(record: Record) -> pd.DataFrame:
    """See `Result.events`."""
    found = first_times(record)
    rows = [each.summary.ravel() for each in found.values()]
    return pd.DataFrame(rows, pd.Index([*found], name="event"), with_error_names(STATISTICS))


def times_table(record: Record) -> pd.DataFrame:
    """See `Result.event_times`."""
    times = times_by_cell(record)
    cells = pd.RangeIndex(len(times), name="cell")
    return pd.DataFrame(times, cells, [*first_times(record)], copy=True)


def orders_table(record: Record) -> pd.DataFrame:
    """See `Result.event_orders`."""
    labels, share, error = orders(record)
    return pd.DataFrame({"share": share, "share_error": error}, pd.Index(labels, name="order"))


def intervals_table(record: Record, name: str) -> FloatSeries:
    """See `Result.event_intervals`."""
    names = [*first_times(record)]
    if name not in names:
        advice = suggestion(str(name), names) or f"; there are {', '.join(names)}"
        raise ModelError(f"{name} is not an event{advice}")
    cells, lengths = intervals_by_event(record)[name]
    return pd.Series(lengths, pd.Index(cells, name="cell"), name=name, copy=True)
