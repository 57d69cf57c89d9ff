"""Continuous time on many states, by projection on small Krylov spaces.

Arnoldi's iteration writes the master equation in a few dozen coordinates, which hold for some time
to come. What leaks out of them bounds the error, and says when a new space is due. A space lasts
the longer the smoother the distribution is, often for many windows.
"""

import math
from functools import cache, partial

import numpy as np
from scipy.linalg import expm

from mabossgen.exact.chain import Chain
from mabossgen.exact.limits import Budget
from mabossgen.simulation.estimates import Floats

# Rounding errs by about 1e-16 for each transition that the fastest state could make.
MAX_EVENTS = 1e9
# A space lasts for at least about as many such transitions as it has dimensions.
DIMENSIONS = 30
# Errors summed over all states: a space is allowed the first, and its life's share of the second.
_TOLERANCE = 1e-11
_RUN_TOLERANCE = 1e-7
# A space is given up when its next step would be this small a part of its life so far.
_SHORTEST_STEP = 1 / 16
_CALL_WORK = 100_000


def space_work(chain: Chain) -> float:
    """The work of making and using one space."""
    return DIMENSIONS * (chain.jumps.nnz + DIMENSIONS * len(chain.states) + _CALL_WORK)


class KrylovMotion:
    def __init__(self, chain: Chain, horizon: float, budget: Budget) -> None:
        self._chain, self._horizon, self._budget = chain, horizon, budget
        self._spaces_made = 0

    def restart(self, distribution: Floats) -> None:
        self._spaces_made += 1
        self._space = _Space(self._chain, distribution, self._horizon)

    def advance(self, start: float, stop: float) -> Floats:
        integral, left = self._space.advance(stop - start)
        while left:
            self._spend(now=stop - left)
            self.restart(self.current())
            more, left = self._space.advance(left)
            integral += more
        return _normalised(integral)

    def current(self) -> Floats:
        return _normalised(self._space.current())

    def _spend(self, now: float) -> None:
        life = max(self._space.age, now / self._spaces_made)
        work = space_work(self._chain)
        self._budget.spend(work, forecast=work * (self._horizon - now) / life)


class _Space:
    def __init__(self, chain: Chain, distribution: Floats, horizon: float) -> None:
        norm = np.linalg.norm(distribution)
        self._basis, generator, self._leak = _arnoldi(chain, distribution / norm, horizon)
        self._operators = cache(partial(_operators, generator))
        self._coordinates: Floats = norm * np.eye(len(generator))[0]
        self._allowance = _RUN_TOLERANCE / horizon
        self._error = 0.0
        self.age = 0.0

    def current(self) -> Floats:
        return self._coordinates @ self._basis

    def advance(self, length: float) -> tuple[Floats, float]:
        """Go as far as accuracy allows. Returns the distribution's integral, and the time left."""
        integral = np.zeros(len(self._basis))
        step = length
        while length and (step == length or step > _SHORTEST_STEP * self.age):
            # A step that is far too long may overflow, and then fails the test like any other.
            with np.errstate(all="ignore"):
                end, part = self._operators(step) @ self._coordinates
                error = self._error + self._leak * (abs(part[-1]) + step * abs(end[-1]))
            if error <= _TOLERANCE + self._allowance * (self.age + step):
                self._coordinates, self._error = end, error
                self.age += step
                integral += part
                length -= step
                step = min(step, length)
            else:
                step /= 2
        return integral @ self._basis, length


def _arnoldi(chain: Chain, first: Floats, horizon: float) -> tuple[Floats, Floats, float]:
    """A basis in rows, the generator in that basis, and the rate of the last vector's leak."""
    arrivals = chain.jumps.T
    basis = np.empty((DIMENSIONS, len(first)))
    generator = np.zeros((DIMENSIONS, DIMENSIONS))
    basis[0] = first
    leaving = np.empty(len(first))
    for size in range(1, DIMENSIONS + 1):
        np.multiply(chain.pace, basis[size - 1], out=leaving)
        rest = np.asarray(arrivals @ leaving)
        rest -= leaving
        generator[:size, size - 1], norm = _orthogonalise(rest, basis[:size])
        # The sum of magnitudes is at most the norm times the root of their number.
        if size == DIMENSIONS or norm * math.sqrt(len(rest)) * horizon < _TOLERANCE / 10:
            break
        generator[size, size - 1] = norm
        np.multiply(rest, 1 / norm, out=basis[size])
    return basis[:size], generator[:size, :size], float(np.abs(rest).sum())


def _orthogonalise(vector: Floats, basis: Floats) -> tuple[Floats, float]:
    """Take the vector's parts along the basis out of it. Returns them, and the norm of the rest."""
    parts = basis @ vector
    vector -= parts @ basis
    norm = np.linalg.norm(vector)
    # If most of it has cancelled, rounding has left some behind.
    if norm < np.linalg.norm(parts) / 20:
        again = basis @ vector
        vector -= again @ basis
        parts, norm = parts + again, np.linalg.norm(vector)
    return parts, float(norm)


def _operators(generator: Floats, length: float) -> Floats:
    """The exponential over a time and its integral, stacked."""
    size = len(generator)
    block = np.zeros((2 * size, 2 * size))
    block[:size] = np.hstack([length * generator, np.eye(size)])
    exponential = expm(block)
    return np.stack([exponential[:size, :size], length * exponential[:size, size:]])


def _normalised(weights: Floats) -> Floats:
    positive = np.maximum(weights, 0)
    return positive / float(positive.sum())
