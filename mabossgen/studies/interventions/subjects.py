"""The model or the spare model with its goal, and whether its cells have come to rest."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from mabossgen.api.base import BaseModel, Change
from mabossgen.errors import ModelError, SimulationError, listed, not_for
from mabossgen.model.warnings import warn
from mabossgen.simulation.options import RunOptions
from mabossgen.studies.execution import checked_model
from mabossgen.studies.interventions.candidates import Choice, HeldSet, condition_of, padded
from mabossgen.studies.interventions.goals import Goal, read_goal
from mabossgen.studies.interventions.race import Race, Test, derived_seed
from mabossgen.studies.interventions.sampling import for_few_cells, sampler_of, shares_lanes
from mabossgen.studies.layout import Layout
from mabossgen.studies.rows import simulate_rows

# Cells are still moving if, at so many times max_time, a share differs by more than its noise,
# and either by the least change or enough to decide the goal.
_LATER, _LEAST_CHANGE, _ROUNDING = 4, 0.01, 1e-6
_FEW_CELLS, _SUSPECT_ERRORS = 512, 2.5
_MORE_CELLS, _CLEAR_ERRORS = 4096, 4.5
# At the first look of a race, with many sets to a run and with a run for each set.
_FEWEST_CELLS, _FEWEST_CELLS_ALONE = 16, 256


@dataclass(frozen=True)
class Subject:
    """A `model` that measures the shares of its `goal`."""

    model: BaseModel[Any]
    goal: Goal
    source: str  # what messages call the goal
    first: "Subject | None" = None  # as it was before a steady state gave it more time

    @classmethod
    def of(
        cls, model: BaseModel[Any], text: object, source: str, shown: Sequence[str] | None = None
    ) -> "Subject":
        """From a user's `model`, and the `text` of the goal that messages call `source`.

        Beside the goal's nodes it reports those of `shown` that it has, or else its own outputs.
        """
        if checked_model(model).settings.init_pop is not None:
            advice = "a goal is of shares of cells, so for numbers of cells use screen"
            raise not_for("interventions", model._kind, advice)
        goal = read_goal(text, model, source)
        if shown is None:
            # Where nobody chose any outputs, a column for each node would hide those of the goal.
            shown = model.outputs if len(model.outputs) < len(model.nodes) else ()
        outputs = [name for name in (*shown, *goal.shares) if name in model.nodes]
        return cls(model.with_outputs(outputs), goal, source)

    def with_settings(self, **settings: Any) -> "Subject":
        """As `Model.with_settings`."""
        return replace(self, model=self.model.with_settings(**settings))

    def at_rest(
        self,
        choices: Sequence[Choice],
        sets: Sequence[HeldSet],
        options: RunOptions,
        least_change: float = 0,
    ) -> "Subject":
        """The subject with the time that any `steady_state` needs under each of the `sets`."""
        if options.steady_state is None:
            return self
        # Starting each trial from the same time keeps the longest one within bounds.
        first, shares = self.first or self, self.goal.shares
        readouts = tuple(each for each in first.model.settings.readouts if each.name in shares)
        model = first.model._changed(Change(formulas=readouts))
        model = model.with_outputs([name for name in shares if name in model.nodes])
        model = model.with_settings(samples=_FEW_CELLS)
        change = max(options.steady_state, least_change)
        options = replace(for_few_cells(model, options), steady_state=change)
        conditions = [condition_of(choices, held, model) for held in sets]
        rows = simulate_rows(model, conditions, options, Layout.of(model, options))
        time = max([self.model.settings.max_time, *(float(row[-1]) for row in rows)])
        return replace(self._lasting(time), first=first)

    def warn_if_moving(
        self,
        choices: Sequence[Choice],
        leading: Sequence[HeldSet],
        others: Sequence[HeldSet],
        options: RunOptions,
    ) -> None:
        """Compare the goal's shares with later ones. The `others` get only a few cells at first."""
        goal, time = self.goal, self.model.settings.max_time
        options = replace(options, exact=False)  # A solution takes far longer than these cells.

        def moving(sets: Sequence[HeldSet], cells: int, errors: float) -> list[HeldSet]:
            now, later = (
                sampler(
                    padded(sets),
                    cells,
                    derived_seed(self.model.settings.seed_pseudorandom, cells, at),
                )
                for at, sampler in enumerate(samplers)
            )
            variance = sum((x - goal.lowest) * (goal.highest - x) for x in (now, later)) / cells
            noise = _ROUNDING + errors * np.sqrt(np.abs(variance))
            decides = goal.judge(now, now)[0] != goal.judge(later, later)[0]
            change = abs(later - now)
            moves = (change > noise) & ((change > _LEAST_CHANGE) | decides[:, None])
            return [*compress(sets, moves.any(axis=1))]

        # A rate may turn bad after max_time, which is no fault of the search.
        with suppress(ModelError, SimulationError):
            both = self, self._lasting(_LATER * time)
            samplers = [sampler_of(each.model, goal, choices, options) for each in both]
            suspects = [*dict.fromkeys([*leading, *moving(others, _FEW_CELLS, _SUSPECT_ERRORS)])]
            if found := moving(suspects, _MORE_CELLS, _CLEAR_ERRORS):
                labels = [condition_of(choices, held).label for held in found]
                warn(
                    f"cells were still moving at max_time = {time:g} under {listed(labels)}, so a "
                    f"longer run may meet the {self.source} with other sets; use steady_state "
                    "(--steady-state 0.01), or raise max_time"
                )

    def _lasting(self, time: float) -> "Subject":
        now = self.model.settings
        tick = now.time_tick * (1 if now.discrete_time else time / now.max_time)
        return self.with_settings(max_time=time, time_tick=tick)


def subjects_of(model: BaseModel[Any], goal: object, spare: object) -> list[Subject]:
    """The model, and then the `spare` one if there is any."""
    subjects = [Subject.of(model, goal, "goal")]
    match spare:
        case None:
            return subjects
        case [BaseModel() as other, text]:
            return [*subjects, Subject.of(other, text, "spare goal", [*subjects[0].goal.shares])]
    raise ModelError(f'spare is a model and its goal, as in (healthy, "A < 0.1"), not {spare!r}')


def race_of(subjects: Sequence[Subject], choices: Sequence[Choice], options: RunOptions) -> Race:
    """One that sets of the `choices` pass by meeting the goals of all `subjects`."""
    tests = [Test(x.goal, sampler_of(x.model, x.goal, choices, options)) for x in subjects]
    is_fast = all(shares_lanes(each.model, options) for each in subjects)
    return Race(tests, 0 if options.exact else _FEWEST_CELLS if is_fast else _FEWEST_CELLS_ALONE)
