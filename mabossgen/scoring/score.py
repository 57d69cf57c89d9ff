"""Scoring a model: a prediction for each experiment, and a row for each observation."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np

from mabossgen.api.base import BaseModel
from mabossgen.api.computation import measure, prepare
from mabossgen.api.model import Model, single_network
from mabossgen.errors import ModelError, listed, suggestion
from mabossgen.lazy import pd
from mabossgen.model.network import Network
from mabossgen.model.settings import Settings
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike
from mabossgen.parallel.progress import progress_bar
from mabossgen.scoring.by_attractors import ByAttractors
from mabossgen.scoring.chains import chain
from mabossgen.scoring.experiments import read_observations
from mabossgen.scoring.observations import Experiment, Observations
from mabossgen.simulation.estimates import Floats, Series
from mabossgen.simulation.job import with_fixed_seed
from mabossgen.simulation.options import RunKeywords, RunOptions

METHODS = ("simulation", "attractors")
TOLERANCE = 0.05
STEP = " <- "

_FIRST_SAMPLES = 1000
# A row this many standard errors from its threshold gets four times the samples, so many times.
_DOUBT, _MORE_SAMPLES, _REPEATS = 3, 4, 3
# A run must last for some time, but nothing happens in this one.
_INSTANT = 1e-100


class Setting(NamedTuple):
    """A model with its checked observations and options."""

    model: BaseModel[Any]
    observations: Observations
    by: str
    options: RunOptions


def score(
    model: BaseModel[Any],
    experiments: "PathLike | pd.DataFrame",
    by: str = "simulation",
    *,
    tolerance: float = TOLERANCE,
    decimal: str | None = None,
    **options: Unpack[RunKeywords],
) -> "pd.DataFrame":
    """Check a model against known experiments.

    Parameters
    ----------
    model
        The wild type. Its initial condition is the baseline of its inputs.
    experiments
        A file or DataFrame as `fit` takes it, with `time` optional and a `weight` allowed. The
        column of a node or readout holds a share, a range such as ">0.8" or "0.2..0.5", or "up" or
        "down" against the wild type. It may also be boolmore's TSV.
    by
        "simulation" predicts the share of cells at `max_time`, or at the row's time. "attractors"
        predicts the mean over the minimal trap spaces, with 0.5 for a node that keeps changing.
    tolerance
        How far a share may be missed, and how far "up" or "down" must move. A share with a column
        `NODE_error` may also be missed by four of those errors.
    decimal
        "point" or "comma", if the file's numbers leave that open.
    **options
        As in `Model.run`. Each condition starts with 1,000 `samples`, or more if many rows depend
        on it. While a row is within noise of its threshold, it gets up to 64 times as many.

    Returns
    -------
    pandas.DataFrame
        A row for each observation, with `expected`, `got`, `passed`, `agreement` and `score`. The
        model's score is the sum of the last, out of that of `weight`. For a failure, `why` has the
        chain of rules that holds the node where it is.

    Examples
    --------
    >>> import pandas as pd
    >>> known = pd.DataFrame({"mutant": ["WT", "Signal=OFF"], "Target": [">0.5", "up"]})
    >>> mabossgen.score(model, known)[["condition", "expected", "passed"]]
        condition expected  passed
    0          WT     >0.5    True
    1  Signal=OFF       up   False
    """
    setting = checked(model, experiments, by, tolerance, decimal, options)
    table = score_table(setting)
    table.attrs["seed"] = setting.model.settings.seed_pseudorandom
    return table


def checked(
    model: BaseModel[Any],
    experiments: "PathLike | pd.DataFrame",
    by: str,
    tolerance: float,
    decimal: str | None,
    keywords: RunKeywords,
) -> Setting:
    """The arguments of `score`, read and checked."""
    if by == "attractors" or not isinstance(model, BaseModel):
        single_network(
            model,
            "a score by attractors" if by == "attractors" else "a score",
            "score it by simulation",
        )
    if by not in METHODS:
        raise ModelError(f"by is {' or '.join(METHODS)}, not {by!r}{suggestion(str(by), METHODS)}")
    if not isinstance(tolerance, int | float) or not 0 <= tolerance < 1:
        raise ModelError(f"tolerance is a number from 0 to below 1, not {tolerance!r}")
    options = RunOptions.of(keywords, ("by", "tolerance", "decimal"))
    model = model.with_settings(**options.settings)
    model = model.with_settings(seed=with_fixed_seed(model.settings).seed_pseudorandom)
    rows = read_observations(model, experiments, tolerance, decimal)
    if by == "attractors" and (
        timed := {row.row: None for row in rows if row.experiment.time is not None}
    ):
        warn(f"attractors know no time, so it is passed over in the rows {listed([*timed])}")
    return Setting(model, Observations(rows), by, replace(options, settings={}))


def score_table(setting: Setting, *, explains: bool = True) -> "pd.DataFrame":
    """What `score` returns. Unless it `explains`, the column `why` stays empty."""
    model, observations, by, _ = setting
    rows = observations.rows
    # The chains of failures need every node.
    names = [*dict.fromkeys([*observations.nodes, *model.nodes])]
    predict = _by_attractors if by == "attractors" else _by_simulation
    values, errors = predict(setting, names)
    passed = observations.passed(values)
    table = pd.DataFrame(
        {
            "row": [row.row for row in rows],
            "condition": [row.experiment.condition.label for row in rows],
            "time": [row.experiment.time for row in rows],
            "node": [row.node for row in rows],
            "expected": [row.expectation.written for row in rows],
            "got": observations.got(values),
            "got_error": observations.got(errors),
            "wild_type": observations.wild_types(values),
            "passed": passed,
            "agreement": observations.agreements(values),
            "weight": observations.weights,
            "score": observations.scores(values),
            "why": "",
        }
    )
    is_relative = [row.expectation.is_relative for row in rows]
    table["wild_type"] = table["wild_type"].where(np.array(is_relative))
    unused = ["time"] * bool(table["time"].isna().all()) + ["wild_type"] * (not any(is_relative))
    table["time"] = table["time"].astype(float).fillna(model.settings.max_time)
    if explains and model._kind == Model._kind:
        is_high, whys = observations.too_high(values), [""] * len(rows)
        for at in np.flatnonzero(~passed).tolist():
            shares = dict(zip(names, values[observations.experiment_of[at]].tolist(), strict=True))
            lines = chain(*set_up(model, rows[at].experiment), shares, rows[at].node, is_high[at])
            whys[at] = STEP.join(lines)
        table["why"] = whys
    return table.drop(columns=unused)


def set_up(model: BaseModel[Any], experiment: Experiment) -> tuple[Network, Settings]:
    """The network and the settings whose end is what the `experiment` looks at."""
    changed = _under(model, experiment)
    return changed.network, changed.settings


def _under(model: BaseModel[Any], experiment: Experiment) -> BaseModel[Any]:
    changed, tick = experiment.condition.apply(model), model.settings.time_tick
    if (time := experiment.time) is None:
        return changed
    if model.settings.discrete_time:
        return changed.with_settings(max_time=max(time, tick))
    time = max(time, _INSTANT)
    return changed.with_settings(max_time=time, time_tick=time)


def _by_attractors(setting: Setting, names: Sequence[str]) -> Series:
    experiments = setting.observations.experiments
    predictor = ByAttractors([set_up(setting.model, each) for each in experiments], names)
    values = predictor.predict([(number, None) for number in range(len(experiments))])
    for number in np.flatnonzero(np.isnan(values[:, 0])):
        fault = predictor.dynamics.too_many(predictor.cases[number][-1][1])
        raise ModelError(f"under {experiments[number].condition.label}, {fault}")
    return Series(values, np.zeros_like(values))


def _by_simulation(setting: Setting, names: Sequence[str]) -> Series:
    model, observations, _, options = setting
    model, experiments = model.with_outputs(model.nodes), observations.experiments
    prepare(model, options)
    columns = [*map(model.measured.index, names)]
    # An ensemble needs samples for every member, and a population's sample is many cells.
    keeps_samples = options.caps_samples or model._kind != Model._kind
    first = model.settings.sample_count if keeps_samples else _FIRST_SAMPLES
    samples = np.ceil(first * observations.effort()).astype(int)
    values, errors = np.zeros((2, len(experiments), len(names)))
    wanted, done = [*range(len(experiments))], 0
    run = partial(_final, model, options.for_one_task())
    with progress_bar("conditions") as bar:
        for repeat in range(_REPEATS + 1 if options.precision is None else 1):
            total = done + len(wanted)
            counts = np.maximum(samples, first * _MORE_SAMPLES**repeat).tolist()
            tasks = [(experiments[at], counts[at], done + n) for n, at in enumerate(wanted)]
            found = options.workers_for(model.settings).map(run, tasks, len(tasks))
            for at, (mean, error) in zip(wanted, found, strict=True):
                values[at], errors[at] = mean[columns], error[columns]
                (options.progress or bar)(done := done + 1, total)
            if not (wanted := observations.in_doubt(values, errors, _DOUBT)):
                break
    return Series(values, errors)


def _final(
    model: BaseModel[Any], options: RunOptions, task: tuple[Experiment, int, int]
) -> tuple[Floats, Floats]:
    """Each run has a seed of its own, so that the errors of a difference are independent."""
    experiment, samples, number = task
    seed = model.settings.seed_pseudorandom * 2**32 + number
    own = {"seed_pseudorandom": seed} | ({} if options.precision else {"sample_count": samples})
    if experiment.time is not None:
        options = replace(options, steady_state=None)
    found = measure(_under(model, experiment), replace(options, settings=own)).estimates
    assert found.final_nodes is not None
    return found.final_nodes
