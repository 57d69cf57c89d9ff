"""An executor of worker processes that can be killed at once.

The standard ProcessPoolExecutor will not do: it forks a process that has threads or imports the
user's script again, waits for running tasks on leaving, and loses all work when one worker dies.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Pipe
from pathlib import Path
from typing import Any, TypeVar

from mabossgen.errors import SimulationError, describe_exit
from mabossgen.parallel.allocation import memory_limit_advice
from mabossgen.parallel.locks import no_fork

_Result = TypeVar("_Result")

_ATTEMPTS = 3


class WorkerPool(ThreadPoolExecutor):
    """Each thread hands its calls to a process of its own, started when first needed."""

    def __init__(self, count: int) -> None:
        super().__init__(count, "mabossgen-worker", _block_signals)
        self._workers: dict[int, _Worker] = {}
        self._workers_lock = threading.Lock()
        self._killed = False

    def submit(self, fn: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> Future[_Result]:
        """The call is pickled at once, so later changes to its arguments do not reach it."""
        return super().submit(self._call, pickle.dumps((fn, args, kwargs)))

    def kill(self) -> None:
        """Shut down, stopping running tasks too. No process is left when this returns."""
        with self._workers_lock:
            self._killed = True
            for worker in self._workers.values():
                worker.process.kill()
        self.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.close()

    def _call(self, call: bytes) -> Any:
        """Tasks have no side effects, so one whose worker dies can be given to another."""
        for _ in range(_ATTEMPTS):
            worker = self._own_worker()
            try:
                worker.connection.send_bytes(call)
                reply = worker.connection.recv_bytes()
            except (EOFError, OSError):
                worker.close()
                continue
            result, error = pickle.loads(reply)
            if error is not None:
                raise error
            return result
        raise SimulationError(
            f"a worker process died {_ATTEMPTS} times on the same task "
            f"({describe_exit(worker.process.returncode)}); if memory ran out, use fewer workers"
            + memory_limit_advice()
        )

    def _own_worker(self) -> "_Worker":
        thread = threading.get_ident()
        with self._workers_lock:
            if self._killed:
                raise SimulationError("the workers were stopped")
            if thread not in self._workers or self._workers[thread].connection.closed:
                with no_fork:  # A child with the far end would hide the worker's death.
                    self._workers[thread] = _Worker()
            return self._workers[thread]


class _Worker:
    def __init__(self) -> None:
        try:
            self.connection, far_end = Pipe()
            with far_end:
                arguments = [str(far_end.fileno()), str(os.getpid())]
                self.process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "mabossgen.parallel.worker_process", *arguments],
                    env=_environment(),
                    stdin=subprocess.DEVNULL,
                    pass_fds=[far_end.fileno()],
                )
        except OSError as error:
            raise SimulationError(
                f"cannot start a worker process: {error.strerror}; use fewer workers, or just one"
                + memory_limit_advice()
            ) from error

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self.connection.close()


def _block_signals() -> None:
    """Workers inherit the mask, so that Ctrl-C reaches only the main thread, even as they start."""
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGPIPE})


def _environment() -> dict[str, str]:
    """Workers import what this process does, even if it found us in a folder that it has left."""
    folders = [*filter(None, sys.path), Path(__file__).parents[2]]
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, folders)),
        "OPENBLAS_NUM_THREADS": "1",  # Or numpy starts a thread for each core in each worker.
    }
