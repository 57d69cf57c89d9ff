"""The model or the spare model with its goal, and whether its cells have come to rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mabossgen.api.base import BaseModel, Change
from mabossgen.errors import ModelError, listed, not_for
from mabossgen.model.warnings import warn
from mabossgen.simulation.options import RunOptions
from mabossgen.studies.execution import checked_model
from mabossgen.studies.interventions.candidates import Choice, HeldSet, condition_of
from mabossgen.studies.interventions.goals import Goal, read_goal
from mabossgen.studies.interventions.race import Race, Test
from mabossgen.studies.interventions.sampling import sampler_of, shares_lanes
from mabossgen.studies.layout import Layout
from mabossgen.studies.rows import simulate_rows
from mabossgen.studies.study import Row

_WATCHED_CELLS = 2000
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
    def of(cls, model: BaseModel[Any], text: object, source: str) -> "Subject":
        """From a user's `model`, and the `text` of the goal that messages call `source`."""
        if checked_model(model).settings.init_pop is not None:
            advice = "a goal is of shares of cells, so for numbers of cells use screen"
            raise not_for("interventions", model._kind, advice)
        goal = read_goal(text, model, source)
        # Where nobody chose any outputs, a column for each node would hide those of the goal.
        chosen = model.outputs if len(model.outputs) < len(model.nodes) else ()
        named = [name for name in goal.shares if name in model.nodes]
        return cls(model.with_outputs([*chosen, *named]), goal, source)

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
        options = replace(options, steady_state=max(options.steady_state, least_change))
        # Starting each trial from the same time keeps the longest one within bounds.
        first, now = self.first or self, self.model.settings
        times = [row.values[-1] for row in first._rows(choices, sets, options)]
        time = float(max([now.max_time, *times]))
        tick = now.time_tick * (1 if now.discrete_time else time / now.max_time)
        return replace(self.with_settings(max_time=time, time_tick=tick), first=first)

    def warn_if_moving(
        self, choices: Sequence[Choice], sets: Sequence[HeldSet], options: RunOptions
    ) -> None:
        """Name those of the `sets` under which the goal's shares still move at `max_time`."""
        rows = zip(sets, self._rows(choices, sets, options), strict=True)
        if moving := [condition_of(choices, held).label for held, row in rows if row.is_moving]:
            warn(
                f"the shares of the {self.source} were still moving at max_time = "
                f"{self.model.settings.max_time:g} under {len(moving)} of the {len(sets)} sets "
                f"looked at ({listed(moving)}), so a longer run may give other answers; use "
                "steady_state (--steady-state 0.01), or raise max_time"
            )

    def _rows(
        self, choices: Sequence[Choice], sets: Sequence[HeldSet], options: RunOptions
    ) -> list[Row]:
        model, shares = self.model, self.goal.shares
        readouts = tuple(each for each in model.settings.readouts if each.name in shares)
        model = model._changed(Change(formulas=readouts))
        model = model.with_outputs([name for name in shares if name in model.nodes])
        # Only with random sampling may an ensemble have more members than cells.
        options = replace(options, precision=None, random_sampling=hasattr(model, "members"))
        model = model.with_settings(samples=_WATCHED_CELLS)
        conditions = [condition_of(choices, held, model) for held in sets]
        watches = options.steady_state is None
        return [*simulate_rows(model, conditions, options, Layout.of(model, options), watches)]


def subjects_of(model: BaseModel[Any], goal: object, spare: object) -> list[Subject]:
    """The model, and then the `spare` one if there is any."""
    subjects = [Subject.of(model, goal, "goal")]
    match spare:
        case None:
            return subjects
        case [BaseModel() as other, text]:
            return [*subjects, Subject.of(other, text, "spare goal")]
    raise ModelError(f'spare is a model and its goal, as in (healthy, "A < 0.1"), not {spare!r}')


def race_of(subjects: Sequence[Subject], choices: Sequence[Choice], options: RunOptions) -> Race:
    """One that sets of the `choices` pass by meeting the goals of all `subjects`."""
    options = replace(options.for_one_task(), precision=None, steady_state=None)
    tests = [Test(x.goal, sampler_of(x.model, x.goal, choices, options)) for x in subjects]
    is_fast = all(shares_lanes(each.model, options) for each in subjects)
    return Race(tests, 0 if options.exact else _FEWEST_CELLS if is_fast else _FEWEST_CELLS_ALONE)
