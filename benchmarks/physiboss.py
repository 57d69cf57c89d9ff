"""What a cell costs inside PhysiBoSS: its memory, and the times to load and to update it."""

import os
import subprocess
import tempfile
from pathlib import Path

from benchmarks.report import heading, row
from benchmarks.workloads import Workload, largest
from mabossgen.compiler.embedded.physiboss.installation import headers

_HOST = Path(__file__).with_suffix(".cpp").resolve()
_PHYSICELL_FLAGS = ("-std=c++11", "-O3", "-march=native")
_MODELS = ("sizek", "tnf-physiboss")
# An update of PhysiCell's cell cycle sample, whose model is sizek, lasts 1/15 of a unit of time.
_LENGTHS = (1 / 15, 1.0)


def physiboss_cells(workloads: list[Workload]) -> None:
    heading(
        "Cells inside PhysiBoSS",
        *("workload", "nodes", "bytes", "length of an update"),
        *("load, µs", "update, µs", "update after a variable changed, µs"),
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, content in headers().items():
            (folder / name).write_bytes(content)
        compiler = os.environ.get("PHYSICELL_CPP", "g++")
        build = [compiler, *_PHYSICELL_FLAGS, "-I.", str(_HOST), "-ldl", "-o", "host"]
        subprocess.run(build, cwd=folder, check=True)
        chosen = [each for each in workloads if each.name in _MODELS]
        for workload in chosen or [largest(workloads)]:
            (folder / "model.bnd").write_bytes(workload.path.read_bytes())
            (folder / "model.cfg").write_text(workload.configuration)
            for length in _LENGTHS:
                command = ["./host", "model.bnd", "model.cfg", str(length)]
                load, size, *updates = subprocess.check_output(command, cwd=folder).split()
                times = (float(seconds) * 1e6 for seconds in (load, *updates))
                row(workload.name, workload.nodes, int(size), length, *times)


PARTS = {"physiboss": physiboss_cells}
