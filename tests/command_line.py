"""The commands as tests call them: in this process, which is quick, or as installed scripts."""

import contextlib
import io
import sysconfig
from pathlib import Path
from typing import NamedTuple

from mabossgen.cli import maboss, main
from mabossgen.cli.console import exit_status

SCRIPTS = Path(sysconfig.get_path("scripts"))


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def mabossgen(*words):
    return _call("mabossgen", main.dispatch, words)


def mabossgen_maboss(*words):
    return _call("mabossgen-maboss", maboss.execute, words)


def _call(name, body, words):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = exit_status(name, body, [str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
    return Outcome(status, out.getvalue(), err.getvalue())
