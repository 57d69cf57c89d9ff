"""The files of a run's events: writing them, and reading them back."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from mabossgen.errors import BudgetError
from mabossgen.model.warnings import warn
from mabossgen.results import events
from mabossgen.results.files.notation import TEN_DIGITS, Notation
from mabossgen.results.files.rows import Row
from mabossgen.results.record import Record
from mabossgen.results.states import with_error_names
from mabossgen.simulation.estimates import Deferred, Distribution, Floats
from mabossgen.simulation.events import EVENT_INTERVALS, EVENT_TIMES, EVENTS, CellTimes, Intervals
from mabossgen.simulation.first_times import STATISTICS, FirstTimes

_SUMMARY, _CURVES = "_events", "_event_curves"
_TIMES, _ORDERS, _INTERVALS = "_event_times", "_event_orders", "_event_intervals"
EVENT_SUFFIXES = tuple(f"{stem}.csv" for stem in (_SUMMARY, _CURVES, _TIMES, _ORDERS, _INTERVALS))
_HEADERS = {
    _SUMMARY: ["event", *with_error_names(STATISTICS)],
    _CURVES: ["event", "time", "share"],
    _ORDERS: ["order", "share", "share_error"],
    _INTERVALS: ["event", "cell", "interval"],
}
_ROWS_AT_ONCE = 2**14

# The first fields of some rows, and their other columns.
_Block = tuple[Sequence[object], Sequence[Any]]


def event_files(record: Record, notation: Notation) -> dict[str, Iterable[str]]:
    """The lines of each file by its suffix. One that passes the memory budget is left out."""
    if not (found := record.estimates.value(EVENTS.name)):
        return {}
    summaries = np.array([each.summary.ravel() for each in found.values()])
    curves = {name: each.curve(record.max_time) for name, each in found.items()}
    blocks: dict[str, list[_Block]] = {
        _SUMMARY: [([*found], [*summaries.T])],
        _CURVES: [([name] * len(curve[0]), curve) for name, curve in curves.items()],
    }
    has_cells = record.estimates.extras or {}
    try:
        if EVENT_TIMES.name in has_cells:
            times, (labels, *shares) = events.times_by_cell(record), events.orders(record)
            blocks |= {_TIMES: [(range(len(times)), [*times.T])], _ORDERS: [(labels, shares)]}
        if EVENT_INTERVALS.name in has_cells:
            blocks[_INTERVALS] = [
                ([name] * len(cells), [cells, lengths])
                for name, (cells, lengths) in events.intervals_by_event(record).items()
            ]
    except BudgetError as refusal:
        missing = ", ".join(suffix for suffix in EVENT_SUFFIXES if suffix[:-4] not in blocks)
        warn(f"left out {missing}: {refusal}")
    headers = _HEADERS | {_TIMES: ["cell", *found]}
    notation = notation._replace(json=False)
    return {f"{stem}.csv": _lines(headers[stem], parts, notation) for stem, parts in blocks.items()}


def _lines(header: Sequence[str], blocks: Iterable[_Block], notation: Notation) -> Iterator[str]:
    yield ",".join(header) + "\n"
    for labels, columns in blocks:
        for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            texts = [_fields(column[part], notation) for column in columns]
            rows = zip(map(str, labels[part]), *texts, strict=True)
            yield "\n".join(map(",".join, rows)) + "\n"


def _fields(values: Any, notation: Notation) -> list[str]:
    """A missing number is a blank, which spreadsheets leave out of their sums."""
    if values.dtype.kind == "i":
        return [*map(str, values.tolist())]
    return ["" if text == "nan" else text for text in notation.numbers(values, TEN_DIGITS)]


def read_events(
    has: Callable[[str], bool], rows: Callable[[str], tuple[Row, Iterator[Row]]], samples: int
) -> dict[str, Any] | None:
    """The extras of a saved run of so many `samples`, which `has` some files with these `rows`."""

    def table(suffix: str, header: list[str]) -> tuple[Row, Any, Floats]:
        first, others = rows(suffix)
        if first.fields != header:
            raise first.refuse(f"expected the header {','.join(header)}")
        labels, numbers = [], []
        for row in others:
            row.expect_length(len(row.fields) <= len(header), f"{len(header)} fields")
            texts = [text or "nan" for text in row.fields[1:]]
            labels.append(row.fields[0])
            numbers.append([*row.numbers(texts), *[math.nan] * (len(header) - 1 - len(texts))])
        return first, np.array(labels, str), np.array(numbers).reshape(-1, len(header) - 1)

    def times() -> CellTimes:
        first, _, numbers = table(_TIMES, ["cell", *found])
        if len(numbers) != (samples or len(numbers)) or not len(numbers):
            raise first.refuse(
                f"found {len(numbers):,} of {samples:,} cells; is the file cut short?"
            )
        _, labels, shares = table(_ORDERS, _HEADERS[_ORDERS])
        return CellTimes(numbers, Distribution(events.ranks_of(labels, [*found]), *shares.T))

    def intervals() -> dict[str, Intervals]:
        first, labels, numbers = table(_INTERVALS, _HEADERS[_INTERVALS])
        if np.isnan(numbers).any():
            raise first.refuse("a row lacks its cell or its interval; is the file cut short?")
        parts = {name: numbers[labels == name].T for name in found}
        return {name: Intervals(cells.astype(np.int64), x) for name, (cells, x) in parts.items()}

    if not has(_SUMMARY):
        return None
    _, names, summaries = table(_SUMMARY, _HEADERS[_SUMMARY])
    owners, curves = np.zeros(0, str), np.zeros((0, 2))
    if has(_CURVES):
        _, owners, curves = table(_CURVES, _HEADERS[_CURVES])
    found = {}
    for name, summary in zip(names.tolist(), summaries, strict=True):
        at, so_far = curves[owners == name].T
        found[name] = FirstTimes.known(at, np.diff(so_far, prepend=0), summary.reshape(-1, 2))
    later = {_TIMES: (EVENT_TIMES, times), _INTERVALS: (EVENT_INTERVALS, intervals)}
    return {EVENTS.name: found} | {
        quantity.name: Deferred[Any](read)
        for suffix, (quantity, read) in later.items()
        if has(suffix)
    }
