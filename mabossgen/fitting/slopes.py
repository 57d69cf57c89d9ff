"""How each output at `max_time` follows each variable, from one run."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from mabossgen.api.base import BaseModel, Change
from mabossgen.api.computation import measure, prepare
from mabossgen.errors import SimulationError, listed
from mabossgen.fitting.variables import (
    all_variables,
    chosen_names,
    factors_of,
    groups_of,
    node_rates,
    not_only_rates,
    of_single_cells,
)
from mabossgen.lazy import pd
from mabossgen.model.drugs import RateFactors
from mabossgen.model.settings import Settings
from mabossgen.model.treatment import warn_of_late_drugs
from mabossgen.model.warnings import warn
from mabossgen.parallel.progress import progress_bar
from mabossgen.results.states import with_error_names
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.options import RunKeywords, RunOptions
from mabossgen.simulation.precision import warn_if_capped
from mabossgen.simulation.scores import slopes_in, slopes_quantity

# An exact slope comes from solutions one and two such steps down, and errs by about its square.
_EXACT_STEP = 3e-4
_UNSCORED = "they enter a rate that is 0 or as good as instant"
_OR_DISPUTED = ", or the members compute other variables from them in different ways"


def slopes(
    model: BaseModel[Any],
    variables: Iterable[str] | str | None = None,
    **options: Unpack[RunKeywords],
) -> "pd.DataFrame":
    """Find how much each output at `max_time` changes with each variable, all from one run.

    A slope is the change for a unit change in the variable's logarithm: at 0.2, raising the
    variable by 10% adds about 0.02. A variable that is 0, or that also enters a condition, a
    setting or a readout, gets a row of NaN and a warning that names it.

    Parameters
    ----------
    model
        The model or ensemble.
    variables
        The `$variables`, or a node's whole rate as in "A.rate_up". By default all variables, or
        each node's two rates if the rules have none.
    **options
        As in `Model.run`. `precision` bounds the errors of the slopes.

    Returns
    -------
    pandas.DataFrame
        A row for each variable, with `NAME` and `NAME_error` for each output and readout.

    Examples
    --------
    >>> float(mabossgen.slopes(model, exact=True).loc["k", "Target"].round(2))
    0.22
    """
    model, run = of_single_cells(model, "slopes"), RunOptions.of(options)
    values = all_variables(model)
    if variables is not None:
        names = chosen_names(variables, [*values, *node_rates(model)])
    elif any(group.program.wild_type.network.variables for group in groups_of(model)):
        names = [*values]
    else:
        names = node_rates(model)
    left_out = {name: f"they enter {what}" for name, what in not_only_rates(model, names).items()}
    left_out |= {name: "they are 0" for name in names if values.get(name) == 0}
    kept = [name for name in names if name not in left_out]

    prepare(model, run)
    with progress_bar("rows" if run.exact else "trajectories") as bar:
        run = replace(run, progress=run.progress or bar)
        means, errors, settings = (_solved if run.exact else _simulated)(model, kept, run)
    warn_of_late_drugs(settings.drugs, settings.max_time)
    is_lost = np.isnan(means).any(axis=1)
    unscored = _UNSCORED + _OR_DISPUTED * (len(groups_of(model)) > 1)
    left_out |= dict.fromkeys(np.compress(is_lost, kept).tolist(), unscored)
    for reason in dict.fromkeys(left_out.values()):
        shown = [
            name if "." in name else f"${name}" for name in names if left_out.get(name) == reason
        ]
        warn(f"these are left out, since {reason}: {listed(shown, 20)}; a sweep can vary them")

    titles = with_error_names(model.measured)
    cells = np.stack([means, errors], axis=-1).reshape(len(kept), len(titles))
    table = pd.DataFrame(cells, kept, titles).reindex(pd.Index(names, name="variable"))
    samples = 0 if run.exact else settings.sample_count
    table.attrs.update(max_time=settings.max_time, samples=samples, seed=settings.seed_pseudorandom)
    return table


def _simulated(
    model: BaseModel[Any], names: Sequence[str], run: RunOptions
) -> tuple[Floats, Floats, Settings]:
    estimates, settings = measure(model, run, [slopes_quantity(factors_of(model, names))])
    found = slopes_in(estimates)
    if run.precision is not None:
        warn_if_capped(estimates.samples, float(np.nanmax(found.errors, initial=0)), run.precision)
    return found.slopes[0].T, found.errors[0].T, settings


def _solved(
    model: BaseModel[Any], names: Sequence[str], run: RunOptions
) -> tuple[Floats, Floats, Settings]:
    estimates, settings = measure(model, replace(run, progress=None))
    assert estimates.final_nodes is not None and run.progress
    times = {**run.settings, "max_time": settings.max_time, "time_tick": settings.time_tick}
    each = replace(run.for_one_task(), settings=times, steady_state=None)
    solve = partial(_solved_slopes, model, each, estimates.final_nodes.mean)
    found = np.empty((len(names), len(model.measured)))
    for at, row in enumerate(run.workers_for(settings).map(solve, names, len(names))):
        found[at] = row
        run.progress(at + 1, len(names))
    return found, np.abs(0 * found), settings


def _solved_slopes(model: BaseModel[Any], run: RunOptions, centre: Floats, name: str) -> Floats:
    """The steps go down, so that a variable of 1 in `1 - $k` makes no rate negative."""

    def change_at(factor: float) -> Floats:
        node, _, rate = name.partition(".")
        if rate:
            factors = RateFactors(node, *((factor, 1) if rate == "rate_up" else (1, factor)))
            varied = model._changed(Change(rate_factors=(factors,)))
        else:
            varied = model.with_parameters({name: model.parameters[name] * factor})
        found = measure(varied, run).estimates.final_nodes
        assert found is not None
        return centre - found.mean

    try:
        near, far = (change_at(np.exp(-steps * _EXACT_STEP)) for steps in (1, 2))
    except SimulationError:  # A rate of 0 has turned negative.
        return centre * np.nan
    # What is left after rounding alone is no slope.
    return np.where(np.abs(far) < 1e-14, 0, (4 * near - far) / (2 * _EXACT_STEP))
