"""What a run can record. Each quantity says how it is asked for, read from the sums and pooled."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from mabossgen.compiler.build.binding import ffi
from mabossgen.errors import not_for
from mabossgen.model.settings import Settings
from mabossgen.simulation import arrays
from mabossgen.simulation.estimates import Deferred, Estimates, Graph
from mabossgen.simulation.job import Job, constant
from mabossgen.simulation.kernel import KernelRun
from mabossgen.simulation.pooling import Pooling, entropy_of
from mabossgen.simulation.readouts import with_readouts

# By the name of a field of `Estimates`, or else of an entry in its `extras`.
Values: TypeAlias = dict[str, Any]


def _not_pooled(_: Pooling) -> Values:
    raise not_for("this quantity", "an ensemble", "load a member alone")


@dataclass(frozen=True)
class Quantity:
    """One thing to record. Whichever are recorded, a seed gives the same trajectories.

    A new one is a module that makes such an object. It gives its value under its `name`, by which
    alone it is compared, since its functions differ after pickling.
    """

    name: str
    # Its values in a finished run.
    read: Callable[[Any], Values] = field(compare=False)
    # Its values for several sets of trajectories together, as an ensemble needs.
    pool: Callable[[Pooling], Values] = field(default=_not_pooled, compare=False)
    # The header's `MBG_RECORD_<flag>` that asks for it.
    flag: str = field(default="", compare=False)
    # For one that needs more than a flag: the job that records it too.
    request: Callable[[Job, Settings], Job] | None = field(default=None, compare=False)
    # Past the memory budget the costliest is given up first, and one of cost 0 never.
    cost: int = field(default=0, compare=False)
    # What `precision` bounds when it is recorded, beside the outputs' errors.
    largest_error: Callable[[Estimates], float] | None = field(default=None, compare=False)


Quantities: TypeAlias = frozenset[Quantity]


def read_estimates(seed: int, quantities: Iterable[Quantity], run: KernelRun) -> Estimates:
    report = run.report()
    kernel = ffi().typeof("mbg_kernel").elements[report.kernel].removeprefix("MBG_KERNEL_").lower()
    values = {name: value for each in quantities for name, value in each.read(run).items()}
    return Estimates.of(values, report.finished, seed, kernel, report.steps)


def with_parts(asked: Quantities) -> Quantities:
    """The quantities `asked` for, and those that come with them. Just these are read and pooled."""
    parts = [part for whole, part in ((DISTANCES, NODES), (STATES, LAST_STATES)) if whole in asked]
    return asked.union(parts, [FINAL_NODES])


def _pool(how: Callable[[Pooling, Any], Any], names: Iterable[str], pooling: Pooling) -> Values:
    return {name: how(pooling, pooling.parts(name)) for name in names}


def _read_final_nodes(run: KernelRun) -> Values:
    outputs = arrays.series(run, "final_nodes", run.report().outputs)
    return {"final_nodes": with_readouts(outputs, run)}


def _read_nodes(run: KernelRun) -> Values:
    report = run.report()
    outputs = arrays.series(run, "node_series", report.windows, report.outputs)
    return {"nodes": with_readouts(outputs, run)}


def _read_distances(run: KernelRun) -> Values:
    report = run.report()
    return {
        "hamming": arrays.series(run, "hamming_series", report.windows, report.references + 1),
        "transition_entropy": arrays.series(run, "transition_entropy", report.windows),
    }


def _read_ends(run: KernelRun) -> Values:
    final = arrays.distribution(run, "final_states")
    return {"final": final, "fixed_points": arrays.distribution(run, "fixed_points")}


def _read_graph(run: KernelRun) -> Values:
    edges = arrays.distribution(run, "graph")
    source, target = np.hsplit(edges.states, 2)
    return {"graph": Graph(source, target, edges.probability, edges.error)}


def _read_last_states(run: KernelRun) -> Values:
    return {"last_window": arrays.distribution(run, "state_runs", run.report().windows - 1)}


def _read_states(run: KernelRun) -> Values:
    entropy = np.empty(run.report().windows)
    run.call("entropy", arrays.as_doubles(entropy))
    return {"entropy": entropy, "states": Deferred(partial(run.read, arrays.state_runs))}


def _pool_states(pooling: Pooling) -> Values:
    runs = pooling.runs([states() for states in pooling.parts("states")])
    return {"states": Deferred(runs), "entropy": entropy_of(runs, len(pooling.parts("entropy")[0]))}


def _from_last_window(job: Job, settings: Settings) -> Job:
    roles = bytes(role | constant("OUTPUT") for role in job.roles)
    numbers = job.numbers | {"first_window": settings.window_count - 1}
    return job._replace(roles=roles, numbers=numbers, monitors=())


_pool_series = partial(_pool, Pooling.series)
_pool_distributions = partial(_pool, Pooling.distribution)
_pool_last_window = partial(_pool_distributions, ["last_window"])

# The outputs and readouts at max_time, which every run records.
FINAL_NODES = Quantity("final_nodes", _read_final_nodes, partial(_pool_series, ["final_nodes"]))
# The outputs and readouts in each window.
NODES = Quantity("nodes", _read_nodes, partial(_pool_series, ["nodes"]), "OUTPUTS")
# The Hamming distances and TH in each window.
DISTANCES = Quantity(
    "distances and TH",
    _read_distances,
    partial(_pool_series, ["hamming", "transition_entropy"]),
    "NODES",
)
# The same without NODES, which a replay has no need to record again.
DISTANCES_ALONE = replace(DISTANCES, name="distances alone", flag="DISTANCES")
# The output states at max_time, and the fixed points.
ENDS = Quantity("ends", _read_ends, partial(_pool_distributions, ["final", "fixed_points"]), "ENDS")
GRAPH = Quantity("graph", _read_graph, partial(_pool, Pooling.graph, ["graph"]), "GRAPH")
LAST_STATES = Quantity("last states", _read_last_states, _pool_last_window, "LAST_STATES", cost=1)
STATES = Quantity("states", _read_states, _pool_states, "STATES", cost=2)
# The last window's whole states, to be recorded alone. A run starts afresh at that window, and so
# this is the one quantity that does change the trajectories.
LAST_CELLS = Quantity(
    "last cells", _read_last_states, _pool_last_window, "STATES", _from_last_window
)
