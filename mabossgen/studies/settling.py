"""Telling whether a study's rows had settled, by following a few cells of each beyond its end.

Recording curves in the rows themselves would make them up to three times slower.
"""

from collections.abc import Sized
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np

from mabossgen.api.base import BaseModel
from mabossgen.api.computation import measure
from mabossgen.api.model import Model
from mabossgen.errors import ModelError, SimulationError
from mabossgen.model.warnings import warn
from mabossgen.simulation.estimates import Estimates, Floats, Series
from mabossgen.simulation.options import RunOptions
from mabossgen.studies.rows import deferred_warnings
from mabossgen.studies.study import StudyResult

# The other time, over max_time. A growing population is looked back at, since it would explode.
_LATER, _EARLIER = 4.0, 0.8
_LEAST_CHANGE = 0.01
# A few cells leave a row in doubt between the first two numbers of standard errors. More cells
# then decide by the third, as they always do in a model that takes so few steps.
_DOUBTFUL, _CERTAIN, _DECIDING = 3, 6, 4.5
_FEW_CELLS, _MORE_CELLS, _FEW_STEPS = 512, 4096, 4000
_MOST_NODES_SOLVED = 10
# Looking is limited by its work and not by the clock, so that a call always gives the same warning.
# It takes this share of the study's steps, or else so many: until a row is found to move, for
# counting such rows, and once enough are seen to tell their share. Starting a run and solving a
# model are reckoned as steps too.
_SEARCHING, _COUNTING, _REFINING = (0.05, 3e7), (0.1, 3e8), (0.01, 2e7)
_ENOUGH_ROWS = 100
_STEPS_TO_START, _STEPS_TO_SOLVE = 30_000, 500_000


def warn_of_moving_rows(model: BaseModel[Any], result: StudyResult, options: RunOptions) -> None:
    """Look at the rows in a shuffled order, for a small share of the work that they took."""
    layout, count, variants = result.layout, len(result.outputs), result.study.variants
    options = replace(
        options.for_one_task(),
        precision=None,
        exact=options.exact and len(model.nodes) <= _MOST_NODES_SOLVED,
        random_sampling=not isinstance(model, Model),  # A few cells cannot go round all members.
    )
    members = 1 if isinstance(model, Model) else len(cast(Sized, model))
    overhead = _STEPS_TO_SOLVE if options.exact else _STEPS_TO_START * members
    moving, seen, work, row_steps = 0, 0, 0, 0.0
    for at in np.random.RandomState(0).permutation(len(variants)):
        share, least = _SEARCHING if not moving else _COUNTING if seen < _ENOUGH_ROWS else _REFINING
        if work > max(share * len(variants) * row_steps / max(seen, 1), least):
            break
        values = result.values[at]
        row = Series(values[layout.means][:count], values[layout.errors][:count])
        runs: list[Estimates] = []
        # A rate may turn bad after max_time, which is no fault of the study.
        with deferred_warnings(), suppress(ModelError, SimulationError):
            samples = int(layout.samples_in(values).item())
            moving += _is_moving(variants[at].apply(model), options, row, samples, runs)
            seen += 1
            row_steps += overhead + samples * runs[0].steps / max(runs[0].samples, 1) / _LATER
        work += sum(each.steps for each in runs) + overhead * max(len(runs), 1)
    if moving:
        among = f"{seen:,} rows" + f" looked at (of {len(variants):,})" * (seen < len(variants))
        warn(
            f"{moving:,} of {among} were still moving at max_time = {model.settings.max_time:g}; "
            "for the long run use steady_state (--steady-state 0.01), or give max_time "
            "(--max-time) if you mean that time"
        )


def _is_moving(
    model: BaseModel[Any], options: RunOptions, row: Series, samples: int, runs: list[Estimates]
) -> bool:
    """Each run that it takes to tell is added to `runs`."""
    settings = model.settings
    is_population = settings.init_pop is not None
    least = _LEAST_CHANGE * (max(row.mean[0], 1) if is_population else 1)
    other, few, more = _LATER, _FEW_CELLS, _MORE_CELLS
    if is_population:
        other, few, more = _EARLIER, min(few, samples), min(more, samples)

    def run(factor: float, cells: int, seed: int) -> tuple[Series, int]:
        values = {"max_time": factor * settings.max_time, "sample_count": cells}
        values["seed_pseudorandom"] = settings.seed_pseudorandom ^ seed
        if not settings.discrete_time:
            values["time_tick"] = values["max_time"]
        estimates = measure(model, replace(options, settings=values)).estimates
        runs.append(estimates)
        assert estimates.final_nodes is not None
        return estimates.final_nodes, estimates.steps

    def errors_apart(mean: Floats, other_mean: Floats, error: Floats) -> float:
        change = abs(mean - other_mean)
        return float((change / np.maximum(error, 1e-12))[change > least].max(initial=0))

    found, steps = run(other, few, 1)
    if options.exact:
        return bool(errors_apart(row.mean, found.mean, found.error))
    # Cells that happen to agree have no error, though the other run shows how much they vary.
    spread = np.maximum(row.error * samples**0.5, found.error * few**0.5)
    error = spread * (1 / few + (1 / samples if samples else 0)) ** 0.5
    apart = errors_apart(row.mean, found.mean, error)
    if apart > _CERTAIN or (apart < _DOUBTFUL and (steps > _FEW_STEPS or is_population)):
        return apart > _CERTAIN
    (now, _), (then, _) = run(1, more, 2), run(other, more, 3)
    return errors_apart(now.mean, then.mean, np.hypot(now.error, then.error)) > _DECIDING
