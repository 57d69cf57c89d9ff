"""The engine of populations, in which a trajectory is a whole population."""

import math
from array import array
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from mabossgen.compiler.population_source import population_variables
from mabossgen.errors import BudgetError, ModelError, SimulationError, not_for
from mabossgen.model.settings import Settings
from mabossgen.populations.popmaboss.kernel import DEFAULT_GROWTH, PopRun, Table, make_setup
from mabossgen.populations.popmaboss.program import KIND, SIZE_COLUMN, PopProgram
from mabossgen.populations.popmaboss.readout import Columns, Counts, Populations, Readout
from mabossgen.results.record import Record
from mabossgen.simulation.blocks import run_blocks
from mabossgen.simulation.driver import Engine, Recording, drive
from mabossgen.simulation.estimates import Deferred, Estimates, Floats, Series, States, computed
from mabossgen.simulation.job import make_job
from mabossgen.simulation.kernel import library_of
from mabossgen.simulation.options import RunOptions
from mabossgen.simulation.precision import least_error
from mabossgen.simulation.quantities import NODES, Quantities, Quantity, Values
from mabossgen.simulation.steady_state import TooCostly
from mabossgen.simulation.written_rates import written_rates

# The states of so many outputs cost no more to count than the outputs themselves.
_FEW_OUTPUTS = 10
# With more windows, they would take too much memory to be counted unasked.
_FEW_WINDOWS = 10_000
_MOST_CELLS = 2**50 - 1
_NEARLY_EXTINCT = 0.01  # cells, on average
# A drug that hits only some cells, or only for a time, takes a draw for each.
_MOST_TREATED_CELLS = 10**8
# A few populations tell what a trial for a steady state would cost, and whether they explode.
_PILOT_SAMPLES, _MOST_TRIAL_EVENTS, _TRIAL_GROWTH = 32, 2e8, 100_000


@dataclass(frozen=True)
class PopRecord:
    """What a population's run found. In place of a table there may be the reason for its lack."""

    # The facts of the run, and as its nodes the shares of cells.
    common: Record
    # The mean size, its variance, and the probability of extinction.
    size: Series
    counts: Deferred[Counts | BudgetError]
    populations: Deferred[Populations | BudgetError]
    custom: Deferred[Columns | BudgetError] | None


def _read_table(table: Table, readout: Readout) -> Values:
    return {table: getattr(readout, table)()}


# The size, and the outputs' shares of the cells, over time.
_SIZE = Quantity("size", lambda readout: {"size": readout.size()})
TABLES: dict[Table, Quantity] = {
    "counts": Quantity("counts", partial(_read_table, "counts"), cost=1),
    "custom": Quantity("custom", partial(_read_table, "custom"), cost=2),
    "populations": Quantity("populations", partial(_read_table, "populations"), cost=3),
}
# The populations of the last window alone, which take a run of their own.
_LAST = Quantity("last populations", partial(_read_table, "populations"))


@dataclass(frozen=True)
class PopEngine(Engine):
    """For a study, its `final_nodes` and `nodes` are the size and then each output's cells."""

    program: PopProgram

    def build(self, settings: Settings) -> None:
        library_of(self.program, "population")

    def recording(self, settings: Settings, options: RunOptions) -> Recording:
        tables = {*TABLES.values()}
        if settings.custom_pop_output is None:
            tables.remove(TABLES["custom"])
        now = frozenset([_SIZE, *(TABLES[table] for table in self._free_tables(settings))])
        return Recording(now, frozenset(tables - now))

    def simulate(
        self,
        settings: Settings,
        quantities: Quantities,
        options: RunOptions,
        if_cheap: Quantities = frozenset(),
    ) -> Estimates:
        if unknown := quantities - {NODES, _SIZE, _LAST, *TABLES.values()}:
            feature = f"recording {min(each.name for each in unknown)}"
            raise not_for(feature, KIND, "a row has its size and each output's cells")
        network = self.program.network
        outputs = [network.indices[name] for name in settings.outputs(network)]
        if quantities <= {NODES}:
            free = self._free_tables(settings)
            run = self._run_past_end(settings, options, free, NODES in quantities)
            cells = Readout(run, network.names).cells(outputs)
            values: Values = {"final_nodes": cells.at(-1)}
            if quantities:
                values["nodes"] = cells.at(slice(settings.window_count))
        else:
            tables = [table for table, each in TABLES.items() if each in quantities]
            if _LAST in quantities:
                tables.append("last_populations")
            run = self._run(settings, options, tables, settings.window_count)
            readout = Readout(run, network.names)
            parts = run.read(lambda _: [each.read(readout) for each in quantities])
            values = {name: value for part in parts for name, value in part.items()}
            values["nodes"] = readout.nodes(outputs)
        seed, steps = settings.seed_pseudorandom, run.report().steps
        return Estimates.of(values, settings.sample_count, seed, self.program.kernel, steps)

    def largest_error(self, estimates: Estimates) -> float:
        # Numbers of cells are judged relative to the size, and shares as they are.
        if cells := estimates.final_nodes:
            errors = [cells.error / max(cells.mean[0], 1)]
        else:
            size, shares = estimates.value("size"), estimates.value("nodes")
            # The shares among the last few survivors would take millions of populations.
            weights = np.minimum(size.mean[:, :1] / _NEARLY_EXTINCT, 1)
            errors = [size.error[:, 0] / np.maximum(size.mean[:, 0], 1), weights * shares.error]
        largest = max(np.nan_to_num(each).max(initial=0) for each in errors)
        return max(float(largest), least_error(estimates.samples))

    def trial(self, settings: Settings, options: RunOptions) -> Estimates:
        limit = options.max_cells or 2 * settings.most_first_cells + _TRIAL_GROWTH
        few, alone = replace(settings, sample_count=_PILOT_SAMPLES), options.for_one_task()
        try:
            pilot = self.simulate(few, frozenset(), replace(alone, max_cells=limit))
        except SimulationError as error:
            raise TooCostly(str(error)) from None
        # A trial of single cells has enough samples for a variance of 1/4. Large
        # populations vary less.
        variance = _PILOT_SAMPLES * self.largest_error(pilot) ** 2
        samples = min(max(int(settings.sample_count * 8 * variance), 256), settings.sample_count)
        if (events := pilot.steps * samples / _PILOT_SAMPLES) > _MOST_TRIAL_EVENTS:
            raise TooCostly(
                f"a search for the steady state would take {events:.1g} events to reach time "
                f"{settings.max_time:g}; run without steady_state, or give it a larger value"
            )
        found = super().trial(replace(settings, sample_count=samples), options)
        assert found.nodes and found.final_nodes
        # A change in the logarithm is relative to the number of cells.
        nodes, final = (
            Series(np.log1p(mean), error / (1 + mean))
            for mean, error in (found.nodes, found.final_nodes)
        )
        return replace(found, nodes=nodes, final_nodes=final)

    def curve_names(self, settings: Settings) -> Sequence[str]:
        return SIZE_COLUMN, *super().curve_names(settings)

    def last_states(self, settings: Settings, options: RunOptions) -> States:
        whole = replace(settings, internal=frozenset(), sample_count=_PILOT_SAMPLES)
        run = self._run_past_end(whole, options, ["counts"], has_windows=False)
        return Readout(run, self.program.network.names).last_states()

    def rates(self, settings: Settings, states: States) -> Floats:
        return written_rates(self.program.network, self.program.network.nodes, settings, states)

    def _free_tables(self, settings: Settings) -> list[Table]:
        is_few = len(settings.outputs(self.program.network)) <= _FEW_OUTPUTS
        return ["counts"] if is_few and settings.window_count <= _FEW_WINDOWS else []

    def _run_past_end(
        self, settings: Settings, options: RunOptions, tables: Collection[Table], has_windows: bool
    ) -> PopRun:
        """A run with one more window, which holds the populations at `max_time`."""
        if not (has_windows or settings.discrete_time):
            settings = replace(settings, time_tick=settings.max_time)
        windows = math.ceil(settings.in_ticks(settings.max_time)) + 1
        return self._run(settings, options, tables, windows)

    def _run(
        self, settings: Settings, options: RunOptions, tables: Collection[Table], windows: int
    ) -> PopRun:
        # The custom output is compiled in only for the run that records it.
        program = self.program.with_custom_output(settings) if "custom" in tables else self.program
        names = population_variables(program.network, program.custom)
        job, ticks = make_job(program, settings, memory=options.memory), settings.in_ticks
        job = job._replace(
            variables=array("d", [settings.variables[name] for name in names]),
            holds=tuple((ticks(each[0]), ticks(each[1]), *each[2:]) for each in job.holds),
            scalings=tuple((ticks(each[0]), ticks(each[1]), *each[2:]) for each in job.scalings),
        )
        limit = _cell_limit(settings, options.max_cells)
        setup = make_setup(program.network, settings, tables, limit, windows)
        workers = options.workers_for(settings)
        return run_blocks(job, partial(PopRun, setup), workers, options.progress)


def pop_record(common: Record) -> PopRecord:
    extras = common.estimates.extras or {}
    tables: dict[str, Any] = {
        name: found if isinstance(found, Deferred) else Deferred(found)
        for name, found in extras.items()
    }
    common = replace(common, estimates=replace(common.estimates, extras=None), graph_nodes=())
    custom = tables.get("custom")
    return PopRecord(common, extras["size"], tables["counts"], tables["populations"], custom)


def last_populations(record: PopRecord) -> Populations:
    """A table that has the last window's populations. Unless all are known, it has no others."""
    run = record.common.run
    if run is None or isinstance(record.populations.known, Populations):
        return computed(record.populations)
    engine = PopEngine(cast(PopProgram, run.program))
    outcome = drive(engine, run.settings, RunOptions(), Recording(frozenset([_LAST])))
    return cast(Populations, outcome.estimates.value("populations"))


def _cell_limit(settings: Settings, max_cells: int | None) -> int:
    first = settings.most_first_cells
    limit = first + DEFAULT_GROWTH if max_cells is None else max_cells
    if limit < first:
        raise ModelError(f"a population starts with {first:,} cells, past the limit of {limit:,}")
    if limit > _MOST_CELLS:
        raise ModelError(f"a population can have at most {_MOST_CELLS:,} cells, not {limit:,}")
    if settings.drugs and first > _MOST_TREATED_CELLS:
        raise ModelError(
            f"a treated population can start with at most {_MOST_TREATED_CELLS:,} cells"
        )
    return limit
