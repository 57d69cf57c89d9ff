"""What the model predicts for the data under trial values of its variables, on any workers."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mabossgen.api.model import Model
from mabossgen.compiler.program import Program
from mabossgen.errors import ModelError, SimulationError
from mabossgen.exact.chain import build_chain
from mabossgen.exact.snapshots import Snapshots, ending_at, has_plain_chain
from mabossgen.fitting.data import Data, Experiment
from mabossgen.model.limits import MAX_WINDOWS
from mabossgen.model.settings import Settings
from mabossgen.parallel.workers import Workers
from mabossgen.simulation.engine import CellEngine
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.options import RunOptions
from mabossgen.simulation.quantities import NODES

# Up to here, some hundreds of exact solutions cost less than a fit's millions of trajectories.
_MOST_EXACT_STATES = 512
# A run serves the times that have so many of its windows before them. Earlier ones get another.
_WINDOWS = 2048
_WINDOWS_BEFORE = 32
# A worker searches for the states anew in each task, which pays only for longer solutions.
_SHORTEST_SHARED_SOLUTION = 0.01
# The length of a fit is not known, and its workers are slow to start since they import SciPy.
_ALONE = RunOptions().for_one_task()


class _Trial(NamedTuple):
    """One experiment under one set of values. With no samples it is solved exactly."""

    experiment: int
    values: dict[str, float]
    samples: int
    seed: int


class _Task(NamedTuple):
    model: Model
    experiments: Sequence[Experiment]
    first: int
    trials: Sequence[_Trial]


def is_exact_cheaper(model: Model, data: Data) -> bool:
    """Whether every experiment has few enough states to be solved rather than simulated."""
    for experiment in data.experiments:
        settings = experiment.condition.settings(model)
        if not has_plain_chain(settings):
            return False
        try:
            build_chain(model.program, settings, (), _MOST_EXACT_STATES)
        except SimulationError:
            return False
    return True


class Predictor:
    """Each call draws new random numbers, which depend only on the seed and the calls before it."""

    def __init__(
        self, model: Model, data: Data, variables: Sequence[str], seed: int, stack: ExitStack
    ) -> None:
        self.model, self.data, self.variables = model.with_outputs(data.nodes), data, variables
        self.workers = Workers(1)
        # Why the model could not be run, for the latest values at which it could not.
        self.fault: Exception | None = None
        self._seeds = np.random.default_rng(seed % 2**64)
        self._stack = stack
        self._seconds_alone = 0.0
        self._solvers: dict[int, Snapshots] = {}

    def values(self, point: Floats) -> dict[str, float]:
        """The variables at a point, whose coordinates are their logarithms."""
        return dict(zip(self.variables, np.exp(point).tolist(), strict=True))

    def predict(self, points: Floats, samples: int) -> Floats:
        """A row of all predicted shares for each point, with NaN where the model cannot be run."""
        count = len(self.data.experiments)
        trials = [
            _Trial(experiment, self.values(point), samples, int(self._seeds.integers(2**62)))
            for point in points
            for experiment in range(count)
        ]
        shares = np.full((len(points), len(self.data.shares)), np.nan)
        for at, found in self._outcomes(trials):
            if isinstance(found, Exception):
                self.fault = found
            else:
                shares[at // count, self.data.experiments[at % count].places] = found
        return shares

    def _outcomes(self, trials: Sequence[_Trial]) -> Iterator[tuple[int, Floats | Exception]]:
        run = partial(_run_trial, self.model, self.data.experiments, _Solvers(self._solvers))
        return enumerate(self.workers.map(run, trials, len(trials)))


class _Solvers(NamedTuple):
    by_experiment: dict[int, Snapshots]

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return _Solvers, ({},)


def _run_trial(
    model: Model, experiments: Sequence[Experiment], solvers: _Solvers, trial: _Trial
) -> Floats | Exception:
    return _run(_Task(model, experiments, 0, [trial]), solvers.by_experiment)[0]


@contextmanager
def predictor_of(
    model: Model, data: Data, variables: Sequence[str], seed: int
) -> Iterator[Predictor]:
    """A predictor, whose workers end with the block."""
    with ExitStack() as stack:
        yield Predictor(model, data, variables, seed, stack)


def _run(task: _Task, solvers: dict[int, Snapshots] | None = None) -> list[Floats | Exception]:
    solvers = {} if solvers is None else solvers
    outcomes: list[Floats | Exception] = []
    for trial in task.trials:
        experiment = task.experiments[trial.experiment]
        solver = solvers.setdefault(trial.experiment, Snapshots(task.model.program))
        try:
            settings = experiment.condition.settings(task.model.with_parameters(trial.values))
            settings = replace(
                settings,
                sample_count=trial.samples,
                seed_pseudorandom=trial.seed,
                use_physrandgen=False,
            )
            shares = shares_at(task.model.program, settings, experiment.times, solver)
        except (ModelError, SimulationError) as error:
            outcomes.append(error)
        else:
            outcomes.append(shares[experiment.time_of, experiment.node_of])
    return outcomes


def shares_at(program: Program, settings: Settings, times: Floats, solver: Snapshots) -> Floats:
    """Each output's probability at each of the rising `times`: exact if there are no samples."""
    outputs = settings.outputs(program.network)
    shares = np.empty((len(times), len(outputs)))
    is_later = times > 0
    shares[~is_later] = _initial_shares(program, settings, outputs)
    if is_later.any() and settings.sample_count:
        shares[is_later] = _simulated(program, settings, times[is_later])
    elif is_later.any():
        # The solver compares settings, in which the seed means nothing.
        unseeded = replace(settings, seed_pseudorandom=0)
        shares[is_later] = solver.outputs_at(unseeded, times[is_later])
    return shares


def _initial_shares(program: Program, settings: Settings, outputs: Sequence[str]) -> list[float]:
    """The shares just after time 0, when whatever takes no time has happened."""
    shares = dict.fromkeys(outputs, 0.5)
    for group in settings.initial:
        if not shares.keys().isdisjoint(group.nodes):
            shares.update(zip(group.nodes, np.dot(group.probabilities, group.rows), strict=True))
    for node, events in settings.schedules.items():
        shares.update((node, share) for time, share in events if time == 0)
    # A mutant of pyMaBoSS's starts like the wild type, and flips at once.
    given = tuple(drug for drug in settings.drugs if not drug.start)
    at_start = replace(settings, drugs=given, in_graph=frozenset(), display_traj=False)
    shares.update(program.for_simulation(at_start)[1].mutations)
    for drug in given:
        for node, is_on in drug.targets if drug.mode == "cells" else ():
            shares[node] = (1 - drug.dose) * shares.get(node, 0) + drug.dose * is_on
    return [shares[name] for name in outputs]


def _simulated(program: Program, settings: Settings, times: Floats) -> Floats:
    """Windows blur a change by a schedule or a drug, so a time near one has its own run."""
    is_near = _are_near_changes(settings, times)
    shares = np.empty((len(times), len(settings.outputs(program.network))))
    for at in np.flatnonzero(is_near):
        until = ending_at(settings, float(times[at]))
        found = CellEngine(program).simulate(until, frozenset(), _ALONE).final_nodes
        assert found is not None
        shares[at] = found.mean
    if not is_near.all():
        shares[~is_near] = _from_windows(program, settings, times[~is_near])
    return shares


def _are_near_changes(settings: Settings, times: Floats) -> NDArray[np.bool_]:
    changes = [time for events in settings.schedules.values() for time, _ in events]
    changes += (time for drug in settings.drugs for time in (drug.start, drug.end))
    changes = [time for time in changes if 0 < time < math.inf]
    if settings.discrete_time:
        split = [int(tick) for tick in map(settings.in_ticks, changes) if tick % 1]
        return np.isin([int(settings.in_ticks(time)) for time in times], split)
    since = np.subtract.outer(times, changes)
    is_near = (since > 0) & (since < times[-1] * _WINDOWS_BEFORE / _WINDOWS)
    return np.asarray(is_near.any(axis=1))


def _from_windows(program: Program, settings: Settings, times: Floats) -> Floats:
    """A run gives averages over windows. The two narrow ones before a time extend to the time."""
    end = float(times[-1])
    if settings.discrete_time:
        windows = [int(settings.in_ticks(time)) for time in times]
        if windows[-1] >= MAX_WINDOWS:
            raise ModelError(f"the time {end:g} lies more than {MAX_WINDOWS:,} ticks ahead")
        until = replace(settings, max_time=(windows[-1] + 1) * settings.time_tick)
        return _window_means(program, until)[windows]
    means = _window_means(program, replace(settings, max_time=end, time_tick=end / _WINDOWS))
    ticks = times / end * _WINDOWS
    is_early = ticks < _WINDOWS_BEFORE
    last = ticks[~is_early].astype(np.intp) - 1
    beyond = (ticks[~is_early] - last - 0.5)[:, None]
    shares: Floats = (means[last] + beyond * (means[last] - means[last - 1])).clip(0, 1)
    if not is_early.any():
        return shares
    return np.vstack([_from_windows(program, settings, times[is_early]), shares])


def _window_means(program: Program, settings: Settings) -> Floats:
    series = CellEngine(program).simulate(settings, frozenset([NODES]), _ALONE).nodes
    assert series is not None
    return series.mean
