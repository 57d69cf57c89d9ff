"""Finding the best values: globally with few samples, and then locally with more and more."""

import math
import sys
from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.optimize import Bounds, differential_evolution, least_squares

from mabossgen.fitting.problem import Optimum, Problem
from mabossgen.simulation.estimates import Floats

GENERATIONS = 12
_MEMBERS_PER_VARIABLE = 8
# The global search tries points until their number times the nodes and conditions reaches this.
_GLOBAL_WORK = 30_000
_FEWEST_MEMBERS = 24
_STARTS = 5
_MOST_SWAPS = 15
# Starts differ at least by this in the logarithm of some variable.
_START_DISTANCE = 1.5
_FIRST_SAMPLES = 1024
_GROWTH = 4
# The simulation's variance is brought down to this share of the data's.
_NOISE_SHARE = 0.04
_MOST_OPTIMA = 3
# An optimum that costs so much more than the best, beyond the noise, is dropped.
_CLEARLY_WORSE = 16
# A step is not worth a run if it promises no more than so many times what noise alone would.
_LEAST_GAIN = 4
_LONGEST_STEP = 2.0
LAST_STEP = 0.5


def search(
    problem: Problem,
    start: Floats,
    most_samples: int,
    seed: int,
    on_local: Callable[[], None],
) -> list[Optimum]:
    """The best optimum, followed by any distinct ones that are about as good.

    `most_samples` is 0 for exact predictions. `on_local` is called after the global search.
    """
    problem.start_level(min(_FIRST_SAMPLES, most_samples))
    starts = _global_search(problem, start, seed)
    on_local()
    problem.start_level(min(2 * _FIRST_SAMPLES, most_samples))
    optima = refined(problem, starts, evaluations=10 if most_samples else 80)
    if swapped := _swapped_starts(problem, optima[0]):
        optima = _distinct(problem, optima + refined(problem, swapped, 10 if most_samples else 80))
    if problem.data.cells is not None and not most_samples:
        optima = refined(problem, [optimum.point for optimum in optima], evaluations=20)
    while problem.samples < (wanted := min(_samples_wanted(problem), most_samples)):
        samples = problem.samples * _GROWTH
        problem.start_level(wanted if 2 * samples > wanted else samples)
        optima = refined(problem, [optimum.point for optimum in optima], evaluations=4)
    return optima


def cost_noise(problem: Problem, cost: float) -> float:
    """A generous bound on how much the noise can change a cost. Its terms may be correlated."""
    return 3 * math.sqrt(cost * problem.noise / 4) + problem.noise


def _global_search(problem: Problem, start: Floats, seed: int) -> list[Floats]:
    """The model's own values, and the best points of differential evolution that lie well apart."""
    tried: list[tuple[float, Floats]] = []

    def costs(columns: Floats) -> Floats:
        points = columns.T.copy()
        found = problem.costs(problem.residuals(points))
        tried.extend(zip(found.tolist(), points, strict=True))
        return found

    margin = 1e-9 * (problem.high - problem.low)
    size = (len(problem.predictor.model.nodes) + 10) * len(problem.data.experiments)
    budget = _GLOBAL_WORK // size if problem.samples else sys.maxsize
    count = min(_MEMBERS_PER_VARIABLE * len(start), max(budget // 4, _FEWEST_MEMBERS))
    generator = np.random.default_rng(seed % 2**64)
    # Each variable takes a value in each of so many slices of its range.
    slices = generator.permuted(np.tile(np.arange(count), (len(start), 1)), axis=1).T
    places = (slices + generator.random(slices.shape)) / count
    differential_evolution(
        costs,  # type: ignore[arg-type]
        Bounds(problem.low, problem.high),
        x0=start.clip(problem.low + margin, problem.high - margin),
        init=problem.low + places * (problem.high - problem.low),
        maxiter=min(GENERATIONS, max(budget // count - 1, 0)),
        tol=0.05,
        # Members whose costs differ by less than the errors and the noise are equally good.
        atol=0 if problem.data.errors is None else 2 + problem.noise,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=generator,
    )
    if problem.best is None:
        assert problem.predictor.fault is not None
        raise problem.predictor.fault
    starts: list[Floats] = []
    for _, point in sorted(tried, key=lambda entry: entry[0]):
        if all(np.abs(point - other).max() > _START_DISTANCE for other in starts):
            starts.append(point)
    # Among many variables, a point at random is seldom a better start than the model's own.
    starts = starts[: _STARTS if len(start) < _FEWEST_MEMBERS else 2]
    return [*starts, start.clip(problem.low, problem.high)]


def _swapped_starts(problem: Problem, best: Optimum) -> list[Floats]:
    """Two steps of a cascade can often trade their rates, which makes a second optimum."""
    units = best.slopes / (np.linalg.norm(best.slopes, axis=0) + 1e-100)
    likeness, points = units.T @ units, []
    pairs = sorted(combinations(range(len(best.point)), 2), key=lambda pair: -likeness[pair])
    for pair in pairs[: _MOST_SWAPS if problem.samples else None]:
        point = best.point.copy()
        point[[*pair]] = point[[*pair[::-1]]]
        points.append(point.clip(problem.low, problem.high))
    if not points:
        return []
    costs = problem.costs(problem.residuals(np.array(points)))
    limit = 2 * best.cost + _CLEARLY_WORSE
    return [point for point, cost in zip(points, costs, strict=True) if cost < limit][:_MOST_OPTIMA]


def refined(problem: Problem, starts: list[Floats], evaluations: int) -> list[Optimum]:
    """The distinct optima that local searches of so many steps reach from the `starts`."""
    local_search = _noisy_search if problem.samples else _exact_search
    optima = [local_search(problem, start, evaluations) for start in starts]
    scales = problem.scales
    problem.revise_errors(min(optima, key=lambda optimum: optimum.cost))
    return _distinct(problem, [_rescaled(each, scales / problem.scales) for each in optima])


def _rescaled(optimum: Optimum, factors: Floats) -> Optimum:
    residuals, slopes = optimum.residuals * factors, optimum.slopes * factors[:, None]
    return optimum._replace(residuals=residuals, slopes=slopes, cost=float(residuals @ residuals))


def _exact_search(problem: Problem, start: Floats, evaluations: int) -> Optimum:
    """The search moves an offset of length 1, since SciPy takes that as its first trust radius."""
    origin = start - 1 / math.sqrt(len(start))
    latest = np.empty(0)

    def residuals(offset: Floats) -> Floats:
        nonlocal latest
        latest = problem.finite(problem.residuals((origin + offset)[None])[0])
        return latest

    def slopes(offset: Floats) -> Floats:
        # They are asked for only at the point that was evaluated last.
        return problem.differences(origin + offset, latest, np.ones(len(start), np.bool_))

    found = least_squares(
        residuals,
        (start - origin).clip(problem.low - origin, problem.high - origin),
        slopes,
        bounds=(problem.low - origin, problem.high - origin),
        max_nfev=evaluations,
        xtol=1e-8,
        ftol=1e-7,
    )
    point = (origin + found.x).clip(problem.low, problem.high)
    return Optimum(point, found.fun, np.asarray(found.jac), 2 * found.cost, np.zeros(len(point)))


def _noisy_search(problem: Problem, start: Floats, evaluations: int) -> Optimum:
    """Damped Gauss-Newton steps. SciPy's would take noise for failure, and stay by a lucky run."""
    here, radius = problem.linearised(start)[0], 1.0
    for left in reversed(range(evaluations)):
        hoped = here.moved(damped_step(problem, here, radius))
        if not (left and is_worth_a_run(problem, here, hoped)):
            break
        found = problem.linearised(hoped.point)[0]
        slack = 4 * math.sqrt(here.cost * problem.noise / len(here.residuals))
        if found.cost < (here.cost + hoped.cost) / 2 + slack:
            radius = min(2 * radius, _LONGEST_STEP)
        else:
            radius = np.abs(hoped.point - here.point).max() / 2
        here = found if found.cost < here.cost + slack else here
    # No run checks the last step, and so it is kept short.
    return here.moved(damped_step(problem, here, min(radius, LAST_STEP)))


def is_worth_a_run(problem: Problem, here: Optimum, hoped: Optimum) -> bool:
    """Whether a step promises clearly more than the noise of the last two runs would."""
    by_noise = len(here.point) * problem.noise / len(here.residuals)
    return here.cost - hoped.cost > _LEAST_GAIN * by_noise + 1


def damped_step(problem: Problem, here: Optimum, radius: float) -> Floats:
    """The step to the least cost, damped until it moves no variable by more than `radius`."""
    downhill = -here.slopes.T @ here.residuals
    is_free = np.where(downhill > 0, here.point < problem.high, here.point > problem.low)
    slopes, step = here.slopes[:, is_free], np.zeros(len(downhill))
    sizes, axes = np.linalg.eigh(slopes.T @ slopes + np.diag(here.doubts[is_free] / 2))
    damping = 0.1
    while True:
        step[is_free] = axes @ (axes.T @ downhill[is_free] / (sizes.clip(0) + damping))
        if not np.abs(step).max() > radius:
            return step.clip(problem.low - here.point, problem.high - here.point)
        damping *= 2


def _distinct(problem: Problem, optima: list[Optimum]) -> list[Optimum]:
    """The good optima, best first, without those that the slopes at a better one account for."""
    best, *others = sorted(optima, key=lambda optimum: optimum.cost)
    # A model that fits badly has a larger scatter of costs.
    margin = _CLEARLY_WORSE * max(best.cost / len(best.residuals), 1)
    margin += 2 * cost_noise(problem, best.cost)
    kept = [best]
    for other in others:
        expected = (np.sum((each.slopes @ (other.point - each.point)) ** 2) for each in kept)
        if other.cost < best.cost + margin and min(expected) > 2 * margin:
            kept.append(other)
    return kept[:_MOST_OPTIMA]


def _samples_wanted(problem: Problem) -> int:
    return math.ceil(float(np.mean(problem.variances / problem.errors**2)) / _NOISE_SHARE)
