"""Three methods of moving a distribution through time, and the choice among them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache, lru_cache, partial

import numpy as np
from scipy.linalg import expm

from mabossgen.exact.chain import MarkovChain, diagonal
from mabossgen.exact.limits import MAX_WORK, WorkBudget, too_large
from mabossgen.simulation.estimates import Floats

# This is the work of forming and summing one state's probability in one window.
_WINDOW_WORK = 60
# The dense method is better at small probabilities, and is preferred at up to this extra work.
_LITTLE_WORK = 2e8

_MOST_DENSE_STATES = 4096
# When one event is expected, the probability of more than this many is below 1e-19.
_POISSON_TERMS = 20
# A dense product makes this many multiplications in one unit of work.
_PRODUCT_SPEED = 15
# Dense products are made in slices, so that Ctrl-C can stop them.
_ROWS_AT_ONCE = 256

# In a Krylov space, rounding adds about 1e-16 for each event that the fastest state could have.
_MOST_EVENTS = 1e9
# A space stays accurate for at least about as many such events as it has dimensions.
_DIMENSIONS = 30
# Summed over the states, a space may err by the first, plus its duration's share of the second.
_TOLERANCE = 1e-11
_RUN_TOLERANCE = 1e-7
# A space is replaced when its next step would be this small a part of its duration so far.
_SHORTEST_STEP = 1 / 16
# This is the overhead of the NumPy calls that add one dimension to a space.
_CALL_WORK = 100_000


class Propagator(ABC):
    """Holds a distribution over a chain's states, and moves it forward in time."""

    def restart(self, distribution: Floats) -> None:
        self._distribution = distribution

    @abstractmethod
    def advance(self, start: float, stop: float) -> Floats:
        """Move from `start` to `stop` in one window, and return the mean distribution meanwhile."""

    def current(self) -> Floats:
        return self._distribution


def choose_propagator(
    chain: MarkovChain, spans: Sequence[tuple[float, float]], restarts: int, discrete_time: bool
) -> Propagator:
    """The cheapest method for these (start, stop) `spans`, unless all pass the limit of work."""
    size, horizon = len(chain.states), spans[-1][1]
    refusal = too_large(
        f"following {size:,} states at these rates through {int(horizon):,} windows "
        "passes the limit of work",
        "shorten max_time, or ",
    )
    if len(spans) * (_WINDOW_WORK * size + discrete_time * chain.jumps.nnz) > MAX_WORK:
        raise refusal
    if discrete_time:
        return _DiscretePropagator(chain, horizon)
    events = chain.exit_rates.max() * horizon
    if size <= _MOST_DENSE_STATES:
        krylov_work = (restarts + events / _DIMENSIONS) * _space_work(chain)
        if _dense_work(chain, spans) < min(krylov_work + _LITTLE_WORK, MAX_WORK):
            return _DensePropagator(chain)
    if events > _MOST_EVENTS or restarts * _space_work(chain) > MAX_WORK:
        raise refusal
    return _KrylovPropagator(chain, horizon, WorkBudget(refusal))


def _dense_work(chain: MarkovChain, spans: Sequence[tuple[float, float]]) -> float:
    """Whole windows share one exponential, and each shorter span needs its own."""
    size, exponentials = len(chain.states), 1 + sum(stop - start != 1 for start, stop in spans)
    series = _POISSON_TERMS * size * (chain.jumps.nnz + 3 * size)
    squaring = 2 * _doublings(chain.exit_rates.max()) * size**3 / _PRODUCT_SPEED
    return exponentials * (series + squaring) + len(spans) * size**2


def _space_work(chain: MarkovChain) -> float:
    return _DIMENSIONS * (chain.jumps.nnz + _DIMENSIONS * len(chain.states) + _CALL_WORK)


class _DiscretePropagator(Propagator):
    """In discrete time there is one jump at the end of each window, but none at the `horizon`."""

    def __init__(self, chain: MarkovChain, horizon: float) -> None:
        self._arrivals = chain.jumps.T
        self._stays = chain.is_fixed
        self._horizon = horizon

    def advance(self, start: float, stop: float) -> Floats:
        before = self._distribution
        if stop.is_integer() and stop < self._horizon:
            self._distribution = self._arrivals @ before + self._stays * before
        return before


class _DensePropagator(Propagator):
    """Computes the whole matrix exponential, which suits continuous time on few states.

    Uniformisation gives it for a short time, and squaring doubles that time. Neither subtracts, so
    a slow rate keeps its digits beside a fast one, at a cost logarithmic in their ratio.
    """

    def __init__(self, chain: MarkovChain) -> None:
        self._operators = lru_cache(maxsize=3)(partial(_dense_operators, chain))

    def advance(self, start: float, stop: float) -> Floats:
        to_end, to_mean = self._operators(stop - start)
        before, self._distribution = self._distribution, self._distribution @ to_end
        return before @ to_mean


def _doublings(events: float) -> int:
    return max(0, math.frexp(events)[1])


def _dense_operators(chain: MarkovChain, length: float) -> tuple[Floats, Floats]:
    """The matrices that take a distribution to the end of a time, and to its mean over it."""
    doublings = _doublings(chain.exit_rates.max() * length)
    leaving = chain.exit_rates * math.ldexp(length, -doublings)
    to_end, to_mean = _uniformised_operators(chain, leaving)
    for _ in range(doublings):
        to_mean = (to_mean + _product(to_end, to_mean)) / 2
        to_end = _product(to_end, to_end)
    return to_end, to_mean


def _uniformised_operators(chain: MarkovChain, leaving: Floats) -> tuple[Floats, Floats]:
    """The matrices for one expected event, at which each state has its chance of `leaving`."""
    event = diagonal(leaving) @ chain.jumps + diagonal(1 - leaving)
    poisson = np.array([1 / math.e / math.factorial(count) for count in range(_POISSON_TERMS + 1)])
    power = np.eye(len(leaving))
    to_end, to_mean = np.zeros_like(power), np.zeros_like(power)
    for count in range(_POISSON_TERMS):
        to_end += poisson[count] * power
        # The time spent with this count of events equals the probability of ending with more.
        to_mean += poisson[count + 1 :].sum() * power
        power = np.asarray(event @ power)
    return _stochastic(to_end), _stochastic(to_mean)


def _product(left: Floats, right: Floats) -> Floats:
    firsts = range(0, len(left), _ROWS_AT_ONCE)
    return _stochastic(np.vstack([left[at : at + _ROWS_AT_ONCE] @ right for at in firsts]))


def _stochastic(matrix: Floats) -> Floats:
    """Scale each row to sum to 1, or else each squaring would double the rounding in that sum."""
    matrix /= matrix.sum(axis=1, keepdims=True)
    return matrix


class _KrylovPropagator(Propagator):
    """Projects on small Krylov spaces, which suits continuous time on many states.

    Arnoldi's iteration writes the master equation in a few dozen coordinates. The residual bounds
    the error, and says when a new space is due. The smoother the distribution is, the longer a
    space lasts, often for many windows.
    """

    def __init__(self, chain: MarkovChain, horizon: float, budget: WorkBudget) -> None:
        self._chain, self._horizon, self._budget = chain, horizon, budget
        self._spaces_made = 0

    def restart(self, distribution: Floats) -> None:
        self._spaces_made += 1
        self._space = _KrylovSpace(self._chain, distribution, self._horizon)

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
        duration = max(self._space.elapsed, now / self._spaces_made)
        work = _space_work(self._chain)
        self._budget.spend(work, forecast=work * (self._horizon - now) / duration)


class _KrylovSpace:
    def __init__(self, chain: MarkovChain, distribution: Floats, horizon: float) -> None:
        norm = np.linalg.norm(distribution)
        self._basis, generator, self._residual = _arnoldi(chain, distribution / norm, horizon)
        self._operators = cache(partial(_exponential_and_integral, generator))
        self._coordinates: Floats = norm * np.eye(len(generator))[0]
        self._allowance = _RUN_TOLERANCE / horizon
        self._error = 0.0
        self.elapsed = 0.0

    def current(self) -> Floats:
        return self._coordinates @ self._basis

    def advance(self, length: float) -> tuple[Floats, float]:
        """Go as much of `length` as accuracy allows, and return the integral and the time left."""
        integral = np.zeros(len(self._basis))
        step = length
        while length and (step == length or step > _SHORTEST_STEP * self.elapsed):
            # A step that is far too long may overflow, and then fails the test like any other.
            with np.errstate(all="ignore"):
                end, part = self._operators(step) @ self._coordinates
                error = self._error + self._residual * (abs(part[-1]) + step * abs(end[-1]))
            if error <= _TOLERANCE + self._allowance * (self.elapsed + step):
                self._coordinates, self._error = end, error
                self.elapsed += step
                integral += part
                length -= step
                step = min(step, length)
            else:
                step /= 2
        return integral @ self._basis, length


def _arnoldi(chain: MarkovChain, first: Floats, horizon: float) -> tuple[Floats, Floats, float]:
    """A basis in rows, the generator in that basis, and the 1-norm of the residual."""
    arrivals = chain.jumps.T
    basis = np.empty((_DIMENSIONS, len(first)))
    generator = np.zeros((_DIMENSIONS, _DIMENSIONS))
    basis[0] = first
    leaving = np.empty(len(first))
    for size in range(1, _DIMENSIONS + 1):
        np.multiply(chain.exit_rates, basis[size - 1], out=leaving)
        rest = np.asarray(arrivals @ leaving)
        rest -= leaving
        generator[:size, size - 1], norm = _orthogonalise(rest, basis[:size])
        # The sum of magnitudes is at most the norm times the root of their number.
        if size == _DIMENSIONS or norm * math.sqrt(len(rest)) * horizon < _TOLERANCE / 10:
            break
        generator[size, size - 1] = norm
        np.multiply(rest, 1 / norm, out=basis[size])
    return basis[:size], generator[:size, :size], float(np.abs(rest).sum())


def _orthogonalise(vector: Floats, basis: Floats) -> tuple[Floats, float]:
    """Take the vector's parts along the basis out of it. Returns them, and the norm of the rest."""
    parts = basis @ vector
    vector -= parts @ basis
    norm = np.linalg.norm(vector)
    # If most of the vector has cancelled, rounding has left parts that a second pass removes.
    if norm < np.linalg.norm(parts) / 20:
        again = basis @ vector
        vector -= again @ basis
        parts, norm = parts + again, np.linalg.norm(vector)
    return parts, float(norm)


def _exponential_and_integral(generator: Floats, length: float) -> Floats:
    """The two matrices over a time of this `length`, stacked."""
    size = len(generator)
    block = np.zeros((2 * size, 2 * size))
    block[:size] = np.hstack([length * generator, np.eye(size)])
    exponential = expm(block)
    return np.stack([exponential[:size, :size], length * exponential[:size, size:]])


def _normalised(weights: Floats) -> Floats:
    positive = np.maximum(weights, 0)
    return positive / float(positive.sum())
