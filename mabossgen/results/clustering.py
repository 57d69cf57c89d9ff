"""Single-linkage clusters of trajectories, by the similarity of their shares of time in states.

The similarity of i and j is the time that i spends in the states that both visit, times the time
that j does, each as a share. With P the shares and V their pattern of ones, that is the elementwise
product of P Vᵀ and V Pᵀ. It is taken a tile at a time, so that memory does not grow with the number
of pairs, and pairs that are linked already are left out.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from mabossgen.simulation.estimates import Floats

Numbers: TypeAlias = NDArray[np.intp]

_TILE_ROWS = 1024
# Dense products are faster for a state that more than this share of the trajectories visit.
_POPULAR = 0.1
# Far above the rounding of a sum of shares: a similarity at the threshold reaches it.
_ROUNDING = 1e-12


def cluster_labels(shares: csr_array, threshold: float) -> Numbers:
    """Each row's cluster. They count from 0: larger ones first, and then by their first row.

    A row has positive shares that sum to 1, in sorted columns.
    """
    if threshold <= 0:
        return np.zeros(shares.shape[0], np.intp)
    if threshold > 1:
        return np.arange(shares.shape[0])
    labels = _same_states(shares)
    # A similarity of 1 means the same states, which takes no arithmetic and so no rounding.
    if threshold < 1:
        labels = _link_similar(shares, labels, threshold * (1 - _ROUNDING))
    _, first, labels, sizes = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    return np.argsort(np.lexsort((first, -sizes)))[labels]


def _same_states(shares: csr_array) -> Numbers:
    seen: dict[bytes, int] = {}
    rows = np.split(shares.indices, shares.indptr[1:-1])
    return np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows])


class _Tile(NamedTuple):
    """Some rows of P and of V, each cut into its popular and its rare states."""

    popular: Floats
    popular_visited: Floats
    rare: csr_array
    rare_visited: csr_array

    @classmethod
    def of(cls, popular: csr_array, rare: csr_array, rows: Numbers) -> "_Tile":
        dense, sparse = popular[rows].toarray(), rare[rows]
        return cls(dense, np.sign(dense), sparse, sparse.sign())

    def similar_pairs(self, other: "_Tile", threshold: float) -> tuple[Numbers, ...]:
        similarity = self._time_in_states_of(other)
        # The second factor is at most 1, and so is of no use when the first is too small.
        if similarity.max() >= threshold:
            similarity *= other._time_in_states_of(self).T
        return np.nonzero(similarity >= threshold)

    def _time_in_states_of(self, other: "_Tile") -> Floats:
        time: Floats = self.popular @ other.popular_visited.T
        if self.rare.nnz and other.rare.nnz:
            time += (self.rare @ other.rare_visited.T).toarray()
        return time


def _link_similar(shares: csr_array, labels: Numbers, threshold: float) -> Numbers:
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
        rows, rivals = pending[:_TILE_ROWS], pending
        tile = _Tile.of(popular, rare, rows)
        while len(rivals := _not_yet_linked(rivals, rows, labels)):
            columns, rivals = rivals[:_TILE_ROWS], rivals[_TILE_ROWS:]
            other = _Tile.of(popular, rare, columns)
            row, column = tile.similar_pairs(other, threshold)
            labels = _merged(labels, rows[row], columns[column])
        pending = pending[_TILE_ROWS:]
    return labels


def _not_yet_linked(rivals: Numbers, rows: Numbers, labels: Numbers) -> Numbers:
    """The rivals that are not in one cluster with all the rows."""
    label = labels[rows[0]]
    return rivals[labels[rivals] != label] if np.all(labels[rows] == label) else rivals


def _merged(labels: Numbers, left: Numbers, right: Numbers) -> Numbers:
    count = len(labels)
    links = coo_array((np.ones(len(left), bool), (labels[left], labels[right])), (count, count))
    return connected_components(links, directed=False)[1][labels].astype(np.intp)
