"""When cells first had an event: the distribution, and its share, median and mean with errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mabossgen.simulation.estimates import Floats

STATISTICS = ("share", "median", "mean")

# Sums of shares are off by less than this, and one cell's share is more.
_ROUNDING = 1e-10
# The median's error comes from the times at which the share is so many errors from a half.
_ERRORS_APART = 2
_MOST_POOLED_TIMES = 2**14
# A bin with this many times the share of its neighbours holds an instant, such as a drug's start.
_SUDDEN = 4
# A curve keeps the times at which it passes each of so many levels.
_CURVE_LEVELS = 500


class FirstTimes(NamedTuple):
    """A share `shares[i]` of all cells had it first at `times[i]`, which rise.

    Where there are very many times, close ones are joined in a bin and held as their mean.
    """

    times: Floats
    shares: Floats
    # What each time adds to the variance of the share that has had it.
    variances: Floats
    # The variance of the sum of shares times times, and its covariance with the sum of shares.
    moments: Floats
    # A row for each of `STATISTICS`: its value and its error.
    summary: Floats
    # Whether close times have been joined.
    is_binned: bool = False
    # Whether the share grows evenly between the times, rather than at them.
    is_smooth: bool = False

    @classmethod
    def known(cls, times: Floats, shares: Floats, summary: Floats) -> "FirstTimes":
        """A smooth curve of `shares` at `times` and a `summary`, which were solved for or read."""
        return cls(times, shares, np.zeros(len(times)), np.zeros(2), summary, is_smooth=True)

    def curve(self, end: float) -> tuple[Floats, Floats]:
        """The corners of a line through the share that has had it, up to the time `end`."""
        times, so_far = np.append(0, self.times), np.append(0, np.cumsum(self.shares)).clip(max=1)
        if not self.is_smooth:
            times, so_far = np.repeat(times, 2)[1:], np.repeat(so_far, 2)[:-1]
        times, so_far = np.append(times, max(times[-1], end)), np.append(so_far, so_far[-1])
        levels = np.floor(so_far / (so_far[-1] or 1) * _CURVE_LEVELS)
        is_corner = np.append(np.diff(levels) > 0, True) | np.append(True, np.diff(levels) > 0)
        return times[is_corner], so_far[is_corner]

    @classmethod
    def sampled(
        cls, times: Floats, shares: Floats, samples: float, is_binned: bool
    ) -> "FirstTimes":
        """From the `shares` at rising `times` of so many independent `samples`."""
        so_far, total = np.cumsum(shares).clip(max=1), shares @ times
        scale = 1 / (samples - 1) if samples > 1 else 0
        variances = np.diff(so_far * (1 - so_far), prepend=0) * scale
        moments = np.array([shares @ times**2 - total**2, total * (1 - shares.sum())]) * scale
        return _summarised(times, shares, variances, moments, samples, is_binned)


def pooled(
    parts: Sequence[FirstTimes], weights: Floats, samples: float, *, are_strata: bool
) -> FirstTimes:
    """The `parts` of so many `samples` together, by `weights` that sum to 1.

    If they `are_strata`, how they differ from each other is no part of the errors.
    """
    weight = np.repeat(weights, [len(part.times) for part in parts])
    times, shares, variances = (np.concatenate([part[at] for part in parts]) for at in range(3))
    order = np.argsort(times, kind="stable")
    times, shares, variances = (x[order] for x in (times, weight * shares, weight**2 * variances))
    dropped_bits = 0
    while len(firsts := _changes(times.view(np.int64) >> dropped_bits)) > _MOST_POOLED_TIMES:
        dropped_bits = max(dropped_bits + 2, 24)
    if len(times):
        later = shares * (times - np.repeat(times[firsts], np.diff(firsts, append=len(times))))
        later, shares, variances = (np.add.reduceat(x, firsts) for x in (later, shares, variances))
        times = times[firsts] + later / shares
    is_binned = dropped_bits > 0 or any(part.is_binned for part in parts)
    if not are_strata:
        return FirstTimes.sampled(times, shares, samples, is_binned)
    moments = weights**2 @ np.array([part.moments for part in parts])
    return _summarised(times, shares, variances, moments, samples, is_binned)


def _changes(values: NDArray[np.int64]) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(values, prepend=-1))


def _summarised(
    times: Floats,
    shares: Floats,
    variances: Floats,
    moments: Floats,
    samples: float,
    is_binned: bool,
) -> FirstTimes:
    share, variance = float(shares.sum()), max(float(variances.sum()), 0)
    summary = np.full((len(STATISTICS), 2), np.nan)
    summary[0] = (1, 0) if share > 1 - _ROUNDING else (share, math.sqrt(variance))
    if share >= 0.5 - _ROUNDING:
        summary[1] = _median(times, shares, np.cumsum(variances), is_binned)
    if share:
        mean = times[0] + shares @ (times - times[0]) / share
        # The mean is a ratio of two sums, and has the variance of this difference of them.
        spread = moments[0] - 2 * mean * moments[1] + mean**2 * variance
        error = math.sqrt(max(spread, 0)) / share if len(times) > 1 else 0
        summary[2] = mean, (error if share * samples > 1.5 else np.nan)
    return FirstTimes(times, shares, variances, moments, summary, is_binned)


def _median(
    times: Floats, shares: Floats, variances: Floats, is_binned: bool
) -> tuple[float, float]:
    """The time by which half of all cells have had the event, and its error."""
    so_far = np.cumsum(shares)

    def place(share: float) -> int:
        return min(int(np.searchsorted(so_far, share)), len(times) - 1)

    def time_of(share: float) -> float:
        at = place(share)
        if is_binned and 0 < at < len(times) - 1:
            near = slice(at - 1, at + 2)
            if shares[near].max() < _SUDDEN * np.median(shares[near]):
                return float(np.interp(share, so_far[near] - shares[near] / 2, times[near]))
        return float(times[at])

    median = (time_of(0.5 - _ROUNDING) + time_of(0.5 + _ROUNDING)) / 2
    # Where many cells have it at once, the doubt may be whether those before them are a half.
    middle = place(0.5 - _ROUNDING)
    error = math.sqrt(max(variances[max(middle - 1, 0) : middle + 1].max(), 0))
    low, high = 0.5 - _ERRORS_APART * error, min(0.5 + _ERRORS_APART * error, so_far[-1])
    if high - low <= _ROUNDING:
        return median, 0
    return median, (time_of(high) - time_of(low)) / (high - low) * error
