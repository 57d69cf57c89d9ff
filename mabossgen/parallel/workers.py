"""Deciding whether work is worth worker processes, and keeping those for the next piece of work."""

import atexit
import os
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from mabossgen.errors import MabossgenError
from mabossgen.parallel.allocation import allowed_cores
from mabossgen.parallel.executors import AnyExecutor, capacity, run_tasks

if TYPE_CHECKING:
    from mabossgen.parallel.pool import WorkerPool

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# Work that is shorter than the first is over before workers have started, and than the second
# before it has been sent out and merged.
_SECONDS_TO_START, _SECONDS_TO_SHARE = 0.5, 0.05
# A trial that workers must repeat is lost, and so is kept short.
_TRIAL_SECONDS, _MOST_LOST_SHARE = 0.02, 0.25
# Long enough to hide the cost of sending a model, short enough that an interruption loses little.
_BATCH_SECONDS = 0.5
_KEPT_SECONDS = 60


@dataclass(frozen=True)
class Workers:
    """Where work is done: on the `executor`, or else on at most `count` processes."""

    asked: int | None = None
    executor: AnyExecutor | None = None
    # A file's thread_count was chosen for another machine, and so only limits the cores.
    ceiling: int | None = None

    @property
    def count(self) -> int:
        if self.executor is not None:
            return capacity(self.executor)
        return self.asked or min(allowed_cores(), self.ceiling or sys.maxsize)

    @contextmanager
    def pool(self) -> Iterator[AnyExecutor]:
        """The executor, or else processes, which are killed if the work fails or is abandoned."""
        if self.executor is not None:
            yield self.executor
            return
        with _kept.lent(self.count) as pool:
            yield pool

    def finishes_here(self, shares_done: Iterable[float], *, can_restart: bool) -> bool:
        """Do work in this process, unless it soon looks worth starting afresh on the `pool`.

        The work is done by iterating over `shares_done`, which go from 0 to 1.
        """
        if self.executor is not None:
            return False
        can_restart = can_restart and self.count > 1
        start = time.perf_counter()
        for share in shares_done:
            is_early = can_restart and share < _MOST_LOST_SHARE
            if is_early and _is_worth_workers(time.perf_counter() - start, share, 1):
                return False
        if can_restart:
            _kept.note_unshared(time.perf_counter() - start)
        return True

    def map(
        self,
        function: Callable[[_Item], _Result],
        items: Iterable[_Item],
        total: int,
        *,
        is_long: bool = False,
    ) -> Generator[_Result, None, None]:
        """Yield the result for each of the `total` items, in order, whoever computes it.

        Unless the work `is_long`, it starts in this process, and stays until the rest looks long.
        An item's error comes after the results of all earlier items. `function` must pickle.
        """
        left, done = iter(items), 0
        is_shared = self.count > 1 and total > 1
        if self.executor is None and not (is_shared and is_long):
            start = time.perf_counter()
            for done, item in enumerate(left, start=1):
                yield function(item)
                seconds, share = time.perf_counter() - start, done / total
                if is_shared and done + 1 < total and _is_worth_workers(seconds, share, 1 - share):
                    break
            else:
                if is_shared:
                    _kept.note_unshared(time.perf_counter() - start)
                return
        with self.pool() as pool, closing(_in_batches(pool, function, left, total - done)) as rest:
            yield from islice(rest, max(total - done - 1, 0))
            # A caller that stops at the last result has not abandoned the work.
            last = [*rest]
        yield from last


def _is_worth_workers(seconds: float, share_done: float, share_left: float) -> bool:
    # Many short pieces of work, such as the steps of a fit, pay for the start together.
    least = max(_SECONDS_TO_START - _kept.unshared_seconds, _SECONDS_TO_SHARE)
    return seconds > _TRIAL_SECONDS and seconds * share_left > share_done * least


class _Batch(NamedTuple):
    start: int
    items: list[Any]


def _in_batches(
    executor: AnyExecutor, function: Callable[[_Item], _Result], items: Iterator[_Item], total: int
) -> Generator[_Result, None, None]:
    """Batches grow to the size that their measured speed allows, and shrink towards the end."""
    size, sent, given = 1, 0, 0

    def batches() -> Iterator[_Batch]:
        nonlocal sent
        while some := [*islice(items, min(size, max(total - sent, 0) // (2 * workers) + 1))]:
            sent += len(some)
            yield _Batch(sent - len(some), some)

    workers, waiting = capacity(executor), {}
    for batch, (results, fault, seconds) in run_tasks(executor, partial(_do, function), batches()):
        size = max(1, min(int(len(results) * _BATCH_SECONDS / max(seconds, 1e-6)), 4 * size))
        workers, waiting[batch.start] = capacity(executor), (results, fault)
        while given in waiting:
            results, fault = waiting.pop(given)
            yield from results
            if fault:
                raise fault
            given += len(results)


def _do(
    function: Callable[[_Item], _Result], batch: _Batch
) -> tuple[list[_Result], MabossgenError | None, float]:
    results, start = [], time.perf_counter()
    try:
        for item in batch.items:
            results.append(function(item))
    except MabossgenError as fault:
        return results, fault, time.perf_counter() - start
    return results, None, time.perf_counter() - start


class _KeptPool:
    def __init__(self) -> None:
        self.forget()
        os.register_at_fork(after_in_child=self.forget)
        atexit.register(self.stop)

    def forget(self) -> None:
        self.unshared_seconds = 0.0
        self._lock = threading.Lock()
        self._idle: tuple[WorkerPool, object, threading.Timer] | None = None

    def note_unshared(self, seconds: float) -> None:
        if seconds > _SECONDS_TO_SHARE:
            self.unshared_seconds += seconds

    @contextmanager
    def lent(self, count: int) -> Iterator[Executor]:
        # Most runs need no worker, and should not wait for multiprocessing to be imported.
        from mabossgen.parallel.pool import WorkerPool

        # A process keeps the surroundings in which it was started.
        surroundings = count, dict(os.environ), [*sys.path], os.stat(os.curdir).st_ino  # noqa: PTH116
        pool = self._take(surroundings) or WorkerPool(count)
        try:
            yield pool
        except BaseException:
            pool.kill()
            raise
        timer = threading.Timer(_KEPT_SECONDS, self.stop)
        timer.daemon = True
        with self._lock:
            other, self._idle = self._idle, (pool, surroundings, timer)
        if other:
            other[2].cancel()
            other[0].kill()
        self.unshared_seconds = _SECONDS_TO_START
        timer.start()

    def stop(self) -> None:
        self._take(None)
        self.unshared_seconds = 0.0

    def _take(self, surroundings: object) -> "WorkerPool | None":
        with self._lock:
            idle, self._idle = self._idle, None
        if idle is None:
            return None
        pool, own, timer = idle
        timer.cancel()
        if own == surroundings:
            return pool
        pool.kill()
        return None


_kept = _KeptPool()
stop_kept_workers = _kept.stop
