"""A least-squares problem on a log scale, whose predictions and slopes may be noisy."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mabossgen.fitting.predictions import Predictor
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.scores import Sloped

# The data's error is taken as this until the residuals tell, if the data do not.
_GUESSED_ERROR = 0.02
# Shares are taken to be rounded to one of these numbers of decimals.
_DECIMALS = range(2, 7)
# A share that was measured as 0 or 1 still has some noise when it is simulated.
_LEAST_VARIANCE = 1e-3
# Where the model misses the data, its shares say little about their variance.
_MOST_REVISION = 9
_EXACT_STEP = 1e-5
_STEP_RANGE = (0.1, 0.5)
# A difference for a slope should have this many times the variance of the noise.
_STEP_SIGNAL = 200
# A slope of so many standard errors is halved, and a smaller one all but dropped. Most rates do
# not bear on most data, and their noise would pass for information.
_DOUBTFUL_SLOPE = 2.5
# A score that spreads this widely is of a rate that fires so often that differences do better.
_WIDEST_SCORE = 8
_MOST_WIDE_SCORES = 4


class Optimum(NamedTuple):
    """A point with its residuals, their slopes, and their sum of squares."""

    point: Floats
    residuals: Floats
    slopes: Floats
    cost: float
    # For each variable, the part of its slopes' sum of squares that noise would explain.
    doubts: Floats

    def moved(self, step: Floats) -> "Optimum":
        """What the slopes foretell of a point near this one."""
        residuals = self.residuals + self.slopes @ step
        cost = float(residuals @ residuals)
        return self._replace(point=self.point + step, residuals=residuals, cost=cost)


class Problem:
    """A point holds the logarithm of each variable. Residuals are in units of their errors.

    `samples` is the number of trajectories behind each prediction, or 0 for exact ones.
    """

    def __init__(
        self, predictor: Predictor, low: Floats, high: Floats, after_batch: Callable[[], None]
    ) -> None:
        self.predictor, self.low, self.high = predictor, low, high
        self.data = data = predictor.data
        self.samples = 0
        shares, self._is_share = data.shares, predictor.is_share
        # A readout has a unit of its own.
        self._unit = 1 if self._is_share.all() else max(np.abs(shares).max(), 1e-100)
        guessed = np.full(len(shares), _GUESSED_ERROR * self._unit)
        self.errors = guessed if data.errors is None else data.errors
        self.variances = np.where(
            self._is_share, shares * (1 - shares) + _LEAST_VARIANCE, self._unit**2 / 4
        )
        self._steps = np.full(len(low), _STEP_RANGE[1])
        # The point with the least cost since `start_level`, with that cost and its predictions.
        self.best: tuple[Floats, float, Sloped] | None = None
        self._after_batch = after_batch

    @property
    def scales(self) -> Floats:
        """The standard error of each residual, from the data and from the simulation."""
        noise = self.variances / self.samples if self.samples else 0
        return np.sqrt(self.errors**2 + noise)

    @property
    def noise(self) -> float:
        """The expected sum of squares of the noise in one set of residuals."""
        return float((self.variances / self.scales**2).sum() / self.samples) if self.samples else 0

    def start_level(self, samples: int) -> None:
        """Predict with so many samples from now on. Earlier costs no longer compare."""
        self.samples = samples
        if self.best is not None:
            point, _, found = self.best
            self.best = point, np.inf, found
            # Only the model can tell how much a readout differs between cells.
            own = found.variances + _LEAST_VARIANCE * found.variances[~self._is_share].max(
                initial=0
            )
            self.variances = np.where(self._is_share, self.variances, own)

    def predicted(self, residuals: Floats) -> Floats:
        """The values that have these residuals."""
        values = self.data.shares + residuals * self.scales
        return np.where(self._is_share, values.clip(0, 1), values)

    def revise_errors(self, best: Optimum) -> None:
        """Take the data's errors from a fit, where that is better than what the data say.

        A count that is low by chance also has a low error, and would pull the fit down, so errors
        of counting follow the fitted shares. Data without errors get one from their scatter.
        """
        shares, cells = self.data.shares, self.data.cells
        if cells is not None:
            fitted = self.predicted(best.residuals).clip(0, 1)
            own, expected = (
                each * (1 - each) + 0.5 / cells for each in (shares.clip(0, 1), fitted)
            )
            revised = np.sqrt(expected.clip(own / _MOST_REVISION, own * _MOST_REVISION) / cells)
            self.errors = np.where(self._is_share, revised, self.errors)
        elif self.data.errors is None:
            used = informative(best.slopes)
            freedom = max(int(used.sum()) - len(self.low), 1)
            scatter = np.sqrt(((best.residuals * self.scales)[used] ** 2).sum() / freedom)
            self.errors = np.full(len(shares), max(scatter, _rounding_error(shares)))

    def residuals(self, points: Floats, samples: int | None = None) -> Floats:
        """A row for each point. Where the model cannot be run, they are NaN."""
        found = self._predictions(points, samples, is_scored=False)
        return np.array([(each.values - self.data.shares) / self.scales for each in found])

    def finite(self, residuals: Floats) -> Floats:
        """Values at which the model cannot be run count as worse than any others."""
        return np.where(np.isnan(residuals), 2 * self._unit / self.scales, residuals)

    def costs(self, residuals: Floats) -> Floats:
        """The sum of squares of each row."""
        costs: Floats = (self.finite(residuals) ** 2).sum(axis=-1)
        return costs

    def linearised(self, point: Floats, parts: int = 1) -> tuple[Optimum, Floats]:
        """The residuals at a point and all their slopes, from one run in so many `parts`.

        Beside them come rows whose squares sum to the variance of the residuals' noise.
        """
        samples = None if parts == 1 else -(-self.samples // parts)
        found = self._predictions(np.tile(point, (parts, 1)), samples, is_scored=True)
        values, _, slopes, errors, spreads = (np.array(each) for each in zip(*found, strict=True))
        each = self.finite((values - self.data.shares) / self.scales)
        residuals = each.mean(axis=0)
        noise = (each - residuals) / math.sqrt(parts * max(parts - 1, 1))
        slopes = slopes.mean(axis=0) / self.scales[:, None]
        squares = (errors**2).mean(axis=0) / parts / self.scales[:, None] ** 2
        trust = slopes**4 / (slopes**4 + _DOUBTFUL_SLOPE**4 * squares**2 + 1e-300)
        slopes, doubts = trust * slopes, (trust**2 * squares).sum(axis=0)

        is_unclear = squares.sum(axis=0) > (slopes**2).sum(axis=0) / 4
        spread = np.where(is_unclear, spreads.mean(axis=0), 0)
        widest = np.argsort(-spread, kind="stable")[:_MOST_WIDE_SCORES]
        slopes[:, widest[spread[widest] > _WIDEST_SCORE]] = np.nan
        if (is_unscored := np.isnan(slopes).any(axis=0)).any():
            slopes[:, is_unscored] = self.differences(point, residuals, is_unscored)
            doubts[is_unscored] = self.noise / self._steps[is_unscored] ** 2 / 2
        return Optimum(point, residuals, slopes, float(residuals @ residuals), doubts), noise

    def differences(self, point: Floats, residuals: Floats, chosen: NDArray[np.bool_]) -> Floats:
        """The slopes in the `chosen` variables, from steps that rise above the noise."""
        steps = self._steps if self.samples else np.full(len(point), _EXACT_STEP)
        up, down = np.minimum(steps, self.high - point), np.minimum(steps, point - self.low)
        if not self.samples:  # One side is enough without noise.
            up, down = np.where(up >= down, up, 0), np.where(up >= down, 0, down)
        offsets = np.concatenate([up[chosen], -down[chosen]])
        points = point + np.tile(np.eye(len(point))[chosen], (2, 1)) * offsets[:, None]
        found = np.tile(residuals, (len(points), 1))
        found[offsets != 0] = self.residuals(points[offsets != 0])
        has_failed = np.isnan(found).any(axis=1)
        found[has_failed], offsets[has_failed] = residuals, 0
        (above, below), (up, down) = np.split(found, 2), np.split(offsets, 2)
        slopes: Floats = (above - below).T / np.where(up > down, up - down, 1)
        if self.samples:
            signal = np.maximum((slopes**2).sum(axis=0), 1e-12)
            self._steps[chosen] = np.sqrt(_STEP_SIGNAL * self.noise / signal).clip(*_STEP_RANGE)
        return slopes

    def _predictions(self, points: Floats, samples: int | None, *, is_scored: bool) -> list[Sloped]:
        count = self.samples if samples is None else samples
        found = self.predictor.predict(points, count, is_scored=is_scored)
        for point, each in zip(points, found, strict=True):
            cost = float((((each.values - self.data.shares) / self.scales) ** 2).sum())
            if samples is None and cost < (np.inf if self.best is None else self.best[1]):
                self.best = point.copy(), cost, each
        self._after_batch()
        return found


def _rounding_error(shares: Floats) -> float:
    """A model may meet rounded shares by chance, as on a plateau, and they are no better for it."""
    fitting = (each for each in _DECIMALS if np.abs(shares.round(each) - shares).max() < 1e-12)
    return float(10.0 ** -next(fitting, _DECIMALS[-1]) / 2)


def informative(slopes: Floats) -> NDArray[np.bool_]:
    """Which data the variables bear on. The rest, such as those at time 0, fit whatever is done."""
    sizes = np.linalg.norm(slopes, axis=1)
    bears: NDArray[np.bool_] = sizes > 0.01 * sizes.max()
    return bears
