"""The model or the spare model with its goal, and the race that they make."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mabossgen.api.base import BaseModel, checked_model
from mabossgen.errors import ModelError, not_for
from mabossgen.simulation.options import RunOptions
from mabossgen.studies.interventions.candidates import Choice
from mabossgen.studies.interventions.goals import Goal, read_goal
from mabossgen.studies.interventions.race import Race, Test
from mabossgen.studies.interventions.sampling import sampler_of, shares_lanes

# At the first look of a race, with many sets to a run and with a run for each set.
_FEWEST_CELLS, _FEWEST_CELLS_ALONE = 16, 256


@dataclass(frozen=True)
class Subject:
    """A `model` that measures the shares of its `goal`."""

    model: BaseModel[Any]
    goal: Goal
    source: str  # what messages call the goal
    first: "Subject | None" = None  # as it was before it was given more time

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

    def lasting(self, time: float) -> "Subject":
        """With this `max_time`, and in continuous time with as many windows as before."""
        now = self.model.settings
        tick = now.time_tick * (1 if now.discrete_time else time / now.max_time)
        return replace(self.with_settings(max_time=time, time_tick=tick), first=self.first or self)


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
