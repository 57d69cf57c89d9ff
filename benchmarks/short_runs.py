"""Short runs in which every node is an output, where the tables cost more than the trajectories."""

import tempfile
from functools import partial
from pathlib import Path
from statistics import median

import mabossgen
from benchmarks.networks import write_cascade, write_ring
from benchmarks.report import heading, row, seconds_in_turn
from benchmarks.sides import measure_peer
from benchmarks.workloads import Workload, find_workloads

# The nodes, max_time and time_tick of each.
_CASCADES = ((12, 10, 0.1), (18, 4, 0.1), (25, 20, 0.5), (33, 5, 0.5), (46, 2.5, 0.2))
_RINGS = (3, 5)
_ROUNDS = 25


def short_runs(_: list[Workload]) -> None:
    heading(
        "Short runs of generated models, with every node an output",
        *("model", "windows", "last states", "final nodes, ms", "notebook, ms"),
        *("notebook over final", "times cmaboss"),
    )
    ratios = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for cascade in _CASCADES:
            write_cascade(folder, *cascade)
        for nodes in _RINGS:
            write_ring(folder, nodes)
        for workload in find_workloads(folder, folder):
            model = workload.model()
            shape = model.settings.window_count, _notebook(model)
            jobs = [partial(job, model) for job in (_final_nodes, _notebook)]
            final, notebook = seconds_in_turn(jobs, _ROUNDS)
            ratios.append(notebook / final)
            times = measure_peer(workload).seconds / notebook
            row(workload.name, *shape, final * 1e3, notebook * 1e3, ratios[-1], times)
    print(f"\nThe median of notebook over final is {median(ratios):.1f}.")


def _final_nodes(model: mabossgen.Model) -> int:
    return len(model.run(final=True, nodes_only=True).final_nodes())


def _notebook(model: mabossgen.Model) -> int:
    result = model.run()
    result.nodes()
    return len(result.last_states())


PARTS = {"short": short_runs}
