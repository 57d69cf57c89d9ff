"""Simulating all blocks of a job, in this process or on workers, and merging their sums."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from mabossgen.parallel.executors import capacity, run_tasks
from mabossgen.parallel.progress import Progress
from mabossgen.parallel.workers import Workers
from mabossgen.simulation.job import Job
from mabossgen.simulation.kernel import BlockTask, KernelRun, simulate_blocks

_Run = TypeVar("_Run", bound=KernelRun)

# Enough tasks to keep workers evenly busy, and each short enough to show progress.
_TASKS_PER_WORKER = 16
_MOST_BLOCKS_IN_TASK = 32


def run_blocks(
    job: Job, open_run: Callable[[Job], _Run], workers: Workers, progress: Progress | None
) -> _Run:
    run, samples = open_run(job), int(job.numbers["samples"])
    blocks = range(run.report().blocks)

    def shown() -> float:
        finished: int = run.report().finished
        if progress:
            progress(finished, samples)
        return finished / samples

    def steps() -> Iterator[float]:
        for _ in run.advance(blocks):
            yield shown()

    if workers.finishes_here(steps(), can_restart=len(blocks) > 1):
        return run
    if workers.executor is None:  # The trial has left sums in the run, and an unfinished block.
        run = open_run(job)
    with workers.pool() as executor:
        count = capacity(executor) * (1 if run.expects_large_sums() else _TASKS_PER_WORKER)
        size = min(max(len(blocks) // count, 1), _MOST_BLOCKS_IN_TASK)
        tasks = (BlockTask(job, blocks[first : first + size], open_run) for first in blocks[::size])
        shown()
        for _, sums in run_tasks(executor, simulate_blocks, tasks):
            run.merge(sums)
            shown()
    return run
