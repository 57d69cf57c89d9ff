"""Where tasks run: in this process, on the allowed cores, on any executor or on a Dask cluster.

A task that nobody waits for any more is cancelled, even on a worker that cannot be killed.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, Protocol, TypeVar

from mabossgen.errors import ModelError, SimulationError
from mabossgen.parallel.allocation import allowed_cores, memory_limit_advice

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

# One task running and one waiting keep a worker busy, and few results are held at a time.
_TASKS_PER_WORKER = 2
_WAKE_SECONDS = 0.25

_conditions: ContextVar[tuple[Callable[[], bool], ...]] = ContextVar("conditions", default=())


@contextmanager
def local_workers(count: int) -> Iterator[Executor]:
    """Up to `count` worker processes, which are killed on leaving, whatever they are doing."""
    # Most runs need no worker, and should not wait for multiprocessing to be imported.
    from mabossgen.parallel.pool import WorkerPool

    pool = WorkerPool(count)
    try:
        yield pool
    finally:
        pool.kill()


class AnyExecutor(Protocol):
    @property
    def submit(self) -> Callable[..., Any]:
        """A function that starts a call and returns its future, as in concurrent.futures."""


def run_tasks(
    executor: AnyExecutor | None, function: Callable[[_Task], _Result], tasks: Iterable[_Task]
) -> Iterator[tuple[_Task, _Result]]:
    """Yield each task with its result, as they finish. Tasks are drawn only as there is room."""
    if executor is None:
        return ((task, function(task)) for task in tasks)
    return _run_on(_adapted(executor), function, iter(tasks))


def capacity(executor: AnyExecutor | None) -> int:
    if executor is None:
        return 1
    adapted = _adapted(executor)
    if hasattr(adapted, "capacity"):
        return int(adapted.capacity())
    # Executors have no public way to tell, but the standard ones and their kin share this name.
    return getattr(adapted, "_max_workers", None) or allowed_cores()


def connect(address: str) -> AbstractContextManager[AnyExecutor]:
    try:
        from mabossgen.parallel import dask_cluster
    except ImportError as error:
        raise SimulationError(
            'a scheduler needs Dask: run `pip install "dask[distributed]"`, '
            "which is mabossgen's `cluster` extra"
        ) from error
    return dask_cluster.connect(address)


def _adapted(executor: Any) -> Executor:
    if hasattr(executor, "get_executor"):
        from mabossgen.parallel.dask_cluster import ClusterExecutor

        return ClusterExecutor(executor)
    if not hasattr(executor, "submit"):
        raise ModelError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}"
        )
    adapted: Executor = executor
    return adapted


def _run_on(
    executor: Executor, function: Callable[[_Task], _Result], tasks: Iterator[_Task]
) -> Iterator[tuple[_Task, _Result]]:
    pending: dict[Future[_Result], _Task] = {}
    abandoned = Flag()
    cancellable = partial(call_until, abandoned, function)
    depth = _TASKS_PER_WORKER
    most_depth = getattr(executor, "most_tasks_per_worker", depth)
    try:
        while True:
            workers = capacity(executor)
            room = depth * workers - len(pending)
            for task in islice(tasks, max(room, 0)):
                pending[_submit(executor, cancellable, task)] = task
            if not pending:
                return
            is_idle = not any(future.done() for future in pending)
            wait(pending, _WAKE_SECONDS, FIRST_COMPLETED)
            finished = [future for future in pending if future.done()]
            # The queue grows only while results are taken faster than they come, or they pile up.
            if len(finished) > _TASKS_PER_WORKER * workers:
                depth = max(depth // 2, _TASKS_PER_WORKER)
            elif finished and is_idle:
                depth = min(depth + _TASKS_PER_WORKER, most_depth)
            for future in finished:
                yield pending.pop(future), future.result()
    except BrokenExecutor as error:
        raise SimulationError(f"the executor lost a worker: {error}") from error
    except CancelledError as error:
        raise SimulationError("the executor was shut down before the work was done") from error
    finally:
        abandoned.is_set = True
        for future in pending:
            future.cancel()


def _submit(
    executor: Executor, function: Callable[[_Task], _Result], task: _Task
) -> Future[_Result]:
    try:
        return executor.submit(function, task)
    except RuntimeError as error:
        if "new thread" in str(error):
            raise SimulationError(
                f"cannot start a worker's thread; use fewer workers{memory_limit_advice()}"
            ) from error
        raise SimulationError(f"the executor is broken or was shut down: {error}") from error


@dataclass
class Flag:
    """Threads share it. Unlike an Event it can be sent to a process, where it stays unset."""

    is_set: bool = False

    def __call__(self) -> bool:
        return self.is_set


def call_until(
    is_cancelled: Callable[[], bool], function: Callable[..., _Result], *arguments: Any
) -> _Result:
    """Call `function`, whose calls of `stop_if_cancelled` then heed this condition."""
    token = _conditions.set((*_conditions.get(), is_cancelled))
    try:
        return function(*arguments)
    finally:
        _conditions.reset(token)


def stop_if_cancelled() -> None:
    """For long tasks to call every few milliseconds."""
    for is_cancelled in _conditions.get():
        if is_cancelled():
            raise SimulationError("the run was cancelled")
