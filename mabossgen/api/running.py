"""One run of a network with its settings: the choice of method, and the result."""

import time
from collections.abc import Callable

from mabossgen.api.arguments import as_count, as_progress
from mabossgen.compiler.program import Program
from mabossgen.errors import ModelError, suggestion
from mabossgen.model.settings import Settings
from mabossgen.results.result import Result
from mabossgen.simulation.dispatch import AnyExecutor, capacity
from mabossgen.simulation.job import Record
from mabossgen.simulation.run import library_of
from mabossgen.simulation.simulate import simulate
from mabossgen.simulation.workers import worker_count

KERNELS = ("auto", "lanes", "scalar")
# By (final, nodes_only).
_RECORDS: dict[tuple[bool, bool], Record] = {
    (False, False): "states",
    (False, True): "nodes",
    (True, False): "final",
    (True, True): "final_nodes",
}


def run(
    program: Program,
    settings: Settings,
    *,
    final: bool,
    nodes_only: bool,
    exact: bool,
    workers: int | None,
    executor: AnyExecutor | None,
    kernel: str,
    memory: int | None,
    progress: Callable[[int, int], None] | None,
) -> Result:
    if kernel not in KERNELS:
        mend = suggestion(str(kernel), KERNELS)
        raise ModelError(f"kernel must be one of {', '.join(KERNELS)}, not {kernel!r}{mend}")
    progress = as_progress(progress)
    if executor is None:
        workers = worker_count(None if workers is None else as_count(workers, "workers"), settings)
    else:
        workers = capacity(executor)
    memory = None if memory is None else as_count(memory, "memory (in MiB)")

    library_of(program)  # Compiling is no part of the time that a run reports.
    start = time.perf_counter()
    classes = None
    if exact:
        from mabossgen.exact.solver import solve

        workers = 1
        record = "final" if final else "nodes" if nodes_only else "states"
        estimates, classes = solve(program, settings, record=record, progress=progress)
    else:
        estimates = simulate(
            program,
            settings,
            record=_RECORDS[bool(final), bool(nodes_only)],
            workers=workers,
            executor=executor,
            progress=progress,
            kernel=kernel,
            memory=memory,
        )
    seconds = time.perf_counter() - start
    return Result.from_run(
        program, settings, estimates, seconds=seconds, workers=workers, classes=classes
    )
