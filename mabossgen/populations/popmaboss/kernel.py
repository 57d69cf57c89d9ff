"""Calling a population's library. Workers need only this, and so never import NumPy."""

from array import array
from collections.abc import Iterable
from itertools import accumulate
from typing import Any, Literal, NamedTuple, TypeAlias

from mabossgen.compiler.build.binding import ffi
from mabossgen.errors import BudgetError, ModelError, SimulationError
from mabossgen.model.network import Network
from mabossgen.model.settings import InitialPopulations, Settings
from mabossgen.simulation.job import Job, constant
from mabossgen.simulation.kernel import KernelRun, bad_rate, bad_rule

# The tables that a run may leave out. It always records the size and the outputs.
Table: TypeAlias = Literal["counts", "custom", "populations", "last_populations"]

# Unless told otherwise, a run stops when a population has gained so many cells.
DEFAULT_GROWTH = 100_000_000

_KINDS: dict[Table, tuple[str, ...]] = {
    "counts": ("STATE",),
    "custom": ("CUSTOM",),
    "populations": ("STATE", "POPULATION"),
    "last_populations": ("STATE", "POPULATION", "LAST_WINDOW"),
}


class _Initial(NamedTuple):
    """The arrays of an `mbg_pop_initial`."""

    weights: "array[float]"
    firsts: "array[int]"
    members: "array[int]"


class PopSetup(NamedTuple):
    """What a population's run needs beside its `Job`. `numbers` are fields of `mbg_pop_setup`."""

    initial: tuple[_Initial, ...]
    numbers: dict[str, float]
    end: float  # in windows


def make_setup(
    network: Network, settings: Settings, tables: Iterable[Table], max_cells: int, windows: int
) -> PopSetup:
    kinds = {kind for table in tables for kind in _KINDS[table]}
    numbers = {
        "windows": windows,
        "kinds": sum(1 << constant(f"POP_{kind}") for kind in kinds),
        "cells": 0 if settings.pop_istate else settings.most_first_cells,
        "base": settings.pop_base or 1,
        "usual_size": settings.most_first_cells,
        "max_cells": max_cells,
    }
    initial = tuple(_initial(network, choice) for choice in settings.pop_istate)
    return PopSetup(initial, numbers, settings.in_ticks(settings.max_time))


def _initial(network: Network, choice: InitialPopulations) -> _Initial:
    members = array("Q")
    for population in choice.members:
        for cells, active in population:
            state = sum(1 << network.indices[node] for node in active)
            members.append(cells)
            members.extend((state >> at) % 2**64 for at in range(0, len(network.nodes), 64))
    firsts = array("I", accumulate(map(len, choice.members), initial=0))
    return _Initial(array("d", choice.probabilities), firsts, members)


class PopRun(KernelRun):
    runtime = "population"

    def __init__(self, setup: PopSetup, job: Job) -> None:
        self.setup = setup
        super().__init__(job)

    def results(self) -> Any:
        """The header's `mbg_pop_results`, whose rows last as long as this run is unchanged."""
        return self.library.mbg_pop_read(self._handle)

    def expects_large_sums(self) -> bool:
        """Even a few blocks meet most of the populations."""
        return bool(int(self.setup.numbers["kinds"]) >> constant("POP_POPULATION") & 1)

    def _create(self, setup: Any, created: Any) -> None:
        initial = [
            {
                "count": len(each.weights),
                "weights": self._setup.c_view("double[]", each.weights),
                "firsts": self._setup.c_view("uint32_t[]", each.firsts),
                "members": self._setup.c_view("uint64_t[]", each.members),
            }
            for each in self.setup.initial
        ]
        arrays = {
            "initial": self._setup.kept(ffi().new("mbg_pop_initial[]", initial)),
            "initial_count": len(initial),
        }
        population = ffi().new("mbg_pop_setup *", arrays | self.setup.numbers)
        status = self.library.mbg_pop_create_treated(
            setup, population, self._setup.treatment, self.setup.end, created
        )
        if status == self.library.MBG_BAD_ARGUMENT:
            raise ModelError(
                f"{self.job.numbers['samples']:,} samples of up to "
                f"{self.setup.numbers['max_cells']:,} cells are too many for sums of 64 bits; "
                "lower --samples or --max-cells (in Python: samples, max_cells)"
            )
        self._check_memory(status)

    def _check(self, status: int) -> None:
        if not status:
            return
        found, limit = self.results(), self.setup.numbers["max_cells"]
        if status == self.library.MBG_BAD_RATE:
            cells = f"{found.size:,} cell{'s' * (found.size != 1)}"
            raise SimulationError(f"at time {found.time:g}, with {cells}, {self._bad_rate()}")
        if found.size > limit:
            raise SimulationError(
                f"at time {found.time:g} a population reached {found.size:,} cells, past the limit "
                f"of {limit:,}. Shorten max_time, slow the divisions, or raise --max-cells "
                "(in Python: max_cells)"
            )
        self._check_memory(status)

    def _check_memory(self, status: int) -> None:
        if status == self.library.MBG_OVER_BUDGET:
            budget = self.job.numbers["memory_budget"] / 2**20
            raise BudgetError(
                f"the population's tables need more than their budget of {budget:g} MiB. "
                "Name fewer nodes with --outputs, round the counts with pop_base, raise time_tick, "
                "or raise --memory (in Python: with_outputs, with_settings, memory)"
            )
        if status == self.library.MBG_NO_MEMORY:
            raise SimulationError("out of memory; name fewer --outputs, or raise time_tick")
        if status:
            raise SimulationError("the population's library refused sums of another run")

    def _bad_rate(self) -> SimulationError:
        report, names = self.report(), self.job.program.network.names
        if report.bad_node < len(names):
            return bad_rate(names[report.bad_node], bool(report.bad_node_on), report.bad_rate)
        division = report.bad_node - len(names)
        event = f"division {division}" if division else "death"
        return bad_rule(f"the rate of {event}", report.bad_rate)
