"""Estimating the shares of a goal under each of many sets of held nodes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mabossgen.api.base import BaseModel
from mabossgen.api.computation import measure, prepare
from mabossgen.api.model import Model
from mabossgen.compiler.build.binding import ffi
from mabossgen.errors import SimulationError
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.job import Job, make_job
from mabossgen.simulation.kernel import KernelRun
from mabossgen.simulation.monitors import Operation, c_formula, operations_of
from mabossgen.simulation.options import RunOptions
from mabossgen.studies.interventions.candidates import Choice, HeldSets, condition_of, padded
from mabossgen.studies.interventions.goals import Goal

# From sets, the cells for each and a seed, to a row of shares for each set.
Sampler: TypeAlias = Callable[[HeldSets, int, int], Floats]


def shares_lanes(model: BaseModel[Any], options: RunOptions) -> bool:
    """Whether many sets fit in one run. Otherwise each needs a run of its own."""
    return isinstance(model, Model) and not options.exact


def for_few_cells(model: BaseModel[Any], options: RunOptions) -> RunOptions:
    """The `options` for a fixed time and number of cells, each of which is drawn independently."""
    is_ensemble = not isinstance(model, Model)
    return replace(options, precision=None, steady_state=None, random_sampling=is_ensemble)


def sampler_of(
    model: BaseModel[Any], goal: Goal, choices: Sequence[Choice], options: RunOptions
) -> Sampler:
    """One that workers can use. The `model` must measure the shares of the `goal`."""
    prepare(model, options)
    if not shares_lanes(model, options):
        alone = for_few_cells(model, options.for_one_task())
        return partial(_in_own_runs, model, [*goal.shares], choices, alone)
    assert isinstance(model, Model)
    settings, indices = model.settings, model.network.indices
    job = make_job(model.program, replace(settings, readouts=()), kernel=options.kernel)
    # A drug beats a mutant. The job has turned those that always act into mutants, though.
    always = (
        x for x in settings.drugs if x.mode == "cells" and x.is_lasting and x.is_in_every_cell
    )
    free = indices.keys() - {node for drug in always for node, _ in drug.targets}
    too_late, no_drug = 2 * settings.max_time, len(settings.drugs)
    holds = [
        (0.0 if node in free else too_late, np.inf, 0.0, no_drug, indices.get(node, 0), is_on)
        for each in choices
        for node, is_on in each.states.items()
    ]
    # A species has a hold for each of its nodes.
    ends = accumulate(len(each.states) for each in choices)
    holds_of = padded([(*range(start, end),) for start, end in pairwise([0, *ends])])
    formulas = [operations_of(each, indices, {}) for each in goal.shares.values()]
    job = job._replace(holds=(*holds, *job.holds))
    return partial(_in_one_run, job, formulas, choices, holds_of)


class _SetsMonitor(NamedTuple):
    sets: HeldSets
    cells: int
    formulas: Sequence[tuple[Operation, ...]]
    sums: Floats

    def attach(self, library: Any, run: Any) -> int:
        kept = [*map(c_formula, self.formulas)]
        holds = ffi().from_buffer("uint32_t[]", self.sets.ravel().data)
        formulas = ffi().new("mbg_formula[]", [formula[0] for formula, _ in kept])
        sums = ffi().from_buffer("double[]", self.sums.data)
        fields = self.cells, self.sets.shape[1], holds, len(formulas), formulas, sums
        return int(library.mbg_hold_sets(run, ffi().new("mbg_held_sets *", fields)))


def _in_one_run(
    job: Job,
    formulas: Sequence[tuple[Operation, ...]],
    choices: Sequence[Choice],
    holds_of: HeldSets,
    sets: HeldSets,
    cells: int,
    seed: int,
) -> Floats:
    sums = np.zeros((len(sets), len(formulas)))
    if not len(sets):
        return sums
    monitor = _SetsMonitor(holds_of[sets].reshape(len(sets), -1), cells, formulas, sums)
    numbers = job.numbers | {"samples": len(sets) * cells, "seed": seed}
    run = KernelRun(job._replace(numbers=numbers, monitors=(monitor,)))
    try:
        for _ in run.advance(range(run.report().blocks)):
            pass
    except SimulationError as error:
        if len(sets) == 1:
            raise _under(choices, sets[0], error) from None
        for half in np.array_split(sets, 2):  # One of them is likely to name the set.
            _in_one_run(job, formulas, choices, holds_of, half, cells, seed)
        raise
    return sums / cells


def _in_own_runs(
    model: BaseModel[Any],
    names: Sequence[str],
    choices: Sequence[Choice],
    options: RunOptions,
    sets: HeldSets,
    cells: int,
    seed: int,
) -> Floats:
    options = replace(options, settings={"sample_count": cells, "seed_pseudorandom": seed})
    columns, rows = [*map(model.measured.index, names)], []
    for held in sets:
        try:
            found = measure(condition_of(choices, held, model).apply(model), options).estimates
        except SimulationError as error:
            raise _under(choices, held, error) from None
        assert found.final_nodes is not None
        rows.append(found.final_nodes.mean[columns])
    return np.reshape(rows, (len(sets), len(names)))


def _under(choices: Sequence[Choice], held: HeldSets, error: SimulationError) -> SimulationError:
    return type(error)(f"in the row {condition_of(choices, held).label}: {error}")
