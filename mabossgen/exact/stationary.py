"""The stationary distributions of irreducible chains, many of one size at a time."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, gcrotmk

from mabossgen.errors import SimulationError
from mabossgen.exact.chain import Matrix, diagonal
from mabossgen.exact.limits import Budget, too_large
from mabossgen.simulation.estimates import Floats

# Elimination takes the cube of the size for each chain, and its square in memory.
_MOST_ELIMINATION_WORK = 2**33
_MOST_ELIMINATION_CELLS = 2**25
# A chain with fewer transitions per state is shortened, while that takes out this share of states.
_THIN_DEGREE = 4
_LEAST_SHORTENING = 0.05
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
    elif jumps.nnz > _THIN_DEGREE * pace.size or size**3 <= _MOST_ELIMINATION_WORK:
        shares = _by_iteration(jumps, pace)
    else:
        blocks = (slice(first, first + size) for first in range(0, pace.size, size))
        rows = zip(blocks, pace, strict=True)
        shares = np.vstack([_by_shortening(jumps[block, block], row) for block, row in rows])
    if not np.isfinite(shares).all():
        raise _too_slow()
    return shares


def _too_slow() -> SimulationError:
    return too_large("its stationary distributions have too many states, and mix too slowly")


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


def _by_shortening(jumps: Matrix, pace: Floats) -> Floats:
    """Iteration crawls along the long paths of a thin chain, so first bypass states on them."""
    is_bypassed = _on_paths(jumps)
    if is_bypassed.mean() < _LEAST_SHORTENING:
        return _by_iteration(jumps, pace[None])
    gone, kept = np.flatnonzero(is_bypassed), np.flatnonzero(~is_bypassed)
    onwards = jumps[gone][:, kept]
    # The visits to each bypassed state that follow from one visit to a kept one.
    detours = jumps[kept][:, gone] @ diagonal(1 / onwards.sum(axis=1))
    stay = 1 / pace[kept] + np.asarray(detours @ (1 / pace[gone]))
    visits = np.empty(len(pace))
    visits[kept] = stationary(jumps[kept][:, kept] + detours @ onwards, 1 / stay[None])[0] / stay
    visits[gone] = np.asarray(visits[kept] @ detours)
    return _rows_of_one(visits[None] / pace)


def _on_paths(jumps: Matrix) -> NDArray[np.bool_]:
    """States that can be bypassed without adding transitions, and of which no two are adjacent."""
    size = jumps.shape[0]
    entries = jumps.tocoo()
    ends = np.stack([entries.row, entries.col])[:, entries.row != entries.col]
    leaving, entering = (np.bincount(end, minlength=size) for end in ends)
    chosen: NDArray[np.bool_] = leaving * entering <= leaving + entering
    rank = np.random.default_rng(0).permutation(size)
    first, second = ends[:, chosen[ends].all(axis=0)]
    chosen[np.where(rank[first] < rank[second], first, second)] = False
    return chosen


def _by_iteration(jumps: Matrix, pace: Floats) -> Floats:
    """Two guesses must give one answer.

    A small residual can hide a rare crossing between two regions, whose shares then stay as they
    were guessed.
    """
    guesses = (np.ones(pace.shape), np.random.default_rng(0).random(pace.shape) ** 16)
    budget = Budget(_too_slow())
    shares, check = (
        _rows_of_one(_visits_by_iteration(jumps, _rows_of_one(guess), budget) / pace)
        for guess in guesses
    )
    if np.abs(shares - check).sum(axis=1).max() > _AGREEMENT:
        raise _too_slow()
    return shares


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
