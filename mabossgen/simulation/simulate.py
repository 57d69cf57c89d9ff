"""Running a job's blocks, here or on workers, and merging their sums."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from mabossgen.compiler.program import Program
from mabossgen.model.settings import Settings
from mabossgen.simulation.dispatch import AnyExecutor, capacity, run_tasks
from mabossgen.simulation.engine import read_estimates, read_trace
from mabossgen.simulation.estimates import Distribution, Estimates, Trace
from mabossgen.simulation.job import Job, Record, make_job, with_settled_seed
from mabossgen.simulation.run import LARGE_SUMS_BYTES, Run, Share, simulate_share
from mabossgen.simulation.workers import local_workers, worker_count

Progress: TypeAlias = Callable[[int, int], None]

# A run starts in this process. If by then it looks long, workers start it afresh.
_TRIAL_SECONDS = 0.02
_SECONDS_WORTH_WORKERS = 0.5
# Enough tasks to keep workers evenly busy, and each short enough to show progress.
_TASKS_PER_WORKER = 16
_MOST_BLOCKS_IN_TASK = 32


def simulate(
    program: Program,
    settings: Settings,
    *,
    record: Record = "states",
    workers: int | None = None,
    executor: AnyExecutor | None = None,
    progress: Progress | None = None,
    kernel: str = "auto",
    memory: float | None = None,
    initial: Distribution | None = None,
) -> Estimates:
    """Simulate `settings.sample_count` trajectories.

    `record` is "states" for everything, "nodes" for what needs no table of states, "final" or
    "final_nodes" for `max_time` alone, or "last_window" for that window's whole states. `initial`
    replaces the initial state with a distribution of whole states. `memory` is in MiB.
    """
    settings = with_settled_seed(settings)
    job = make_job(program, settings, record, kernel=kernel, memory=memory, initial=initial)
    if executor is not None:
        run = _run_on(executor, job, progress)
    else:
        run = _run_locally(job, worker_count(workers, settings), progress)
    return run.read(partial(read_estimates, settings.seed_pseudorandom))


def traces(
    program: Program, settings: Settings, estimates: Estimates, count: int
) -> Iterator[Trace]:
    """The first `count` of the very trajectories behind `estimates`, replayed block by block."""
    settings = replace(settings, seed_pseudorandom=estimates.seed)
    left = min(count, settings.sample_count)
    job = make_job(
        program, settings, "final_nodes", kernel=estimates.kernel, memory=float("inf"), traced=left
    )
    run = Run(job)
    for block in range(run.report().blocks):
        if left <= 0:
            return
        for _ in run.advance([block]):
            pass
        trace = read_trace(run)
        left -= len(trace.offsets) - 1
        yield trace


def _run_locally(job: Job, workers: int, progress: Progress | None) -> Run:
    run = Run(job)
    blocks = run.report().blocks
    workers = min(workers, blocks)
    start = time.perf_counter()
    for _ in run.advance(range(blocks)):
        if workers > 1 and _is_worth_workers(run, time.perf_counter() - start):
            with local_workers(workers) as executor:
                return _run_on(executor, job, progress)
        _show(run, progress)
    return run


def _is_worth_workers(run: Run, seconds: float) -> bool:
    share_done: float = run.report().finished / run.job.numbers["samples"]
    return seconds > max(_TRIAL_SECONDS, share_done * _SECONDS_WORTH_WORKERS) and share_done < 0.25


def _run_on(executor: AnyExecutor, job: Job, progress: Progress | None) -> Run:
    run = Run(job)
    blocks = range(run.report().blocks)
    # Each task sends back sums at least as large as those of a run that has not begun.
    tasks = capacity(executor) * (_TASKS_PER_WORKER if run.size() < LARGE_SUMS_BYTES else 1)
    size = min(max(len(blocks) // tasks, 1), _MOST_BLOCKS_IN_TASK)
    shares = (Share(job, blocks[first : first + size]) for first in blocks[::size])
    _show(run, progress)
    for _, sums in run_tasks(executor, simulate_share, shares):
        run.merge(sums)
        _show(run, progress)
    return run


def _show(run: Run, progress: Progress | None) -> None:
    if progress:
        progress(run.report().finished, int(run.job.numbers["samples"]))
