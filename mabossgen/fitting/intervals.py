"""The 95% interval of each fitted variable, and whether the data determine it at all.

An end of an interval is where the curves, with the other variables refitted, have moved as far as
the errors allow. The slopes only say where to look, so a curve that levels off is not mistaken.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import chdtrc, exprel, ndtri, stdtrit

from mabossgen.fitting.problem import Optimum, Problem, informative
from mabossgen.fitting.search import LAST_STEP, cost_noise, damped_step, is_worth_a_run, refined
from mabossgen.simulation.estimates import Floats

# A variable whose interval spans more than this factor is not determined.
WIDEST_INTERVAL = 10
_QUANTILE = 0.975
_REPLICATES = 16
# Residuals that the errors make less likely than this widen the intervals.
_UNLIKELY = 0.01
# If the data lie this share of the way towards an end, the search stopped short and goes on.
_SHARE_FOR_RESTART = 0.6
_MOST_RESTARTS = 2
# On a ridge, refitting the others makes a variable's variance at least so many times larger.
_RIDGE_INFLATION = 100
_TRIES_EXACT, _TRIES_SIMULATED = 12, 3
_MOST_LAST_STEPS = 3
# Variances of a logarithm: that of the widest interval, and that which a looser variable is given.
_LOOSE_VARIANCE, _ROAMING_VARIANCE = (math.log(WIDEST_INTERVAL) / 4) ** 2, 4
# Over an interval of this half width, simulated curves are taken to be straight.
_STRAIGHT = 0.1
# The runs that try the ends share so many times a prediction's samples, unless they are too many.
_SAMPLES_FOR_ENDS, _MOST_DIVISOR = 2, 16
# Such a run looks for a movement of so many times its own noise.
_CLEAR_MOVEMENT = 6


class Intervals(NamedTuple):
    """Logarithms of the estimates and of the ends, and the predictions at the estimates."""

    point: Floats
    low: Floats
    high: Floats
    identifiable: NDArray[np.bool_]
    predicted: Floats
    # How many times their errors the residuals are, if that is more than chance explains.
    misfit: float = 1.0


def find_intervals(problem: Problem, optima: list[Optimum]) -> Intervals:
    """Those around the first of the `optima`, stretched over any other that fits as well."""
    found, better = _around(problem, optima)
    for _ in range(_MOST_RESTARTS):
        if better is None:
            break
        optima = refined(
            problem,
            [better, *(other.point for other in optima[1:])],
            evaluations=4 if problem.samples else 8,
        )
        found, better = _around(problem, optima)
    return found


def _around(problem: Problem, optima: list[Optimum]) -> tuple[Intervals, Floats | None]:
    """The intervals, and any point on the way to their ends that fits clearly better."""
    best, *others = optima
    centre, noise = best, np.zeros((1, len(best.residuals)))
    if problem.samples:
        centre, noise = _last_steps(problem, best.point)
    point, residuals, slopes = centre.point, centre.residuals, centre.slopes
    quantile, misfit = _quantile(problem, residuals, slopes)

    # The bounds enter as weak knowledge, which keeps a variable without effect from giving 1 / 0.
    information = slopes.T @ slopes + np.diag(0.01 / (problem.high - problem.low) ** 2)
    covariance = np.linalg.pinv(information, rcond=1e-15, hermitian=True).astype(np.float64)
    gain = covariance @ slopes.T
    variances = misfit**2 * gain**2 @ (problem.errors / problem.scales) ** 2
    if problem.data.errors is None:
        # The scatter may be larger where it matters, which each residual then shows by itself.
        leverage = (slopes * gain.T).sum(axis=1).clip(max=0.9)
        variances = np.maximum(variances, gain**2 @ (residuals**2 / (1 - leverage)))
    variances += ((gain @ noise.T) ** 2).sum(axis=1)
    # What the slopes seem to know of a loose variable may be noise, so others must let it roam.
    own = covariance.diagonal()
    is_loose = (own > _LOOSE_VARIANCE) & (centre.doubts * own > _STRAIGHT)
    roaming = np.where(is_loose, (_ROAMING_VARIANCE - own).clip(0), 0)
    variances += np.where(is_loose, 0, (covariance / own) ** 2 @ roaming)
    allowed = quantile**2 * np.maximum(variances / covariance.diagonal(), misfit**2)
    if math.isfinite(quantile):
        low, high, better = _ends(problem, centre, noise, information, covariance, allowed)
    else:
        low, high, better = problem.low, problem.high, None

    # Along a ridge of equally good values, an end is only where its search gave up.
    is_on_ridge = covariance.diagonal() > (problem.high - problem.low) ** 2
    is_on_ridge &= (slopes**2).sum(axis=0) * covariance.diagonal() > _RIDGE_INFLATION
    low, high = np.where(is_on_ridge, problem.low, low), np.where(is_on_ridge, problem.high, high)

    is_single = np.ones(len(point), np.bool_)
    for other in others:
        if other.cost - best.cost < allowed.min() + cost_noise(problem, best.cost):
            is_apart = np.abs(other.point - point) > high - low
            is_single &= ~is_apart
            low, high = (
                np.where(is_apart, np.minimum(low, other.point - (point - low)), low),
                np.where(is_apart, np.maximum(high, other.point + (high - point)), high),
            )
    is_inside = (low > problem.low) & (high < problem.high)
    identifiable = is_single & is_inside & (high - low < math.log(WIDEST_INTERVAL))
    predicted = problem.predicted(residuals)
    low, high = low.clip(problem.low), high.clip(max=problem.high)
    return Intervals(point, low, high, identifiable, predicted, misfit), better


def _last_steps(problem: Problem, point: Floats) -> tuple[Optimum, Floats]:
    """A step from fresh runs, since the search's best was partly just the luckiest.

    Beside its end come rows whose squares sum to the variance of the residuals' noise.
    """
    for _ in range(_MOST_LAST_STEPS):
        here, noise = problem.linearised(point, _REPLICATES)
        found = here.moved(step := damped_step(problem, here, LAST_STEP))
        point = found.point
        if np.abs(step).max() < _STRAIGHT or not is_worth_a_run(problem, here, found):
            break
    return found, noise


def _quantile(problem: Problem, residuals: Floats, slopes: Floats) -> tuple[float, float]:
    """The standard errors that make 95%, and the factor by which the data's are too small."""
    used = informative(slopes)
    freedom = int(used.sum()) - slopes.shape[1]
    cost = float((residuals[used] ** 2).sum())
    if problem.data.errors is None:
        return float(stdtrit(freedom, _QUANTILE)) if freedom > 0 else math.inf, 1.0
    if freedom > 0 and chdtrc(freedom, max(cost - problem.noise, 0)) < _UNLIKELY:
        return float(stdtrit(freedom, _QUANTILE)), math.sqrt(cost / freedom)
    return float(ndtri(_QUANTILE)), 1.0


class _LimitSearch:
    """The search for one end of one interval. `offset` leads from the estimates to its next try."""

    def __init__(self, variable: int, direction: Floats, distance: float, room: float) -> None:
        self.variable, self.room = variable, room
        self.distance = min(distance, room)
        self.offset = direction * self.distance
        self.is_open = self.is_done = room < 1e-6
        # The last try's distance, and the share of their goal by which the curves moved there.
        self.tried: tuple[float, float] | None = None

    def update(self, offset: Floats, share: float, tolerance: float) -> None:
        """Take in that the curves moved by this `share` of their goal at the refitted `offset`."""
        self.is_open = share < 1 and self.distance >= self.room
        self.is_done = self.is_open or abs(math.log(share)) < tolerance
        power = 2.0
        if self.tried and self.tried[0] != self.distance:
            power = math.log(share / self.tried[1]) / math.log(self.distance / self.tried[0])
        self.tried = self.distance, share
        factor = min(max(share ** (-1 / min(max(power, 0.25), 4)), 0.2), 5)
        self.distance = min(self.distance * factor, self.room)
        self.offset = offset * self.distance / self.tried[0]

    def scaled_back(self, reach: float, half_width: float) -> float:
        """The end, where slopes put the goal at `reach` and the end itself at `half_width`.

        The movement is taken to grow as exp(bend * distance) - 1, through the last try.
        """
        if self.tried is None:
            return math.inf if self.is_open else half_width
        distance, share = self.tried
        # The try has noise of its own, so the end errs a little on the wide side.
        moved = 0.95 * math.sqrt(share)
        ratio = min(max(moved * reach / distance, 1e-3), 1e6)
        bend = brentq(lambda exponent: exprel(exponent) - ratio, -2e3, 20) / distance or 1e-9
        end = math.log1p(bend * half_width) / bend if bend * half_width > -1 else math.inf
        if np.abs(np.delete(self.offset, self.variable)).max(initial=0) < _STRAIGHT:
            return end
        # An imperfect refit passes for movement, so no more bend than a plain rate's is believed.
        return max(end, math.log1p(min(half_width, 10)))


def _ends(
    problem: Problem,
    centre: Optimum,
    noise: Floats,
    information: Floats,
    covariance: Floats,
    allowed: Floats,
) -> tuple[Floats, Floats, Floats | None]:
    """The lower and the upper ends, at which the curves have moved by `allowed` squared errors.

    The third part is a point that was tried and that the data clearly prefer, if there is one.
    """
    point, slopes, variances = centre.point, centre.slopes, covariance.diagonal()
    half_widths = np.sqrt(allowed * variances)
    is_straight = (half_widths < _STRAIGHT) & (centre.doubts * variances < _STRAIGHT)
    is_straight &= problem.samples > 0
    divisor = min(max(2 * int((~is_straight).sum()) // _SAMPLES_FOR_ENDS, 1), _MOST_DIVISOR)
    # How the curves move with each variable, and the noise of a try as it is seen from the centre.
    courses = slopes @ covariance
    courses /= np.linalg.norm(courses, axis=0) + 1e-100
    noise, all_noise = noise * math.sqrt(1 + divisor), problem.noise * (1 + divisor)
    goals = allowed + _CLEAR_MOVEMENT**2 * ((noise @ courses) ** 2).sum(axis=0)
    reach = np.sqrt(goals * variances)
    ends = [
        _LimitSearch(at, sign * covariance[at] / variances[at], reach[at], abs(bound - point[at]))
        for sign, bounds in ((-1, problem.low), (1, problem.high))
        for at, bound in enumerate(bounds)
    ]
    tries, tolerance = (_TRIES_SIMULATED, 1.5) if problem.samples else (_TRIES_EXACT, 0.01)
    better, strongest_pull = None, _SHARE_FOR_RESTART
    chance_pull = 4 * np.linalg.norm(noise @ centre.residuals)
    for _ in range(tries):
        if not (left := [end for end in ends if not (end.is_done or is_straight[end.variable])]):
            break
        points = (point + np.array([end.offset for end in left])).clip(problem.low, problem.high)
        found = problem.residuals(points, -(-problem.samples // divisor))
        for end, tried, residuals in zip(left, points, problem.finite(found), strict=True):
            at, moved = end.variable, residuals - centre.residuals
            others, refit = np.arange(len(point)) != at, np.zeros(len(point))
            own = information[np.ix_(others, others)]
            refit[others] = np.linalg.lstsq(own, -slopes[:, others].T @ moved, rcond=1e-15)[0]
            left_over = moved + slopes @ refit
            # Along the course a movement is measured finely, and elsewhere only if it is large.
            along = max(left_over @ courses[:, at] * np.sign(end.offset[at]), 0)
            share = max(along**2, left_over @ left_over - 3 * all_noise) / goals[at]
            size = math.sqrt((left_over @ left_over + 1) * allowed[at])
            if (pull := (-(left_over @ centre.residuals) - chance_pull) / size) > strongest_pull:
                better, strongest_pull = tried, pull
            end.update(tried - point + refit.clip(-1, 1), max(share, 1e-9), tolerance)

    if problem.samples:
        distances = [
            end.scaled_back(reach[end.variable], half_widths[end.variable]) for end in ends
        ]
    else:
        distances = [math.inf if end.is_open else end.distance for end in ends]
    below, above = np.reshape(distances, (2, -1))
    return point - below, point + above, better
