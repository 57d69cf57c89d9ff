"""Simulating conditions of a model, in order, and noting which have not come to rest."""

import logging
from collections.abc import Sequence
from contextlib import closing
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mabossgen.api.base import BaseModel
from mabossgen.api.computation import measure, prepare
from mabossgen.conditions.condition import Condition
from mabossgen.errors import ModelError, SimulationError
from mabossgen.model.warnings import warn
from mabossgen.simulation.estimates import Estimates, Series
from mabossgen.simulation.options import RunOptions
from mabossgen.simulation.quantities import NODES
from mabossgen.simulation.steady_state import still_moving
from mabossgen.studies.layout import Layout
from mabossgen.studies.study import Row, Rows

# So many trajectories are worth workers without a trial.
_LARGE_STUDY = 5_000_000
# Curves cost a short row more than its end does, so a long study looks at an even share of rows.
_MOST_WATCHED_ROWS = 200
_WATCHED_WINDOWS = 10
# Where the curves need a run of their own, it has this error, or for so few nodes is exact.
_WATCHED_ERROR, _MOST_NODES_SOLVED_TWICE = 0.01, 10


def simulate_rows(
    model: BaseModel[Any],
    conditions: Sequence[Condition],
    options: RunOptions,
    layout: Layout,
    watches: bool = False,
) -> Rows:
    """Each condition's row, which does not depend on who computes it.

    The model has taken the settings among the `options` already. If the study `watches`, rows say
    whether they were still moving.
    """
    if not conditions:
        return
    prepare(model, options)
    count = len(conditions)
    watched = np.zeros(count, np.bool_)
    if watches:
        # A fixed stride could meet only the knock-ins of a screen.
        watched[np.random.RandomState(0).permutation(count)[:_MOST_WATCHED_ROWS]] = True
    rows = options.workers_for(model.settings).map(
        partial(_row_and_warnings, model, options.for_one_task(), layout),
        zip(conditions, watched.tolist(), strict=True),
        count,
        is_long=bool(options.workers.asked) or count * model.settings.sample_count >= _LARGE_STUDY,
    )
    with closing(rows):
        for row, warnings in rows:
            for message in warnings:
                warn(message)
            yield row


def _defer_warning(record: logging.LogRecord) -> bool:
    """A row's warnings go back with it, since nobody may be reading a worker's log."""
    if (held := _deferred_warnings.get()) is not None:
        held.append(record.getMessage().removeprefix("warning: "))
    return held is None


_deferred_warnings: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)
logging.getLogger("mabossgen").addFilter(_defer_warning)


def _row_and_warnings(
    model: BaseModel[Any], options: RunOptions, layout: Layout, task: tuple[Condition, bool]
) -> tuple[Row, list[str]]:
    condition, is_watched = task
    held: list[str] = []
    token = _deferred_warnings.set(held)
    try:
        row = _row(model, condition, options, layout, is_watched)
    except (ModelError, SimulationError) as error:
        raise type(error)(f"in the row {condition.label}: {error}") from None
    finally:
        _deferred_warnings.reset(token)
    return row, [f"in the row {condition.label}: {message}" for message in dict.fromkeys(held)]


def _row(
    model: BaseModel[Any],
    condition: Condition,
    options: RunOptions,
    layout: Layout,
    is_watched: bool,
) -> Row:
    model, quantities = condition.apply(model), [each.quantity for each in layout.further]
    if not is_watched:
        return Row(layout.values_of(model, measure(model, options, quantities)))
    settings = model.settings
    coarse = {} if settings.discrete_time else {"time_tick": settings.max_time / _WATCHED_WINDOWS}
    watching = replace(options, settings=coarse)
    if options.precision is None and not options.exact:
        curves = outcome = measure(model, watching, [*quantities, NODES])
    else:  # Curves would count towards the precision, or change an exact row's last digit.
        outcome = measure(model, options, quantities)
        is_exact = options.exact and len(model.nodes) <= _MOST_NODES_SOLVED_TWICE
        error = max(options.precision or 0, _WATCHED_ERROR)
        curves = measure(model, replace(watching, exact=is_exact, precision=error), [NODES])
    is_moving = _is_moving(curves.estimates, settings.init_pop is not None)
    return Row(layout.values_of(model, outcome), is_moving)


def _is_moving(estimates: Estimates, counts_cells: bool) -> bool:
    nodes, final = estimates.nodes, estimates.final_nodes
    if counts_cells and nodes and final:
        size = max(final.mean[0], 1)
        nodes, final = (Series(mean / size, error / size) for mean, error in (nodes, final))
    return bool(still_moving(replace(estimates, nodes=nodes, final_nodes=final)))
