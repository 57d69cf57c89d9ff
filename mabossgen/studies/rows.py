"""Simulating conditions of a model, each to a row of values."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

from mabossgen.api.base import BaseModel
from mabossgen.api.computation import measure, prepare
from mabossgen.conditions.condition import Condition
from mabossgen.errors import ModelError, SimulationError
from mabossgen.model.warnings import warn
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.options import RunOptions
from mabossgen.studies.layout import Layout
from mabossgen.studies.study import Rows

# So many trajectories are worth workers without a trial.
_LARGE_STUDY = 5_000_000


def simulate_rows(
    model: BaseModel[Any], conditions: Sequence[Condition], options: RunOptions, layout: Layout
) -> Rows:
    """Each condition's row, in order. The model has taken the settings among the `options`."""
    if not (count := len(conditions)):
        return
    prepare(model, options)
    rows = options.workers_for(model.settings).map(
        partial(_row, model, options.for_one_task(), layout),
        conditions,
        count,
        is_long=bool(options.workers.asked) or count * model.settings.sample_count >= _LARGE_STUDY,
    )
    with closing(rows):
        for row, warnings in rows:
            for message in warnings:
                warn(message)
            yield row


def _row(
    model: BaseModel[Any], options: RunOptions, layout: Layout, condition: Condition
) -> tuple[Floats, list[str]]:
    """Its warnings go back with a row, since nobody may be reading a worker's log."""
    try:
        with deferred_warnings() as held:
            model = condition.apply(model)
            outcome = measure(model, options, [each.quantity for each in layout.further])
    except (ModelError, SimulationError) as error:
        raise type(error)(f"in the row {condition.label}: {error}") from None
    warnings = [f"in the row {condition.label}: {message}" for message in held]
    return layout.values_of(model, outcome), warnings


@contextmanager
def deferred_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings in a list, in place of logging them."""
    held: list[str] = []
    token = _held_warnings.set(held)
    try:
        yield held
    finally:
        _held_warnings.reset(token)


def _is_logged(record: logging.LogRecord) -> bool:
    if (held := _held_warnings.get()) is not None:
        held.append(record.getMessage().removeprefix("warning: "))
    return held is None


_held_warnings: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)
logging.getLogger("mabossgen").addFilter(_is_logged)
