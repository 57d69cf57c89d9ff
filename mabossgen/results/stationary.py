"""Stationary distributions estimated from clusters of trajectories, as in the paper's Methods.

Clusters are single-linkage. The similarity of i and j is the time that i spends in the states that
both visit, times the time that j does, each as a share. With P the shares and V their pattern of
ones, that is the elementwise product of P Vᵀ and V Pᵀ. It is taken a tile at a time, so that memory
does not grow with the number of pairs, and pairs that are linked already are left out.
"""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mabossgen.errors import ModelError
from mabossgen.model.warnings import warn
from mabossgen.results.record import Clusters, Record, share_of_samples
from mabossgen.simulation.estimates import Floats, States, Trace, distinct_states

# SciPy takes longer to import than most runs take, and only a threshold below 1 needs it.
if TYPE_CHECKING:
    from scipy.sparse import csr_array

DEFAULT_TRAJECTORIES = 1000

Integers: TypeAlias = NDArray[np.intp]

_TILE_ROWS = 1024
# Dense products are faster for a state that more than this share of the trajectories visit.
_POPULAR = 0.1
# Far above the rounding of a sum of shares: a similarity at the threshold reaches it.
_ROUNDING = 1e-12
# The clusters are transients if more than this share of the trajectories is cut off from its like.
_MOST_CUT_OFF = 0.1
_FEWEST_TO_JUDGE = 20


class Shares(NamedTuple):
    """Compressed sparse rows, under SciPy's names. Each row's columns are sorted."""

    data: Floats
    indices: Integers
    indptr: Integers


class Trajectories(NamedTuple):
    """Trajectory j spent row j of `shares` of its time in the `states`, and is in `labels[j]`."""

    states: States
    shares: Shares
    labels: Integers


def estimate(
    record: Record, trajectories: int | None = None, threshold: float | None = None
) -> tuple[Clusters, Trajectories]:
    """Replay and cluster trajectories. Their number and the threshold default to the settings."""
    settings = record.require(record.run, "stationary distributions").settings
    if trajectories is None:
        trajectories = settings.statdist_traj_count or DEFAULT_TRAJECTORIES
    elif not (isinstance(trajectories, Real) and trajectories > 0 and trajectories % 1 == 0):
        raise ModelError(f"trajectories must be a positive whole number, not {trajectories!r}")
    if threshold is None:
        threshold = settings.statdist_cluster_threshold
    elif not (isinstance(threshold, Real) and 0 <= threshold <= 1):
        raise ModelError(f"threshold must be from 0 to 1, not {threshold!r}")

    states, shares = time_shares(record.replay(int(trajectories)))
    labels = cluster_labels(shares, float(threshold))
    weights = record.replay_weights(int(trajectories))
    return average_clusters(states, shares, labels, weights), Trajectories(states, shares, labels)


def warn_of_transients(clustered: Trajectories) -> None:
    """Warn if the clusters tell the ways to an attractor apart, and not the attractors.

    Trajectories that stay longest in the same state belong together. One that is alone in its
    cluster, and has no state for half of its time, has not yet seen its attractor whole.
    """
    (shares, states, starts), labels = clustered.shares, clustered.labels
    rows = np.repeat(np.arange(len(labels)), np.diff(starts))
    longest = np.lexsort((shares, rows))[starts[1:] - 1]
    pairs, sizes = np.unique(states[longest] * len(labels) + labels, return_counts=True)
    # A state's main cluster is the one with the most trajectories that stay longest in it.
    is_main = np.zeros(len(labels), np.bool_)
    ranked = pairs[np.lexsort((-sizes, pairs // len(labels)))]
    is_main[ranked[np.unique(ranked // len(labels), return_index=True)[1]] % len(labels)] = True
    is_alone = (np.bincount(labels)[labels] == 1) & (shares[longest] < 0.5)
    is_cut_off = ~is_main[labels] | is_alone
    if len(labels) >= _FEWEST_TO_JUDGE and is_cut_off.mean() > _MOST_CUT_OFF:
        warn(
            f"these {labels.max() + 1:,} clusters of {len(labels):,} trajectories are mostly "
            "transients: they differ in the states that were passed on the way. Lower the "
            "threshold, as in stationary(threshold=0.8), and raise max_time until their number "
            "stops falling; or read fixed_points(), or solve a small model with exact=True"
        )


def time_shares(traces: Iterable[Trace]) -> tuple[States, Shares]:
    """The states that any time was spent in, and each trajectory's share of time in each."""
    block_states, blocks = zip(*map(_block_shares, traces), strict=True)
    states, renumbered = distinct_states(np.concatenate(block_states))
    numbers = np.split(renumbered, np.cumsum([len(part) for part in block_states])[:-1])
    data = np.concatenate([block.data for block in blocks])
    columns = np.concatenate([n[block.indices] for n, block in zip(numbers, blocks, strict=True)])
    offsets = np.cumsum(np.concatenate([[0], *(np.diff(block.indptr) for block in blocks)]))
    return states, Shares(data, columns, offsets)


def _block_shares(trace: Trace) -> tuple[States, Shares]:
    count = len(trace.offsets) - 1
    trajectory = np.repeat(np.arange(count), np.diff(trace.offsets))
    entered = np.roll(trace.left, 1)
    entered[trace.offsets[:-1]] = 0
    share = (trace.left - entered) / trace.left[trace.offsets[1:] - 1][trajectory]
    stayed = share > 0
    states, state = distinct_states(trace.states[stayed])
    pairs, pair = np.unique(trajectory[stayed] * len(states) + state, return_inverse=True)
    rows, columns = np.divmod(pairs, len(states))
    sums: Floats = np.bincount(pair, share[stayed]).astype(np.float64)
    return states, Shares(sums, columns, np.searchsorted(rows, np.arange(count + 1)))


def average_clusters(
    states: States, shares: Shares, labels: Integers, weights: Floats | None = None
) -> Clusters:
    """The mean share of time in each state, with its error, for each cluster.

    `shares` has a row for each trajectory, `labels` gives its cluster, and `weights` its weight.
    """
    weights = np.ones(len(labels)) if weights is None else weights
    sizes, of_entry = np.bincount(labels, weights), np.repeat(weights, np.diff(shares.indptr))
    pair_of_entry = np.repeat(labels, np.diff(shares.indptr)) * len(states) + shares.indices
    pairs, pair = np.unique(pair_of_entry, return_inverse=True)
    cluster, state = np.divmod(pairs, len(states))
    size = sizes[cluster]

    mean: Floats = np.bincount(pair, of_entry * shares.data) / size
    # Members that never came to a state count too, with a share of 0.
    absent = np.maximum(size - np.bincount(pair, of_entry), 0)
    squares = np.bincount(pair, of_entry * (shares.data - mean[pair]) ** 2) + absent * mean**2
    error = np.sqrt(squares / (size * np.maximum(np.bincount(labels)[cluster] - 1, 1)))
    offsets = np.searchsorted(cluster, np.arange(len(sizes) + 1))
    share = share_of_samples(sizes / weights.sum(), len(labels))
    return Clusters(share, offsets, states[state], mean, error)


def cluster_labels(shares: Shares, threshold: float) -> Integers:
    """Each row's cluster. They count from 0: larger ones first, and then by their first row.

    A row has positive shares that sum to 1, in sorted columns.
    """
    count = len(shares.indptr) - 1
    if threshold <= 0 or count == 1:
        return np.zeros(count, np.intp)
    if threshold > 1:
        return np.arange(count)
    seen: dict[bytes, int] = {}
    visited = np.split(shares.indices, shares.indptr[1:-1])
    labels = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in visited])
    # A similarity of 1 means the same states, which takes no arithmetic and so no rounding.
    if threshold < 1:
        labels = _link_similar(shares, labels, threshold * (1 - _ROUNDING))
    _, first, labels, sizes = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    return np.argsort(np.lexsort((first, -sizes)))[labels]


class _Tile(NamedTuple):
    """Some rows of P and of V, each cut into its popular and its rare states."""

    popular: Floats
    popular_visited: Floats
    rare: csr_array
    rare_visited: csr_array

    @classmethod
    def of(cls, popular: csr_array, rare: csr_array, rows: Integers) -> _Tile:
        dense, sparse = popular[rows].toarray(), rare[rows]
        return cls(dense, np.sign(dense), sparse, sparse.sign())

    def similar_pairs(self, other: _Tile, threshold: float) -> tuple[Integers, ...]:
        similarity = self._time_in_states_of(other)
        # The second factor is at most 1, and so is of no use when the first is too small.
        if similarity.max() >= threshold:
            similarity *= other._time_in_states_of(self).T
        return np.nonzero(similarity >= threshold)

    def _time_in_states_of(self, other: _Tile) -> Floats:
        time: Floats = self.popular @ other.popular_visited.T
        if self.rare.nnz and other.rare.nnz:
            time += (self.rare @ other.rare_visited.T).toarray()
        return time


def _link_similar(parts: Shares, labels: Integers, threshold: float) -> Integers:
    from scipy.sparse import csr_array

    shares = csr_array((parts.data, parts.indices, parts.indptr))
    visitors = np.bincount(shares.indices, minlength=shares.shape[1])
    is_shared = visitors > 1
    is_popular = visitors > _POPULAR * shares.shape[0]
    popular = shares[:, np.flatnonzero(is_shared & is_popular)]
    rare = shares[:, np.flatnonzero(is_shared & ~is_popular)]

    # A row that is mostly where no other goes is similar to none.
    pending = np.flatnonzero(shares @ is_shared >= threshold)
    while len(pending):
        # Rows of one cluster go together, since none of them need meet the others.
        pending = pending[np.argsort(labels[pending], kind="stable")]
        rows, candidates = pending[:_TILE_ROWS], pending
        tile = _Tile.of(popular, rare, rows)
        while len(candidates := _not_yet_linked(candidates, rows, labels)):
            columns, candidates = candidates[:_TILE_ROWS], candidates[_TILE_ROWS:]
            other = _Tile.of(popular, rare, columns)
            row, column = tile.similar_pairs(other, threshold)
            labels = _merged(labels, rows[row], columns[column])
        pending = pending[_TILE_ROWS:]
    return labels


def _not_yet_linked(candidates: Integers, rows: Integers, labels: Integers) -> Integers:
    label = labels[rows[0]]
    return candidates[labels[candidates] != label] if np.all(labels[rows] == label) else candidates


def _merged(labels: Integers, left: Integers, right: Integers) -> Integers:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = len(labels)
    links = coo_array((np.ones(len(left), bool), (labels[left], labels[right])), (count, count))
    return connected_components(links, directed=False)[1][labels].astype(np.intp)
