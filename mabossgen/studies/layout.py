"""The columns of a study's values, and how a run fills them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mabossgen.api.base import BaseModel
from mabossgen.errors import ModelError, not_for
from mabossgen.results.states import state_names, with_error_names
from mabossgen.simulation.driver import Outcome
from mabossgen.simulation.estimates import Estimates, Floats, Series
from mabossgen.simulation.events import EVENTS, event_columns, event_row
from mabossgen.simulation.options import RunOptions
from mabossgen.simulation.quantities import ENDS, Quantity

SAMPLES, MAX_TIME = "samples", "max_time"

_MOST_OUTPUTS_WITH_STATES = 10


class FurtherColumns(NamedTuple):
    """Columns that a recorded quantity adds to a study. Each is followed by one of its errors."""

    quantity: Quantity
    # Their titles for a model, which has none if the quantity does not apply to it.
    names: Callable[[BaseModel[Any]], Sequence[str]]
    # Their values in a run of that model. A value may be NaN.
    read: Callable[[BaseModel[Any], Estimates], Series]
    # Whether each is a mean over cells, so that a mixture of runs has the mixture of their values.
    are_means: bool = True


def _state_names(model: BaseModel[Any]) -> list[str]:
    if model.settings.init_pop is not None:
        raise not_for("states (--states)", model._kind, "a row has each output's number of cells")
    if len(outputs := model.outputs) > _MOST_OUTPUTS_WITH_STATES:
        raise ModelError(
            f"{len(outputs):,} outputs have too many states for a column each; "
            f"choose at most {_MOST_OUTPUTS_WITH_STATES} with --outputs"
        )
    states = np.arange(2 ** len(outputs), dtype=np.uint64)[:, None]
    return [f"state_{name}" for name in state_names(states, outputs)]


def _read_states(model: BaseModel[Any], estimates: Estimates) -> Series:
    assert estimates.final is not None
    states, probability, error = estimates.final
    table = np.zeros((2, 2 ** len(model.outputs)))
    table[:, states[:, 0]] = probability, error
    return Series(*table)


def _event_names(model: BaseModel[Any]) -> list[str]:
    return event_columns(model.settings)


def _read_events(_model: BaseModel[Any], estimates: Estimates) -> Series:
    return Series(*event_row(estimates).reshape(-1, 2).T)


_STATES = FurtherColumns(ENDS, _state_names, _read_states)
# Those that every study has, for a model to which they apply.
_IN_EVERY_STUDY = (FurtherColumns(EVENTS, _event_names, _read_events, are_means=False),)


@dataclass(frozen=True)
class Layout:
    """A row's values: each estimate and its error, then the samples and time that the row chose."""

    outputs: tuple[str, ...]  # the model's `measured`
    # Each run's number of samples: 0 if it is exact, and None if it says so itself.
    samples: int | None
    has_times: bool = False
    further: tuple[FurtherColumns, ...] = ()
    further_names: tuple[str, ...] = ()

    @classmethod
    def of(cls, model: BaseModel[Any], options: RunOptions, has_states: bool = False) -> "Layout":
        if not (model.measured or model.settings.events):
            raise ModelError("every node is internal; choose the ones to report with --outputs")
        named = {each: each.names(model) for each in (*[_STATES] * has_states, *_IN_EVERY_STUDY)}
        fixed = model.settings.sample_count if options.precision is None else None
        return cls(
            model.measured,
            0 if options.exact else fixed,
            options.steady_state is not None,
            tuple(each for each, names in named.items() if names),
            tuple(name for names in named.values() for name in names),
        )

    @cached_property
    def estimates(self) -> list[str]:
        return [*self.outputs, *self.further_names]

    @property
    def columns(self) -> list[str]:
        chosen = [SAMPLES] * (self.samples is None) + [MAX_TIME] * self.has_times
        return [*with_error_names(self.estimates), *chosen]

    @property
    def means(self) -> slice:
        return slice(0, 2 * len(self.estimates), 2)

    @property
    def errors(self) -> slice:
        return slice(1, 2 * len(self.estimates), 2)

    def samples_in(self, values: Floats) -> Floats:
        """The samples behind a row of values, or each of several."""
        if self.samples is None:
            return values[..., 2 * len(self.estimates), None]
        return np.array(self.samples, float)

    def values_of(self, model: BaseModel[Any], outcome: Outcome) -> Floats:
        estimates = outcome.estimates
        assert estimates.final_nodes is not None
        found = [estimates.final_nodes, *(each.read(model, estimates) for each in self.further)]
        parts = [np.array(each).T.ravel() for each in found]
        if self.samples is None:
            parts.append(np.array([estimates.samples], float))
        if self.has_times:
            parts.append(np.array([outcome.settings.max_time]))
        return np.concatenate(parts)
