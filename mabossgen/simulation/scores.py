"""Slopes by likelihood ratios, as a quantity. `runtime/monitors/scores.h` has the method."""

import math
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mabossgen.compiler.build.binding import ffi
from mabossgen.compiler.rule_table import RatesProgram
from mabossgen.errors import BudgetError
from mabossgen.model.settings import Settings
from mabossgen.simulation.estimates import Estimates, Floats
from mabossgen.simulation.formulas import checked_bound
from mabossgen.simulation.job import Job, constant
from mabossgen.simulation.kernel import KernelRun
from mabossgen.simulation.monitors import ScoreMonitor, operations_of
from mabossgen.simulation.pooling import Pooling
from mabossgen.simulation.quantities import Quantity, Values

# The runtime finds how rates follow a variable from their values at (1 + STEP) times its own.
STEP = -1e-7
RATES = ("rate_up", "rate_down")

_NAME = "slopes"
_UNIT = 2.0**-52
_BYTES_PER_SUM = 24


class Sloped(NamedTuple):
    """Means over cells, with their slopes in the logarithm of each variable on a last axis.

    A slope that likelihood ratios cannot tell is NaN.
    """

    values: Floats
    variances: Floats  # of one cell's value
    slopes: Floats
    errors: Floats
    spreads: Floats  # by variable: the largest standard deviation of its score


class _Moments(NamedTuple):
    """Means of products, by time, the power of the value, column, that of the score, and score.

    Values come in the powers 0, 1 and 2, and scores in 1 and 2. The last score is always 1.
    """

    means: Floats
    samples: float


def slopes_quantity(
    factors: Sequence[Mapping[str, float]], times: Sequence[float] | None = None
) -> Quantity:
    """What records slopes at the rising `times`, or at `max_time`, for `slopes_in` to read.

    Each entry of `factors` is a slope. It says by what variables, or rates such as `A.rate_up`, are
    multiplied when its own is multiplied by 1 + STEP.
    """
    request = partial(_request, factors, times)
    return Quantity(_NAME, _read, _pool, request=request, largest_error=_largest_error)


def slopes_in(estimates: Estimates) -> Sloped:
    """The outputs and then the readouts, in a row for each time."""
    means, samples = estimates.value(_NAME)
    (scores, squares), (products, mixed), (of_squares, both) = means.transpose(1, 3, 0, 2, 4)
    values = products[..., -1:]
    covariances = products - values * scores
    spread = both - 2 * values * mixed + values**2 * squares - covariances**2
    # What is left after rounding alone is no spread.
    spread = np.where(spread < 1e-12 * both, 0, spread)
    freedom = max(samples - 1, 1)
    return Sloped(
        values[..., 0],
        (of_squares[..., -1] - values[..., 0] ** 2).clip(0),
        np.where(spread == 0, 0, covariances * samples / freedom)[..., :-1],
        np.sqrt(spread / freedom)[..., :-1],
        np.sqrt(squares.max(axis=(0, 1), initial=0))[:-1],
    )


def _largest_error(estimates: Estimates) -> float:
    return float(np.nanmax(slopes_in(estimates).errors, initial=0))


def _request(
    factors: Sequence[Mapping[str, float]],
    times: Sequence[float] | None,
    job: Job,
    settings: Settings,
) -> Job:
    network = job.program.network
    names = [*network.variables, *(f"{node}.{rate}" for node in network.names for rate in RATES)]
    places = {name: at for at, name in enumerate(names)}
    changes = tuple(
        (score, places[name], settings.variables.get(name, 1) * factor)
        for score, each in enumerate(factors)
        for name, factor in each.items()
        if name in places
    )
    # Each readout is summed in a unit of its own size.
    units = tuple(checked_bound(each, settings.variables) or 1.0 for each in settings.readouts)
    readouts = tuple(
        (
            *operations_of(each.expression, network.indices, settings.variables),
            (ord("#"), 0, unit),
            (ord("/"), 0, 0.0),
        )
        for each, unit in zip(settings.readouts, units, strict=True)
    )
    ticks = tuple(map(settings.in_ticks, [settings.max_time] if times is None else times))
    columns = len(settings.measured(network))
    size = len(ticks) * (columns + len(units) + 1) * 2 * len(factors) * _BYTES_PER_SUM
    if size > job.numbers["memory_budget"]:
        raise BudgetError(
            f"the slopes of {columns:,} outputs in {len(factors):,} variables need "
            f"{math.ceil(size / 2**20):,} MiB; take fewer --outputs or --variables, or add --memory"
        )
    numbers = job.numbers
    is_small = len(network.nodes) <= constant("MOST_LOOKUP_NODES")
    is_auto = numbers["kernel"] == constant("KERNEL_AUTO")
    if is_small and is_auto and not isinstance(job.program, RatesProgram):
        # The lookup kernel does not show which channels are ready.
        numbers = numbers | {"kernel": constant(f"KERNEL_{job.program.kernel.upper()}")}
    monitor = ScoreMonitor(ticks, changes, len(factors), STEP, readouts, units)
    return job._replace(numbers=numbers, monitors=(*job.monitors, monitor))


def _read(run: KernelRun) -> Values:
    listed = enumerate(run.job.monitors)
    number, monitor = next((at, each) for at, each in listed if isinstance(each, ScoreMonitor))
    tally: Any = ffi().new("mbg_tally *")
    run.call("read_tally", number, tally)
    words = np.frombuffer(ffi().buffer(tally.sums, 16 * tally.sum_count)[:], np.int64).reshape(
        -1, 2
    )
    low, high = words.T if sys.byteorder == "little" else words.T[::-1]
    sums = (high + (low < 0)) * 2.0**64 + low

    report, readouts, count = run.report(), len(monitor.units), monitor.score_count + 1
    width = -(-count // 8) * 8
    # The first third of the tally is the runtime's scratch.
    table = sums[(len(sums) - width) // 3 : -width].reshape(len(monitor.times), -1, 2, width)
    table = np.where(sums[-width:], np.nan, table * _UNIT / report.finished)[..., :count]
    ones, outputs, firsts, seconds = np.split(table, np.cumsum([1, report.outputs, readouts]), 1)
    units = np.array(monitor.units)[:, None, None]
    powers = ones, np.hstack([outputs, firsts * units]), np.hstack([outputs, seconds * units**2])
    return {_NAME: _Moments(np.stack(np.broadcast_arrays(*powers), axis=1), report.finished)}


def _pool(pooling: Pooling) -> Values:
    """A score has the mean 0 in each member, so the pooled covariance is the mean of theirs."""
    parts = zip(pooling.parts(_NAME), pooling.weights, strict=True)
    total: Any = sum(part.means * weight for part, weight in parts)
    return {_NAME: _Moments(total / pooling.weight.total, pooling.weight.samples)}
