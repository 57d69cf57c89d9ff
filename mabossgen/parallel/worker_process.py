"""The program of a worker process: it answers pickled calls until its parent is gone."""

import os
import pickle
import sys
import threading
import time
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection

from mabossgen.errors import MabossgenError

_POLL_SECONDS = 0.1


def main(descriptor: int, parent: int) -> None:
    try:
        threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()
    except RuntimeError:  # A limit on memory or threads has been reached, which the parent reports.
        sys.exit(1)
    connection: Connection[bytes, bytes] = Connection(descriptor)
    with suppress(EOFError, ConnectionError):
        while True:
            connection.send_bytes(_answer(connection.recv_bytes()))


def _exit_with_parent(parent: int) -> None:
    """A parent that is killed cannot say so, and the task in hand may be endless."""
    while os.getppid() == parent:
        time.sleep(_POLL_SECONDS)
    os._exit(1)


def _answer(call: bytes) -> bytes:
    """The pickled pair of the call's result and its exception."""
    try:
        function, args, kwargs = pickle.loads(call)
        return pickle.dumps((function(*args, **kwargs), None))
    except Exception as error:
        if not isinstance(error, MabossgenError):
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return pickle.dumps((None, error))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
