"""Asking a run for its readouts, and reading them as further columns beside the outputs."""

import math
from collections.abc import Mapping

import numpy as np

from mabossgen.model.settings import Settings
from mabossgen.simulation import arrays
from mabossgen.simulation.estimates import Series
from mabossgen.simulation.formulas import checked_bound, undefined
from mabossgen.simulation.job import constant
from mabossgen.simulation.kernel import KernelRun
from mabossgen.simulation.monitors import FormulaMonitor, monitors_of, operations_of


def readout_monitors(indices: Mapping[str, int], settings: Settings) -> tuple[FormulaMonitor, ...]:
    """The monitors of the readouts of `settings`, in a network whose nodes have these `indices`."""
    monitors = []
    for readout in settings.readouts:
        bound = checked_bound(readout, settings.variables)
        unit = math.ldexp(1, max(math.frexp(bound)[1] - constant("READOUT_BITS"), -1000))
        operations = operations_of(readout.expression, indices, settings.variables)
        monitors.append(FormulaMonitor("readout", readout.name, operations, (unit,)))
    return tuple(monitors)


def with_readouts(outputs: Series, run: KernelRun) -> Series:
    """The `outputs` in each window or at `max_time`, followed by the readouts of the `run`."""
    columns = [outputs]
    rows = slice(-1) if outputs.mean.ndim == 2 else -1
    for number, monitor in monitors_of(run.job.monitors, "readout"):
        windows = run.report().windows if run.has_recorded("OUTPUTS") else 0
        found = Series(*np.empty((2, windows + 1)))
        run.call("readout_series", number, *map(arrays.as_doubles, found))
        if math.isnan(found.mean[-1]):
            raise undefined(f"readout {monitor.name}", " in a state that a cell reached")
        columns.append(Series(*(monitor.arguments[0] * part[rows, None] for part in found)))
    if len(columns) == 1:
        return outputs
    return Series(*(np.concatenate(parts, axis=-1) for parts in zip(*columns, strict=True)))
