"""How many worker processes a job gets on this machine."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from mabossgen.errors import ModelError
from mabossgen.model.settings import Settings

if TYPE_CHECKING:
    from concurrent.futures import Executor

_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def allowed_cores() -> int:
    """The cores that this process may use, within a batch job's or a container's share."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    try:
        quota, period = map(int, _CPU_QUOTA.read_text().split())
    except (OSError, ValueError):  # There is no such file, or it says "max".
        return cores
    return min(cores, math.ceil(quota / period))


def worker_count(workers: int | None, settings: Settings) -> int:
    """`workers`, or else the configuration's `thread_count`, or else all allowed cores."""
    if workers is None:
        return settings.thread_count or allowed_cores()
    if not hasattr(workers, "__index__") or workers < 1:
        raise ModelError(f"the number of workers must be a whole number from 1, not {workers!r}")
    return int(workers)


@contextmanager
def local_workers(count: int) -> Iterator["Executor"]:
    """Up to `count` worker processes, which are killed on leaving, whatever they are doing."""
    from mabossgen.simulation.pool import WorkerPool

    pool = WorkerPool(count)
    try:
        yield pool
    finally:
        pool.kill()
