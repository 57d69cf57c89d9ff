"""What a command shows and how it ends: notes, a progress bar, errors and the exit status."""

import argparse
import codecs
import errno
import gc
import io
import os
import signal
import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from mabossgen.errors import MabossgenError, suggestion
from mabossgen.parallel.allocation import memory_limit_advice

_FAILURE, _USAGE = 1, 2


def note(message: str) -> None:
    print(message, file=sys.stderr)


def note_written(paths: Sequence[object]) -> None:
    if paths:
        note(f"Wrote {', '.join(map(str, paths))}")


def warn(message: str) -> None:
    note(f"warning: {message}")


class Parser(argparse.ArgumentParser):
    """Refuses in two lines, not with a page of usage, and offers the nearest flag."""

    def __init__(self, **options: Any) -> None:
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options
        )

    def error(self, message: str) -> NoReturn:
        self.exit(_USAGE, f"{self.prog}: error: {message}\nSee '{self.prog} --help'.\n")

    def parse(self, words: list[str]) -> argparse.Namespace:
        arguments, unknown = self.parse_known_args(words)
        if unknown:  # A flag may stand between two files. This second way is slower.
            arguments, unknown = self.parse_known_intermixed_args(words)
        if unknown:
            self.error(self.unexpected(unknown))
        return arguments

    def unexpected(self, words: list[str]) -> str:
        for word in words:
            if word.startswith("-"):
                flag = word.partition("=")[0]
                return f"unknown option {flag}{suggestion(flag, self._option_string_actions)}"
        hint = "lists are joined by commas, and a path with spaces needs quotes"
        if words[0].lower().endswith(".cfg") and "-c" in self._option_string_actions:
            hint = "put -c before it"
        return f"unexpected argument {words[0]}; {hint}"


def run_program(name: str, body: Callable[[list[str]], None]) -> NoReturn:
    """Run `body` on the command line's words as the whole life of this process."""
    # NumPy's BLAS would start a thread per core on import, and then compete with the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Start-up makes many objects and hardly any garbage.
    gc.set_threshold(100_000)
    # A batch system's request to stop must also end the workers and remove partial files.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if sys.stderr is None:  # It was closed, as by 2>&-.
        sys.stderr = io.StringIO()
    if isinstance(sys.stdout, io.TextIOWrapper):
        codecs.register_error("mabossgen", _escape_unprintable)
        sys.stdout.reconfigure(errors="mabossgen")
    try:
        sys.exit(exit_status(name, body, sys.argv[1:]))
    except KeyboardInterrupt:
        note(f"{name}: interrupted")
        # Left uncaught, it ends the process by the signal, which stops a shell's loop as well.
        sys.excepthook = lambda *_: None
        raise
    finally:
        # Spares the collections that the interpreter makes as it exits.
        gc.freeze()


def exit_status(name: str, body: Callable[[list[str]], None], words: list[str]) -> int:
    """Run `body`, and turn each kind of failure into a message and a status."""
    limit = memory_limit_advice()  # Later there may be no memory left to ask.
    try:
        try:
            body(words)
        finally:
            _flush_output()
    except BrokenPipeError:
        return 128 + signal.SIGPIPE
    except MemoryError:
        message = "out of memory; try fewer --outputs, --nodes-only or fewer windows" + limit
    except MabossgenError as error:
        message = str(error)
        if message.startswith("out of memory"):
            message += limit
    except Exception as error:
        if limit and _may_be_lack_of_memory(error):
            cause = str(error).strip().rpartition("\n")[2]
            message = f"probably out of memory ({cause}){limit}"
        elif isinstance(error, OSError):
            message = str(error)
        else:
            raise
    else:
        return 0
    note(f"{name}: error: {message}")
    return _FAILURE


def _may_be_lack_of_memory(error: Exception) -> bool:
    """Under a `ulimit`, libraries fail to load and threads to start, each in its own words."""
    if isinstance(error, OSError):
        return error.errno in (errno.ENOMEM, None)
    return isinstance(error, ImportError | RuntimeError | SystemError)


def _escape_unprintable(error: UnicodeError) -> tuple[str | bytes, int]:
    """A path keeps its own bytes, and a letter that the locale lacks becomes an escape."""
    assert isinstance(error, UnicodeEncodeError)
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.backslashreplace_errors(error)


def _flush_output() -> None:
    try:
        print(end="", flush=True)
    except OSError:
        # Or else the interpreter's own last flush fails again, and says so at length.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise
