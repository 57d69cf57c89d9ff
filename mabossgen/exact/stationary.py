"""The stationary distributions of irreducible chains, many of one size at a time."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, gcrotmk

from mabossgen.errors import SimulationError
from mabossgen.exact.chain import Matrix
from mabossgen.exact.limits import Budget, too_large
from mabossgen.simulation.estimates import Floats

# Elimination takes the cube of the size for each chain, and its square in memory.
_MOST_ELIMINATION_WORK = 2**33
_MOST_ELIMINATION_CELLS = 2**25
_RESIDUAL = 1e-13
_AGREEMENT = 1e-8
# Besides its product, an iteration passes over each state about this many times.
_PASSES = 40


def stationary(jumps: Matrix, pace: Floats) -> Floats:
    """The share of time in each state, in the shape of `pace`: a row for each chain.

    `jumps` holds the chains as blocks along its diagonal.
    """
    count, size = pace.shape
    if count * size**3 <= _MOST_ELIMINATION_WORK and count * size**2 <= _MOST_ELIMINATION_CELLS:
        shares = _rows_of_one(_visits_by_elimination(jumps, count, size) / pace)
    else:
        # A small residual can hide a rare crossing between two regions. Their shares then stay
        # as they were guessed, so two guesses must give one answer.
        guesses = (np.ones(pace.shape), np.random.default_rng(0).random(pace.shape) ** 16)
        budget = Budget(_too_slow())
        shares, check = (
            _rows_of_one(_visits_by_iteration(jumps, _rows_of_one(guess), budget) / pace)
            for guess in guesses
        )
        if np.abs(shares - check).sum(axis=1).max() > _AGREEMENT:
            raise _too_slow()
    if not np.isfinite(shares).all():
        raise _too_slow()
    return shares


def _too_slow() -> SimulationError:
    return too_large("its stationary distributions have too many states for rates this far apart")


def _rows_of_one(weights: Floats) -> Floats:
    shares: Floats = weights / weights.sum(axis=1, keepdims=True)
    return shares


def _visits_by_elimination(jumps: Matrix, count: int, size: int) -> Floats:
    """Grassmann, Taksar and Heyman's elimination, which never subtracts and so loses no digits."""
    entries = jumps.tocoo()
    blocks = np.zeros((count, size, size))
    blocks[entries.row // size, entries.row % size, entries.col % size] = entries.data
    for last in range(size - 1, 0, -1):
        onwards = blocks[:, last, None, :last]
        blocks[:, :last, last] /= onwards.sum(axis=2)
        feeding = np.flatnonzero(blocks[:, :last, last].any(axis=0))
        blocks[:, feeding, :last] += blocks[:, feeding, last, None] * onwards
    visits = np.ones((count, size))
    for last in range(1, size):
        visits[:, last] = (visits[:, :last] * blocks[:, :last, last]).sum(axis=1)
        visits[:, : last + 1] = _rows_of_one(visits[:, : last + 1])
    return visits


def _visits_by_iteration(jumps: Matrix, guess: Floats, budget: Budget) -> Floats:
    """Solve x - x J + sum(x) guess = guess, which only the stationary x of sum 1 does."""
    arrivals = jumps.T

    def imbalance(visits: Floats) -> Floats:
        budget.spend(jumps.nnz + _PASSES * (guess.size + 1000))
        sums = visits.reshape(guess.shape).sum(axis=1, keepdims=True)
        return np.asarray(visits - arrivals @ visits + (sums * guess).ravel())

    operator = LinearOperator(jumps.shape, imbalance, dtype=np.float64)
    visits, failure = gcrotmk(operator, guess.ravel(), guess.ravel(), rtol=_RESIDUAL, k=10)
    if failure:
        raise _too_slow()
    return np.maximum(visits, 0).reshape(guess.shape)
