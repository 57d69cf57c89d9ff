"""The engine of single cells, which simulates one network's trajectories in its library."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mabossgen.compiler.build.binding import ffi
from mabossgen.compiler.program import Program
from mabossgen.errors import ModelError
from mabossgen.model.settings import Settings
from mabossgen.model.treatment import simplified
from mabossgen.simulation.arrays import as_doubles, read_trace
from mabossgen.simulation.blocks import run_blocks
from mabossgen.simulation.driver import Engine
from mabossgen.simulation.estimates import (
    Deferred,
    Distribution,
    Estimates,
    Floats,
    States,
    Trace,
    is_on,
)
from mabossgen.simulation.job import constant, make_job, variable_values
from mabossgen.simulation.kernel import KernelRun, library_of
from mabossgen.simulation.options import RunOptions
from mabossgen.simulation.quantities import Quantities, read_estimates, with_parts


@dataclass(frozen=True)
class CellEngine(Engine):
    """`initial`, if it is given, is the distribution of whole states that cells start from."""

    program: Program
    initial: Distribution | None = None

    def build(self, settings: Settings) -> None:
        library_of(self.program.for_simulation(settings)[0])

    def simulate(
        self,
        settings: Settings,
        quantities: Quantities,
        options: RunOptions,
        if_cheap: Quantities = frozenset(),
    ) -> Estimates:
        # The runtime knows how to give up only its own tables on the way.
        if_cheap = frozenset(each for each in if_cheap if not each.request)
        job = make_job(
            self.program,
            settings,
            quantities | if_cheap,
            kernel=options.kernel,
            memory=options.memory,
            initial=self.initial,
        )
        if if_cheap:
            job.numbers["record"] += constant("RECORD_WHILE_CHEAP")
        run = run_blocks(job, KernelRun, options.workers_for(settings), options.progress)
        read = partial(read_estimates, settings.seed_pseudorandom)
        first = run.read(partial(read, with_parts(quantities)))
        if not (if_cheap and all(run.has_recorded(each.flag) for each in if_cheap)):
            return first

        def completed() -> Estimates:
            return first.joined(run.read(partial(read, if_cheap)))

        return replace(first, completion=Deferred(completed))

    def rates(self, settings: Settings, states: States) -> Floats:
        return rates(self.program, settings, states)


def traces(
    program: Program, settings: Settings, estimates: Estimates, count: int
) -> Iterator[Trace]:
    """The first `count` of the very trajectories behind `estimates`, replayed block by block."""
    settings = replace(settings, seed_pseudorandom=estimates.seed)
    left = min(count, settings.sample_count)
    job = make_job(program, settings, kernel=estimates.kernel, memory=float("inf"), traced=left)
    run = KernelRun(job)
    for block in range(run.report().blocks):
        if left <= 0:
            return
        for _ in run.advance([block]):
            pass
        trace = read_trace(run)
        left -= len(trace.offsets) - 1
        yield trace


def rates(program: Program, settings: Settings, states: States) -> Floats:
    """Each node's rate of flipping, in a row for each whole state. Bad rates stay as they are."""
    if (settings := simplified(settings)).drugs:
        raise ModelError(
            f"under the drug {settings.drugs[0].label}, the rates in a state differ between cells "
            "or over time; ask the untreated model, or the mutant"
        )
    forced, program = program.forced_rates(settings), program.wild_type
    found = np.empty((len(states), len(program.network.nodes)))
    variables = ffi().from_buffer("double[]", variable_values(program, settings))
    words = ffi().from_buffer("uint64_t[]", np.ascontiguousarray(states, np.uint64).data)
    if library_of(program).mbg_rates(variables, words, len(states), as_doubles(found)):
        raise MemoryError
    for name, (up, down) in forced.items():
        node = program.network.indices[name]
        found[:, node] = np.where(is_on(states, node), down, up)
    for name, up, down in settings.rate_factors:
        at = program.network.indices[name]
        found[:, at] = _scaled(found[:, at], np.where(is_on(states, at), down, up))
    found[:, [program.network.indices[node] for node in settings.mutations]] = 0
    return found


def _scaled(values: Floats, factors: Floats) -> Floats:
    """As in the kernel, a finite rate stays finite, and a factor of 0 stops even a bad one."""
    with np.errstate(all="ignore"):
        products = np.where(factors == 0, 0, values * factors)
    return np.where(np.isfinite(values), np.minimum(products, np.finfo(float).max), products)
