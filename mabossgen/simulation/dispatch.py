"""Running tasks in this process, on any executor, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from mabossgen.errors import ModelError, SimulationError
from mabossgen.simulation.cancellation import Flag, call_until
from mabossgen.simulation.workers import allowed_cores

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

# One task running and one waiting keep a worker busy, and few results are held at a time.
_TASKS_PER_WORKER = 2
_WAKE_SECONDS = 0.25


class AnyExecutor(Protocol):
    """A `concurrent.futures` executor, or a Dask client."""

    @property
    def submit(self) -> Callable[..., Any]: ...


def run_tasks(
    executor: AnyExecutor | None, function: Callable[[_Task], _Result], tasks: Iterable[_Task]
) -> Iterator[tuple[_Task, _Result]]:
    """Yield each task with its result, as they finish. Tasks are drawn only as there is room."""
    if executor is None:
        return ((task, function(task)) for task in tasks)
    return _run_on(_adapted(executor), function, iter(tasks))


def capacity(executor: AnyExecutor | None) -> int:
    """How many tasks the executor runs at once, at least 1."""
    if executor is None:
        return 1
    adapted = _adapted(executor)
    if hasattr(adapted, "capacity"):
        return int(adapted.capacity())
    # Executors have no public way to tell, but the standard ones and their kin share this name.
    return getattr(adapted, "_max_workers", None) or allowed_cores()


def connect(address: str) -> AbstractContextManager[AnyExecutor]:
    """A client of the Dask scheduler at `address`, closed on leaving."""
    try:
        from mabossgen.simulation import cluster
    except ImportError as error:
        raise SimulationError(
            'a scheduler needs Dask: run `pip install "dask[distributed]"`, '
            "which is mabossgen's `cluster` extra"
        ) from error
    return cluster.connect(address)


def _adapted(executor: Any) -> "Executor":
    if hasattr(executor, "get_executor"):
        from mabossgen.simulation.cluster import ClusterExecutor

        return ClusterExecutor(executor)
    if not hasattr(executor, "submit"):
        raise ModelError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}"
        )
    adapted: Executor = executor
    return adapted


def _run_on(
    executor: "Executor", function: Callable[[_Task], _Result], tasks: Iterator[_Task]
) -> Iterator[tuple[_Task, _Result]]:
    from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, wait

    pending: dict[Future[_Result], _Task] = {}
    abandoned = Flag()
    cancellable = partial(call_until, abandoned, function)
    try:
        while True:
            room = _TASKS_PER_WORKER * capacity(executor) - len(pending)
            for task in islice(tasks, max(room, 0)):
                pending[_submit(executor, cancellable, task)] = task
            if not pending:
                return
            wait(pending, _WAKE_SECONDS, FIRST_COMPLETED)
            for future in [future for future in pending if future.done()]:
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
    executor: "Executor", function: Callable[[_Task], _Result], task: _Task
) -> "Future[_Result]":
    try:
        return executor.submit(function, task)
    except RuntimeError as error:
        raise SimulationError(f"the executor is broken or was shut down: {error}") from error
