"""What the model predicts for the data under trial values of its variables, on any workers."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mabossgen.api.base import BaseModel
from mabossgen.api.computation import engine_of, measure
from mabossgen.api.model import Model
from mabossgen.errors import BudgetError, ModelError, SimulationError
from mabossgen.exact.chain import build_chain
from mabossgen.exact.snapshots import Snapshots, ending_at, has_plain_chain
from mabossgen.fitting.data import Data
from mabossgen.fitting.variables import factors_of, not_only_rates
from mabossgen.model.limits import MAX_WINDOWS
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.options import RunOptions
from mabossgen.simulation.scores import Sloped, slopes_in, slopes_quantity

# Up to here, some hundreds of exact solutions cost less than a fit's millions of trajectories.
_MOST_EXACT_STATES = 512
# Time 0 is measured so late that whatever takes no time, such as pyMaBoSS's mutation, has happened.
_AT_ONCE = 1e-80


class _Trial(NamedTuple):
    """One experiment under one set of values. With no samples it is solved exactly."""

    experiment: int
    values: dict[str, float]
    samples: int
    seed: int
    is_scored: bool


def is_exact_cheaper(model: BaseModel[Any], data: Data) -> bool:
    """Whether every experiment has few enough states to be solved rather than simulated."""
    for experiment in data.experiments:
        changed = experiment.condition.apply(model)
        if not (isinstance(changed, Model) and has_plain_chain(changed.settings)):
            return False
        try:
            build_chain(changed.program, changed.settings, (), _MOST_EXACT_STATES)
        except SimulationError:
            return False
    return True


def observing(model: BaseModel[Any], data: Data) -> BaseModel[Any]:
    """The model with the nodes of the `data` as its outputs, or one if they are all readouts."""
    return model.with_outputs(
        [name for name in data.nodes if name in model.nodes] or model.nodes[:1]
    )


def values_at(
    model: BaseModel[Any],
    times: Floats,
    options: RunOptions,
    samples: int,
    seed: int,
    scored: Sequence[str | None] = (),
    solver: Snapshots | None = None,
) -> Sloped:
    """The model's `measured` at each of the rising `times`, as a run to that time would end.

    With no `samples` they are exact. Otherwise they come with a slope for each of the `scored`
    variables, which is NaN for None.
    """
    times = times.clip(_AT_ONCE)
    if not samples:
        assert isinstance(model, Model)
        values = (solver or Snapshots()).measured_at(model.program, model.settings, times)
        unknown = np.full((*values.shape, len(scored)), np.nan)
        return Sloped(values, np.zeros(values.shape), unknown, unknown, np.zeros(len(scored)))
    until = ending_at(model.settings, float(times[-1]))
    if until.window_count > MAX_WINDOWS:
        raise ModelError(f"the time {times[-1]:g} lies more than {MAX_WINDOWS:,} ticks ahead")
    settings = {"max_time": until.max_time, "time_tick": until.time_tick}
    settings |= {"seed_pseudorandom": seed, "use_physrandgen": False}
    options = replace(options, settings=settings, caps_samples=True)
    # Each member of an ensemble needs some.
    settings["sample_count"] = engine_of(model, options)[0].samples_near(samples, None)
    factors = factors_of(model, scored)
    found = slopes_in(measure(model, options, [slopes_quantity(factors, times.tolist())]).estimates)
    found.slopes[..., [name is None for name in scored]] = np.nan
    return found


class Predictor:
    """Each call draws new random numbers, which depend only on the seed and the calls before it."""

    def __init__(
        self,
        model: BaseModel[Any],
        data: Data,
        variables: Sequence[str],
        seed: int,
        options: RunOptions,
    ) -> None:
        self.model, self.data, self.variables = observing(model, data), data, variables
        is_node = np.isin(data.nodes, model.nodes)
        self.is_share = np.concatenate([is_node[each.node_of] for each in data.experiments])
        # Why the model could not be run, for the latest values at which it could not.
        self.fault: Exception | None = None
        self._seeds = np.random.default_rng(seed % 2**64)
        self._options = replace(options, progress=None)
        self._trials = _Trials(self.model, data, variables)

    def predict(self, points: Floats, samples: int, *, is_scored: bool) -> list[Sloped]:
        """All predictions for each point, whose coordinates are the variables' logarithms.

        They are NaN where the model cannot be run.
        """
        count = len(self.data.experiments)
        trials = [
            _Trial(at, values, samples, int(self._seeds.integers(2**62)), is_scored)
            for point in np.exp(points).tolist()
            for values in [dict(zip(self.variables, point, strict=True))]
            for at in range(count)
        ]
        workers = self._options.workers_for(self.model.settings)
        outcomes: Iterable[tuple[Sloped, Exception | None]]
        if len(trials) < workers.count:  # The workers then share each run.
            outcomes = map(partial(self._trials.run, self._options), trials)
        else:
            run = partial(self._trials.run, self._options.for_one_task())
            outcomes = workers.map(run, trials, len(trials))
        found = []
        for outcome, fault in outcomes:
            self.fault = fault or self.fault
            found.append(outcome)
        return [_joined(found[first : first + count]) for first in range(0, len(found), count)]


def _joined(parts: Sequence[Sloped]) -> Sloped:
    *arrays, spreads = zip(*parts, strict=True)
    return Sloped._make([*map(np.concatenate, arrays), np.max(spreads, axis=0)])


class _Trials:
    """What a worker needs to run trials. The chains that were found stay in this process."""

    def __init__(self, model: BaseModel[Any], data: Data, variables: Sequence[str]) -> None:
        self.model, self.experiments = model, data.experiments
        self.columns = np.array([model.measured.index(name) for name in data.nodes])
        # A condition that brings rules of its own may use a variable in another way.
        changed = [each.condition.apply(model) for each in data.experiments if each.condition.rules]
        unscored = {name for each in (model, *changed) for name in not_only_rates(each, variables)}
        self.scored = [None if name in unscored else name for name in variables]
        self.solvers: dict[int, Snapshots] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"solvers": {}}

    def run(self, options: RunOptions, trial: _Trial) -> tuple[Sloped, Exception | None]:
        experiment = self.experiments[trial.experiment]
        scored = self.scored if trial.is_scored else []
        solver = self.solvers.setdefault(trial.experiment, Snapshots())
        try:
            model = experiment.condition.apply(self.model.with_parameters(trial.values))
            found = values_at(
                model, experiment.times, options, trial.samples, trial.seed, scored, solver
            )
        except BudgetError:
            raise
        except (ModelError, SimulationError) as fault:
            unknown = np.full(len(experiment.time_of), np.nan)
            flat = np.zeros((len(unknown), len(scored)))
            return Sloped(unknown, unknown, flat, flat, np.zeros(len(scored))), fault
        measured = experiment.time_of, self.columns[experiment.node_of]
        values, variances, slopes, errors = (part[measured] for part in found[:-1])
        return Sloped(values, variances, slopes, errors, found.spreads), None
