"""The quantities that a run records of its events."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mabossgen.errors import BudgetError
from mabossgen.model.settings import Settings
from mabossgen.simulation.arrays import tally_rows
from mabossgen.simulation.estimates import Distribution, Estimates, Floats, distinct_states
from mabossgen.simulation.first_times import FirstTimes, pooled
from mabossgen.simulation.formulas import checked_bound
from mabossgen.simulation.job import Job, constant
from mabossgen.simulation.kernel import KernelRun
from mabossgen.simulation.monitors import FormulaMonitor, monitors_of, operations_of
from mabossgen.simulation.pooling import Pooling
from mabossgen.simulation.quantities import Quantity, Values

# How many of each cell's occurrences a monitor lists.
_NONE, _FIRST, _ALL = 0, 1, 2**32 - 1
_CODE_BITS = 56


class Intervals(NamedTuple):
    """The times from each occurrence to the next, in order of the cell and then of time."""

    cells: NDArray[np.int64]
    lengths: Floats


class CellTimes(NamedTuple):
    """Each cell's first `times`, by event, and the share of each of their `orders`.

    A state of the latter holds 16 bits for each event: 0 if it never came, or else 1 more than the
    number of those before it. So events that came together share a rank.
    """

    times: Floats
    orders: Distribution


def event_columns(settings: Settings) -> list[str]:
    """What a study reports of the events of these `settings`."""
    return [f"{event.name}_{what}" for event in settings.events for what in ("share", "median")]


def event_row(estimates: Estimates) -> Floats:
    """The value and the error of each of `event_columns` in these `estimates`, in one row."""
    found = estimates.value(EVENTS.name) or {}
    return np.array([each.summary[:2] for each in found.values()]).ravel()


def _with_monitors(job: Job, settings: Settings, listed: int) -> Job:
    # Half of the budget is left for the arrays that a list is read into.
    budget = int(job.numbers["memory_budget"]) // 2 // max(len(settings.events), 1)
    monitors = []
    for event in settings.events:
        checked_bound(event, settings.variables)
        operations = operations_of(
            event.expression, job.program.network.indices, settings.variables
        )
        monitors.append(FormulaMonitor("event", event.name, operations, (listed, budget)))
    return job._replace(monitors=(*job.monitors, *monitors))


def _rows(run: KernelRun, listed: int) -> dict[str, NDArray[np.uint64]]:
    """The columns of each event's tally, in order of their keys."""
    tallies = {
        monitor.name: tally_rows(run, number)
        for number, monitor in monitors_of(run.job.monitors, "event")
        if monitor.arguments[0] == listed
    }
    return {name: rows[np.argsort(rows[:, 0])].T for name, rows in tallies.items()}


def _request_events(job: Job, settings: Settings) -> Job:
    return _with_monitors(job, settings, _NONE)


def _read_events(run: KernelRun) -> Values:
    found, samples = {}, run.report().finished
    for name, (keys, counts, offsets) in _rows(run, _NONE).items():
        codes = (keys & np.uint64(2**_CODE_BITS - 1)) + (offsets + counts // 2) // counts
        ticks = (codes << np.uint64(constant("EVENT_DROPPED_BITS"))).view(np.float64)
        times = ticks * run.job.numbers["time_tick"]
        is_binned = bool(len(keys) and int(keys[0]) >> _CODE_BITS > constant("EVENT_BIN_BITS"))
        found[name] = FirstTimes.sampled(times, counts / samples, samples, is_binned)
    return {EVENTS.name: found} if found else {}


def _pool_events(pooling: Pooling) -> Values:
    parts, (total, samples) = pooling.parts(EVENTS.name), pooling.weight
    weights, are_strata = pooling.weights / total, pooling.are_strata
    found = {
        name: pooled([part[name] for part in parts], weights, samples, are_strata=are_strata)
        for name in parts[0] or ()
    }
    return {EVENTS.name: found} if found else {}


def _request_times(job: Job, settings: Settings) -> Job:
    if 8 * settings.sample_count * len(settings.events) > job.numbers["memory_budget"]:
        raise BudgetError("the table of event times would pass the memory budget")
    return _with_monitors(job, settings, _FIRST)


def _read_times(run: KernelRun) -> Values:
    rows = _rows(run, _FIRST).values()
    times = np.full((run.report().finished, len(rows)), math.nan)
    for column, (keys, ticks) in zip(times.T, rows, strict=True):
        column[keys >> np.uint64(32)] = ticks.view(np.float64) * run.job.numbers["time_tick"]
    ranks = np.zeros((len(times), len(rows) + -len(rows) % 4), np.uint16)
    for column, own in zip(ranks.T, times.T, strict=False):
        column[:] = (times < own[:, None]).sum(axis=1) + ~np.isnan(own)
    states, places = distinct_states(ranks.view(np.uint64))
    shares = np.bincount(places) / len(times)
    errors = np.sqrt(shares * (1 - shares) / max(len(times) - 1, 1))
    return {EVENT_TIMES.name: CellTimes(times, Distribution(states, shares, errors))}


def _pool_times(pooling: Pooling) -> Values:
    times, orders = zip(*pooling.parts(EVENT_TIMES.name), strict=True)
    return {EVENT_TIMES.name: CellTimes(np.concatenate(times), pooling.distribution(orders))}


def _request_intervals(job: Job, settings: Settings) -> Job:
    return _with_monitors(job, settings, _ALL)


def _read_intervals(run: KernelRun) -> Values:
    found = {}
    for name, (keys, ticks) in _rows(run, _ALL).items():
        cells = (keys >> np.uint64(32)).astype(np.int64)
        is_same = cells[1:] == cells[:-1]
        lengths = np.diff(ticks.view(np.float64))[is_same] * run.job.numbers["time_tick"]
        found[name] = Intervals(cells[1:][is_same], lengths)
    return {EVENT_INTERVALS.name: found}


def _pool_intervals(pooling: Pooling) -> Values:
    parts, found = pooling.parts(EVENT_INTERVALS.name), {}
    firsts = np.cumsum([0, *(each.samples for each in pooling.sets[:-1])])
    for name in parts[0]:
        cells = [part[name].cells + first for part, first in zip(parts, firsts, strict=True)]
        lengths = [part[name].lengths for part in parts]
        found[name] = Intervals(np.concatenate(cells), np.concatenate(lengths))
    return {EVENT_INTERVALS.name: found}


# By event, its `FirstTimes`. Their size does not grow with the samples.
EVENTS = Quantity("events", _read_events, _pool_events, request=_request_events)
# Their `CellTimes`.
EVENT_TIMES = Quantity("event times", _read_times, _pool_times, request=_request_times, cost=1)
# By event, its `Intervals`.
EVENT_INTERVALS = Quantity(
    "event intervals", _read_intervals, _pool_intervals, request=_request_intervals, cost=1
)
