"""Emitted C, compiled strictly and called from Python."""

import ctypes
import shutil
import subprocess
from enum import IntEnum

import numpy as np
import pytest

from mabossgen.compiler.embedded.sources import cell_sources

STRICT = ["-pedantic", "-Wall", "-Wextra", "-Werror"]
Status = IntEnum("Status", "OK FIXED_POINT BAD_ARGUMENT BAD_RATE", start=0)
Mutation = IntEnum("Mutation", "WILD_TYPE HOLD_OFF HOLD_ON RELAX_OFF RELAX_ON", start=0)

_RESULTS = {
    ctypes.c_double: ("time", "max_time", "get_variable"),
    ctypes.c_char_p: ("node_name", "variable_name", "status_text"),
    ctypes.c_size_t: ("state_name", "state_name_size", "cell_size", "variables_size"),
}


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def run(*words, cwd):
    done = subprocess.run([*map(str, words)], cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[:4000]
    return done.stdout


def emit(folder, model, prefix="m"):
    for name, text in cell_sources(*model, prefix).items():
        (folder / name).write_text(text, "ascii")


class Cells:
    """`cells.advance(cell, None, 1.0)` calls `m_advance`. Floats are passed as doubles."""

    def __init__(self, folder, model, compiler="cc"):
        self.network, self.settings = model
        emit(folder, model)
        shared = ["-std=c99", *STRICT, "-shared", "-fPIC", "m.c", "-lm", "-o", "m.so"]
        run(tool(compiler), *shared, cwd=folder)
        self.library = ctypes.CDLL(str(folder / "m.so"))
        for kind, names in _RESULTS.items():
            for name in names:
                self.library.__getattr__(f"m_{name}").restype = kind

    def __getattr__(self, name):
        function = getattr(self.library, f"m_{name}")
        return lambda *values: function(
            *(ctypes.c_double(value) if isinstance(value, float) else value for value in values)
        )

    def blank(self, kind):
        size = getattr(self, f"{kind}_size")()
        return (ctypes.c_uint64 * (size // 8))()

    def new(self, seed=0):
        cell = self.blank("cell")
        assert self.init(cell, ctypes.c_uint64(seed)) == Status.OK
        return cell

    def variables(self, **values):
        variables = self.blank("variables")
        self.init_variables(variables)
        for name, value in values.items():
            index = self.variable_index(name.encode())
            assert self.set_variable(variables, index, float(value)) == Status.OK
        return variables

    def state(self, cell):
        flags = (ctypes.c_ubyte * len(self.network.nodes))()
        self.get_state(cell, flags)
        return list(flags)

    def flip_rates(self, cell, variables=None, status=Status.OK):
        rates = (ctypes.c_double * len(self.network.nodes))()
        assert self.rates(cell, variables, rates) == status
        return list(rates)

    def distribution(self, cells):
        """The share of the cells in each whole state, by state number."""
        count = len(self.network.nodes)
        numbers = np.array([self.state(cell) for cell in cells]) @ (1 << np.arange(count))
        return np.bincount(numbers, minlength=2**count) / len(numbers)

    def advanced(self, samples, pieces=1):
        """New cells at `max_time`, which they reach in equal pieces."""
        cells, advance = [self.new(seed) for seed in range(samples)], self.advance
        for cell in cells:
            for _ in range(pieces):
                assert advance(cell, None, self.settings.max_time / pieces) == Status.OK
        return cells
