"""The call that fits a model: its arguments checked, the stages in order, and their warnings."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from mabossgen.api.base import BaseModel
from mabossgen.api.computation import prepare
from mabossgen.errors import ModelError, listed, not_for, suggestion
from mabossgen.fitting.data import Data, read_data
from mabossgen.fitting.intervals import Intervals, find_intervals
from mabossgen.fitting.predictions import Predictor, is_exact_cheaper
from mabossgen.fitting.problem import Problem
from mabossgen.fitting.result import FitResult
from mabossgen.fitting.search import GENERATIONS, search
from mabossgen.fitting.variables import (
    all_variables,
    chosen_names,
    groups_of,
    not_only_rates,
    of_single_cells,
)
from mabossgen.lazy import pd
from mabossgen.model.values import as_number
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike
from mabossgen.parallel.progress import Progress, progress_bar
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.job import with_fixed_seed
from mabossgen.simulation.options import RunKeywords, RunOptions

DEFAULT_BOUNDS = (0.01, 100.0)
_MOST_SAMPLES = 250_000
_BATCHES_OF_LOCAL_SEARCH = 60
_BATCHES_OF_INTERVALS = 6
# Residuals of so many times their errors are worth a warning.
_CLEAR_MISFIT = 2
_SEEDING = ("seed_pseudorandom", "use_physrandgen")
_TIMES_FROM_DATA = "its times are those of the data"
_REFUSED = {
    "max_time": _TIMES_FROM_DATA,
    "steady_state": _TIMES_FROM_DATA,
    "precision": "it takes the samples that the data's errors call for, up to samples",
}


# The seed is one of the options, but may come by position too.
def fit(  # type: ignore[misc]
    model: BaseModel[Any],
    data: "PathLike | pd.DataFrame",
    variables: Iterable[str] | str,
    bounds: tuple[float, float] | Mapping[str, tuple[float, float]] = DEFAULT_BOUNDS,
    seed: int | None = None,
    *,
    decimal: str | None = None,
    **options: Unpack[RunKeywords],
) -> FitResult:
    """Find the values of some `$variables` at which the model best matches measured shares.

    After Ctrl-C the result holds the best values so far, without intervals.

    Parameters
    ----------
    model
        The model or ensemble. Its other variables and its initial condition stay as they are.
    data
        A DataFrame, or a CSV or `.xlsx` file. It has a column `time`, and for each observed node
        the share of cells in which it is on at that time, or for a readout its mean. `NAME_error`
        gives a standard error, and a blank is skipped. A column `mutant` (such as "AKT=OFF") and
        the columns that `sweep` takes give each row's condition.
    variables
        The names of the variables to fit, with or without the `$`.
    bounds
        The lowest and highest value to try: one pair for all, or a dict of pairs by name.
    seed
        The random seed, by default the model's. The same seed gives the same fit on any workers.
    decimal
        "point" or "comma", to settle what a number such as 1,250 means.
    **options
        As in `Model.run`, but `samples` is the most for one condition at one set of values, by
        default 250,000. Without `exact`, the faster way is chosen. `progress` counts to 100.

    Examples
    --------
    >>> import pandas as pd
    >>> data = pd.DataFrame({"time": [0.5, 1, 3], "Target": [0.65, 0.74, 0.75]})
    >>> round(mabossgen.fit(model, data, ["k"]).parameters["k"], 1)
    3.0
    """
    model = of_single_cells(model, "fit")
    for name, advice in _REFUSED.items():
        if options.get(name) is not None:
            raise not_for(name, "a fit", advice)
    run = RunOptions.of({**options, "seed": seed})
    settings = dict(run.settings)
    most_samples = int(settings.pop("sample_count", _MOST_SAMPLES))
    seed = with_fixed_seed(run.applied_to(model.settings)).seed_pseudorandom
    # The fitted model keeps the settings, such as the tick, that give its times their meaning.
    model = model.with_settings(**{key: settings[key] for key in settings if key not in _SEEDING})
    run = replace(run, settings={}, caps_samples=True)

    known = all_variables(model)
    if isinstance(variables, Mapping) and not all(map(np.isscalar, variables.values())):
        raise ModelError("variables is a list of names; give their ranges as bounds={'k': (1, 5)}")
    names = chosen_names(variables, known)
    low, high = np.array([_bounds_of(name, bounds) for name in names]).T
    if isinstance(bounds, Mapping):
        _check_bounded_names(bounds, names)
    observed = read_data(model, data, decimal)
    _check_effects(model, observed, names, low, high)
    prepare(model, run)
    if is_exact_cheaper(model, observed) if options.get("exact") is None else run.exact:
        most_samples = 0
    start = np.log(np.clip([known[name] for name in names], low, high))
    with progress_bar("%", "Fitting") as bar:
        stages = _StageProgress(run.progress or bar)
        predictor = Predictor(model, observed, names, seed, run)
        problem = Problem(predictor, np.log(low), np.log(high), stages.after_batch)
        found, is_finished = _solve(problem, start, most_samples, seed, stages)
    values = {name: math.exp(value) for name, value in zip(names, found.point, strict=True)}
    result = FitResult(model, observed, values, found, problem.samples, seed, is_finished)
    _warn_of(result, found)
    return result


class _StageProgress:
    """Turns batches of predictions into a rising percentage, though their number is not known."""

    def __init__(self, report: Progress) -> None:
        self.report = report
        self.begin(0, 30, GENERATIONS + 1)

    def begin(self, first: int, last: int, expected_batches: int) -> None:
        self._first, self._last, self._expected, self._done = first, last, expected_batches, 0

    def after_batch(self) -> None:
        self._done += 1
        share = 1 - math.exp(-2 * self._done / self._expected)
        self.report(min(self._first + int(share * (self._last - self._first)), 99), 100)


def _solve(
    problem: Problem, start: Floats, most_samples: int, seed: int, stages: _StageProgress
) -> tuple[Intervals, bool]:
    """What was found, and whether the work came to its end."""
    try:
        optima = search(
            problem,
            start,
            most_samples,
            seed,
            lambda: stages.begin(30, 85, _BATCHES_OF_LOCAL_SEARCH),
        )
        stages.begin(85, 100, _BATCHES_OF_INTERVALS)
        found = find_intervals(problem, optima)
        stages.report(100, 100)
    except KeyboardInterrupt:
        if problem.best is None:
            raise
        point, _, (predicted, *_) = problem.best
        unknown = np.full(len(point), np.nan)
        return Intervals(point, unknown, unknown, np.zeros(len(point), np.bool_), predicted), False
    return found, True


def _warn_of(result: FitResult, found: Intervals) -> None:
    if not result.finished:
        warn("the fit was interrupted; these are the best values so far, and have no intervals")
        return
    names = [f"${name}" for name in result.parameters]
    if loose := [name for name, known in zip(names, found.identifiable, strict=True) if not known]:
        warn(
            f"the data do not determine {listed(loose)} within the bounds, so do not quote "
            "the estimate; add times, nodes or mutants, fit fewer variables, or widen the bounds"
        )
    if found.misfit > _CLEAR_MISFIT:
        warn(
            f"the model misses the data by {found.misfit:.1f} times their errors, and the "
            "intervals are widened to match; look at the plot and the residuals"
        )


def _bounds_of(name: str, bounds: Any) -> tuple[float, float]:
    if isinstance(bounds, Mapping):
        bounds = bounds.get(name, bounds.get(f"${name}", DEFAULT_BOUNDS))
    pair = list(bounds) if isinstance(bounds, Iterable) and not isinstance(bounds, str) else []
    if len(pair) == 2:
        low, high = (as_number(bound, f"a bound of ${name}") for bound in pair)
        if 0 < low < high / (1 + 1e-6) < math.inf:
            return low, high
    raise ModelError(
        f"the bounds of ${name} must be two rising numbers above 0, such as 0.01 and 100, "
        f"not {bounds!r}"
    )


def _check_bounded_names(bounds: Iterable[object], names: Sequence[str]) -> None:
    for name in (str(key).removeprefix("$") for key in bounds):
        if name not in names:
            raise ModelError(f"${name} has bounds but is not fitted{suggestion(name, names)}")


def _check_effects(
    model: BaseModel[Any], data: Data, names: list[str], low: Floats, high: Floats
) -> None:
    """Each variable must be used, itself or through those derived from it."""
    used = {*model.settings.formula_variables, *not_only_rates(model, names)}
    used.update(name for group in groups_of(model) for name in group.network.variables)
    for name, *ends in zip(names, low, high, strict=True):
        if any(name in each.condition.parameters for each in data.experiments):
            raise ModelError(f"${name} is set by a column of the data, and so cannot be fitted")
        if name not in used:
            first, last = (all_variables(model.with_parameters({name: end})) for end in ends)
            if all(first[other] == last[other] for other in used):
                raise ModelError(f"no rate uses ${name}, so the data can say nothing about it")
