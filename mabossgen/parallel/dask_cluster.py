"""A Dask cluster as an executor whose every failure is a clear error."""

import asyncio
import math
import os
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from distributed import Client, KilledWorker, get_worker

from mabossgen.errors import SimulationError
from mabossgen.parallel.executors import call_until
from mabossgen.version import __version__

_Result = TypeVar("_Result")

_CONNECT_SECONDS = 3
_RECOUNT_SECONDS = 1
_DEFAULT_WAIT_SECONDS = 60


@contextmanager
def connect(address: str) -> Iterator[Client]:
    """A client of the scheduler at `address`, closed on leaving. It is not Dask's default one."""
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise SimulationError(
            f"cannot reach a Dask scheduler at {address!r} ({error}); "
            "give the address that it printed, as in tcp://HOST:8786"
        ) from error
    try:
        yield client
    finally:
        client.close()


class ClusterExecutor(Executor):
    """Unlike Dask's own executor, this one notices when the cluster has no worker left."""

    # An adaptive cluster asks for one worker for each 5 s of queued work, so it grows only if each
    # has more than that before it.
    most_tasks_per_worker = 64

    def __init__(self, client: Client) -> None:
        self._client = client
        self._threads = 0
        self._counted_at = -math.inf
        self._empty_since: float | None = None

    def submit(self, fn: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> Future[_Result]:
        key = f"mabossgen-{uuid.uuid4().hex}"
        # As one opaque call, or Dask would search the arguments for tasks of its own.
        call = partial(_call, __version__, key, partial(fn, *args, **kwargs))
        with self._scheduler():
            remote = self._client.submit(call, key=key)
            loop: Any = self._client.loop
            return asyncio.run_coroutine_threadsafe(_outcome(remote), loop.asyncio_loop)

    def capacity(self) -> int:
        """The workers' threads, which come and go. Asking while waiting keeps the wait finite."""
        now = time.monotonic()
        if now - self._counted_at >= _RECOUNT_SECONDS:
            with self._scheduler():
                self._threads = sum(self._client.nthreads().values())
            self._counted_at = now
            self._check_for_workers(now)
        return max(self._threads, 1)

    def _check_for_workers(self, now: float) -> None:
        if self._threads:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = now
        elif now - self._empty_since >= _wait_seconds():
            raise SimulationError(
                f"the cluster has had no worker for {_wait_seconds():g} s; start some, "
                "or set MABOSSGEN_WORKER_WAIT to the seconds to wait for them"
            )

    @contextmanager
    def _scheduler(self) -> Iterator[None]:
        if self._client.status != "running":
            raise _lost_scheduler()
        try:
            yield
        except (OSError, RuntimeError) as error:
            raise _lost_scheduler() from error


def _call(version: str, key: str, function: Callable[[], _Result]) -> _Result:
    """Runs on a worker. Dask only marks a running task as cancelled, so that is watched for."""
    if version != __version__:
        raise SimulationError(f"a worker has mabossgen {__version__}; install {version} there too")
    task = get_worker().state.tasks[key]
    return call_until(lambda: task.state == "cancelled", function)


async def _outcome(remote: Any) -> Any:
    try:
        return await remote
    except KilledWorker as error:
        raise SimulationError(
            "the cluster's workers died repeatedly on one task; they may be short of memory"
        ) from error
    except ImportError as error:
        raise SimulationError(f"a worker lacks a package ({error}); install it there") from error
    except (CancelledError, OSError) as error:
        raise _lost_scheduler() from error
    finally:
        remote.release()  # The cluster forgets the task, or cancels it.


def _lost_scheduler() -> SimulationError:
    return SimulationError("the connection to the Dask scheduler was closed or lost")


def _wait_seconds() -> float:
    text = os.environ.get("MABOSSGEN_WORKER_WAIT") or str(_DEFAULT_WAIT_SECONDS)
    try:
        return float(text)
    except ValueError:
        raise SimulationError(f"MABOSSGEN_WORKER_WAIT is {text!r}; give seconds") from None
