"""Racing sets of held nodes: a few cells for each, and more only for those still in doubt.

At each look, a share lies outside its *strict* bounds with a chance of at most 2 exp(-strictness),
by Hoeffding's inequality in its sharp form. The strictness keeps the sum of these chances, over all
looks and shares, under MISS_CHANCE. While its shares lie within them, a set that clears its goals
by MARGIN cannot fail, and passes at the last look if not before.
"""

import hashlib
import math
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mabossgen.simulation.estimates import Floats
from mabossgen.studies.interventions.candidates import HeldSets
from mabossgen.studies.interventions.goals import Bounds, Goal
from mabossgen.studies.interventions.sampling import Sampler

MARGIN, MISS_CHANCE = 0.03, 1e-3
NEAREST = 10

# Sets that meet a goal by less than the margin should seldom be lost either.
_LOOSE_STRICTNESS = 3.5
# At the last look, a set passes by this many standard errors.
_LAST_ERRORS = 3
# Where A - B must clear its limit by the margin, each share gets a part of it, down to a quarter.
_MOST_PARTS_OF_MARGIN = 4
_GROWTH, _MOST_LOOKS = 1.5, 30
# Few sets can afford more cells: for all of them together, and the most for each.
_FIRST_CELLS, _MOST_FIRST_CELLS = 2**20, 1024
_LAST_CELLS, _MOST_LAST_CELLS = 2**24, 2**18
# The failed sets that are nearest to the goal go on to so many cells.
_RANKING_CELLS = 1000
_TABLE_STEPS = 4096
_EXACT_DECIMALS = 7


class Verdict(IntEnum):
    IN_DOUBT = 0
    PASSED = 1
    FAILED = 2


class Test(NamedTuple):
    """A goal, and what estimates its shares."""

    goal: Goal
    sampler: Sampler


class Finding(NamedTuple):
    """What became of the set in one `row`."""

    row: int
    verdict: int
    shortfall: float


class Race(NamedTuple):
    """Sets must pass all `tests`. The samplers are exact if `fewest_cells` is 0."""

    tests: Sequence[Test]
    fewest_cells: int

    @property
    def strictness(self) -> float:
        """That of the bounds on which the chance of a miss rests."""
        shares = sum(len(test.goal.shares) for test in self.tests)
        return math.log(2 * shares * _MOST_LOOKS / MISS_CHANCE)

    @property
    def margin(self) -> float:
        """What each share may move by, as a part of its range."""
        compared = max(test.goal.most_compared for test in self.tests)
        return MARGIN / min(compared, _MOST_PARTS_OF_MARGIN)

    def looks(self, set_count: int) -> list[int]:
        """The cells that a set has had at each look, if so many sets race in all."""
        if not self.fewest_cells:
            return [_RANKING_CELLS]
        # The strict bounds and the last look's errors must fit within the margin together.
        enough = ((math.sqrt(self.strictness / 2) + _LAST_ERRORS / 2) / self.margin) ** 2
        last = max(math.ceil(enough), min(_LAST_CELLS // set_count, _MOST_LAST_CELLS))
        looks = [max(self.fewest_cells, min(_FIRST_CELLS // set_count, _MOST_FIRST_CELLS))]
        while looks[-1] * _GROWTH**1.5 < last:
            looks.append(int(looks[-1] * _GROWTH))
        assert len(looks) < _MOST_LOOKS
        return [*looks, last]

    def shortfalls(self, sets: HeldSets, cells: int, seed: int) -> Floats:
        """How far each set is from the goals, by so many new cells."""
        found = (x.goal.shortfall(x.sampler(sets, cells, seed)) for x in self.tests)
        return np.sum([*found], axis=0).round(_EXACT_DECIMALS)  # type: ignore[no-any-return]

    def run(self, looks: Sequence[int], task: tuple[HeldSets, int]) -> list[Finding]:
        """Of a task's sets, those that pass, those left in doubt, and the nearest of the others."""
        sets, seed = task
        verdicts, shortfalls = np.zeros(len(sets), int), np.zeros(len(sets))
        sums = [np.zeros((len(sets), len(test.goal.shares))) for test in self.tests]
        is_ranked, running, quota = np.zeros(len(sets), bool), np.arange(len(sets)), len(sets)
        for before, cells in zip([0, *looks], looks, strict=False):
            passes, may_pass = np.ones((2, len(running)), bool)
            shortfalls[running] = 0
            for at, (goal, sampler) in enumerate(self.tests):
                new = sampler(sets[running], cells - before, derived_seed(seed, cells, at))
                sums[at][running] += new * (cells - before)
                means = sums[at][running] / cells
                surely, possibly = self._judge(goal, means, cells, cells == looks[-1])
                passes, may_pass = passes & surely, may_pass & possibly
                shortfalls[running] += goal.shortfall(means)
            now = np.select([passes, ~may_pass], [Verdict.PASSED, Verdict.FAILED], Verdict.IN_DOUBT)
            verdicts[running] = np.where(verdicts[running], verdicts[running], now)
            is_ranked[running] = cells >= _RANKING_CELLS

            failed, quota = running[verdicts[running] == Verdict.FAILED], max(quota // 2, NEAREST)
            nearer = _least(failed[~is_ranked[failed]], shortfalls, quota)
            running = np.union1d(running[verdicts[running] == Verdict.IN_DOUBT], nearer)
            if not len(running):
                break
        is_failed = verdicts == Verdict.FAILED
        nearest = _least(np.flatnonzero(is_failed & is_ranked), shortfalls, NEAREST)
        kept = np.union1d(np.flatnonzero(~is_failed), nearest).tolist()
        return [Finding(row, int(verdicts[row]), float(shortfalls[row])) for row in kept]

    def _judge(self, goal: Goal, means: Floats, cells: int, is_last: bool) -> Bounds:
        if not self.fewest_cells:
            return goal.judge(*[means.round(_EXACT_DECIMALS)] * 2)
        width = goal.highest - goal.lowest
        parts = np.clip((means - goal.lowest) / np.where(width, width, 1), 0, 1)

        def judge(low: Floats, high: Floats) -> Bounds:
            return goal.judge(*(goal.lowest + width * np.clip(x, 0, 1) for x in (low, high)))

        low, high = _bounds(parts, cells, self.strictness)
        loose_low, loose_high = _bounds(parts, cells, _LOOSE_STRICTNESS)
        # Shares within the strict bounds are no further than the margin from these.
        near = np.minimum(low + self.margin, loose_low), np.maximum(high - self.margin, loose_high)
        if is_last:
            errors = _LAST_ERRORS * np.sqrt(parts * (1 - parts) / cells)
            low, high = parts - errors, parts + errors
        return judge(low, high)[0], judge(*near)[1]


def derived_seed(*parts: object) -> int:
    """A seed that is independent of those for other `parts`, and of the model's own."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:6])


def _least(rows: NDArray[np.intp], values: Floats, count: int) -> NDArray[np.intp]:
    return rows[np.argsort(values[rows], kind="stable")[:count]]


def _bounds(means: Floats, cells: int, strictness: float) -> Bounds:
    """The lower and upper bounds of true means from 0 to 1, given the `means` of some `cells`."""
    upper = _upper_bounds(strictness / cells)
    low, high = (upper[np.ceil(x * _TABLE_STEPS).astype(int)] for x in (1 - means, means))
    return 1 - low, high


@lru_cache(maxsize=512)
def _upper_bounds(divergence: float) -> Floats:
    """For each mean of a table, the larger one at this Kullback-Leibler `divergence` from it."""
    means = np.linspace(0, 1, _TABLE_STEPS + 1)[:-1]
    low, high = means, np.ones_like(means)
    for _ in range(24):
        middle = (low + high) / 2
        found = means * np.log(np.maximum(means / middle, 1e-300))
        is_beyond = found + (1 - means) * np.log((1 - means) / (1 - middle)) > divergence
        low, high = np.where(is_beyond, low, middle), np.where(is_beyond, middle, high)
    return np.append(high, 1)
