"""Real processes for tests to start, watch and kill, and the files that they leave."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import psutil

MABOSSGEN = (sys.executable, "-m", "mabossgen")
# Only a hang takes this long, however busy the machine is.
PATIENCE = 120


@contextlib.contextmanager
def started(*words, cwd=None, **environment):
    """A command in a process group of its own, as in a terminal. Nothing of it outlives this."""
    with subprocess.Popen(
        [str(word) for word in words],
        cwd=cwd,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def finish(process):
    out, err = process.communicate(timeout=PATIENCE)
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def run(*words, **options):
    with started(*words, **options) as process:
        return finish(process)


def succeed(*words, **options):
    outcome = run(*words, **options)
    assert outcome.returncode == 0, outcome.stderr
    return outcome


def wait_until(condition):
    """Return the condition's value, as soon as that is true."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "what was waited for never happened"
        time.sleep(0.02)
    return value


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def script(path, body):
    """Write an executable shell script, such as a stand-in for a compiler."""
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o700)
    return path


def tables(prefix):
    """The bytes of a run's tables. Its report is left out, because that holds the time taken."""
    paths = sorted(prefix.parent.glob(f"{prefix.name}_*.csv"))
    assert paths
    return {path.name.removeprefix(prefix.name): path.read_bytes() for path in paths}
