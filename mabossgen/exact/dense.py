"""Continuous time on few states, by the whole matrix exponential.

Uniformisation gives it for a short time, and squaring doubles that time. Neither subtracts, so a
slow rate keeps its digits beside a fast one, and the cost grows with the logarithm of their ratio.
"""

import math
from functools import lru_cache, partial

import numpy as np

from mabossgen.exact.chain import Chain, diagonal
from mabossgen.simulation.estimates import Floats

MAX_DENSE_STATES = 4096
# With one event expected, more than this many have a probability below 1e-19.
_TERMS = 20
# A dense product makes this many multiplications in one unit of work.
_PRODUCT_SPEED = 15
# Products go in slices, between which Ctrl-C is heard.
_ROWS_AT_ONCE = 256


def dense_work(chain: Chain, lengths: int, spans: int) -> float:
    """The work for so many `spans` of time, with so many different `lengths` among them."""
    size = len(chain.states)
    series = _TERMS * size * (chain.jumps.nnz + 3 * size)
    squaring = 2 * _doublings(chain.pace.max()) * size**3 / _PRODUCT_SPEED
    return lengths * (series + squaring) + spans * size**2


class DenseMotion:
    def __init__(self, chain: Chain) -> None:
        self._operators = lru_cache(maxsize=3)(partial(_operators, chain))

    def restart(self, distribution: Floats) -> None:
        self._distribution = distribution

    def advance(self, start: float, stop: float) -> Floats:
        to_end, to_mean = self._operators(stop - start)
        before, self._distribution = self._distribution, self._distribution @ to_end
        return before @ to_mean

    def current(self) -> Floats:
        return self._distribution


def _doublings(events: float) -> int:
    return max(0, math.frexp(events)[1])


def _operators(chain: Chain, length: float) -> tuple[Floats, Floats]:
    """The matrices that take a distribution to the end of a time, and to its mean over it."""
    doublings = _doublings(chain.pace.max() * length)
    to_end, to_mean = _short_operators(chain, chain.pace * math.ldexp(length, -doublings))
    for _ in range(doublings):
        to_mean = (to_mean + _product(to_end, to_mean)) / 2
        to_end = _product(to_end, to_end)
    return to_end, to_mean


def _short_operators(chain: Chain, leaving: Floats) -> tuple[Floats, Floats]:
    """For a time in which a clock rings once on average, and a ring moves a state by `leaving`."""
    ring = diagonal(leaving) @ chain.jumps + diagonal(1 - leaving)
    exactly = np.array([1 / math.e / math.factorial(rings) for rings in range(_TERMS + 1)])
    power = np.eye(len(leaving))
    to_end, to_mean = np.zeros_like(power), np.zeros_like(power)
    for rings in range(_TERMS):
        to_end += exactly[rings] * power
        # The time spent with this count of rings equals the probability of ending with more.
        to_mean += exactly[rings + 1 :].sum() * power
        power = np.asarray(ring @ power)
    return _stochastic(to_end), _stochastic(to_mean)


def _product(left: Floats, right: Floats) -> Floats:
    firsts = range(0, len(left), _ROWS_AT_ONCE)
    return _stochastic(np.vstack([left[at : at + _ROWS_AT_ONCE] @ right for at in firsts]))


def _stochastic(matrix: Floats) -> Floats:
    """Rows that sum to 1, or else each squaring would double the rounding in that sum."""
    matrix /= matrix.sum(axis=1, keepdims=True)
    return matrix
