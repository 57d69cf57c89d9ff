"""A temporary folder in which build commands run, side by side and interruptibly."""

import os
import shlex
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from mabossgen.errors import BuildError

_LOG_LINES = 40
_LOG_COLUMNS = 300


@contextmanager
def workshop() -> Iterator[Path]:
    """Builds happen away from the cache, so that clearing or filling it cannot break them."""
    try:
        with tempfile.TemporaryDirectory(prefix="mabossgen-", ignore_cleanup_errors=True) as name:
            yield Path(name)
    except OSError as error:
        raise BuildError(
            f"cannot build in a temporary folder: {error}; set TMPDIR to a folder with free space"
        ) from error


def run_commands(commands: Sequence[Sequence[str]], folder: Path) -> None:
    """Run them all at once in `folder`. A failure or an interruption stops the rest."""
    with ExitStack() as stack:
        logs = [stack.enter_context(tempfile.TemporaryFile(dir=folder)) for _ in commands]
        processes = [
            stack.enter_context(_running(command, folder, log))
            for command, log in zip(commands, logs, strict=True)
        ]
        for command, process, log in zip(commands, processes, logs, strict=True):
            if process.wait() != 0:
                raise BuildError(_failure(command, process.returncode, log))


def describe_exit(status: int) -> str:
    """How a process ended, from its `returncode`."""
    return f"signal {-status}, {signal.strsignal(-status)}" if status < 0 else f"status {status}"


@contextmanager
def _running(
    command: Sequence[str], folder: Path, log: IO[bytes]
) -> Iterator[subprocess.Popen[bytes]]:
    try:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=_environment(folder),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            process_group=0,  # A compiler's driver has children, which must stop with it.
        )
    except OSError as error:
        raise BuildError(f"cannot run {command[0]}: {error.strerror}") from error
    try:
        yield process
    finally:
        if process.poll() is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _environment(folder: Path) -> dict[str, str]:
    """zig and ccache fail without a cache of their own, and a batch job's home may be read-only."""
    environment = os.environ | {"TMPDIR": str(folder)}
    home = environment.get("HOME")
    caches = environment.get("XDG_CACHE_HOME") or (home and f"{home}/.cache")
    if not caches or not _is_writable_folder(caches):
        environment["XDG_CACHE_HOME"] = str(folder)
    return environment


def _is_writable_folder(path: str) -> bool:
    """Or one that can be made."""
    return os.access(path if os.access(path, os.F_OK) else Path(path).parent, os.W_OK | os.X_OK)


def _failure(command: Sequence[str], status: int, log: IO[bytes]) -> str:
    log.seek(0)
    lines = log.read().decode(errors="replace").splitlines()
    shown = [line[:_LOG_COLUMNS] for line in lines[:_LOG_LINES]]
    if len(lines) > _LOG_LINES:
        shown.append(f"... and {len(lines) - _LOG_LINES} more lines")
    heading = f"the C compiler failed ({describe_exit(status)}); CC can name another one"
    return "\n".join([heading, f"$ {shlex.join(command)}", *shown])
