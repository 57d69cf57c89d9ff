"""Stationary distributions estimated from trajectories, as in the paper's Methods."""

from collections.abc import Iterable
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from mabossgen.errors import ModelError
from mabossgen.results.clustering import Numbers, cluster_labels
from mabossgen.results.record import Clusters, Record, share_of_samples
from mabossgen.simulation.distributions import distinct_states
from mabossgen.simulation.estimates import Floats, States, Trace

DEFAULT_TRAJECTORIES = 1000


class Trajectories(NamedTuple):
    """Trajectory j spent `shares[j, i]` of its time in `states[i]`, and is in `labels[j]`."""

    states: States
    shares: csr_array
    labels: Numbers


def estimate(
    record: Record, trajectories: int | None = None, threshold: float | None = None
) -> tuple[Clusters, Trajectories]:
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
    return average_clusters(states, shares, labels), Trajectories(states, shares, labels)


def time_shares(traces: Iterable[Trace]) -> tuple[States, csr_array]:
    """The states that any time was spent in, and each trajectory's share of time in each."""
    block_states, blocks = zip(*map(_block_shares, traces), strict=True)
    states, renumbered = distinct_states(np.concatenate(block_states))
    numbers = np.split(renumbered, np.cumsum([len(part) for part in block_states])[:-1])
    data = np.concatenate([block.data for block in blocks])
    columns = np.concatenate([n[block.indices] for n, block in zip(numbers, blocks, strict=True)])
    offsets = np.cumsum(np.concatenate([[0], *(np.diff(block.indptr) for block in blocks)]))
    return states, csr_array((data, columns, offsets), (len(offsets) - 1, len(states)))


def _block_shares(trace: Trace) -> tuple[States, csr_array]:
    count = len(trace.offsets) - 1
    trajectory = np.repeat(np.arange(count), np.diff(trace.offsets))
    entered = np.roll(trace.left, 1)
    entered[trace.offsets[:-1]] = 0
    share = (trace.left - entered) / trace.left[trace.offsets[1:] - 1][trajectory]
    stayed = share > 0
    states, state = distinct_states(trace.states[stayed])
    # Building from coordinates adds up the visits to one state, and sorts the columns.
    return states, csr_array((share[stayed], (trajectory[stayed], state)), (count, len(states)))


def average_clusters(states: States, shares: csr_array, labels: Numbers) -> Clusters:
    sizes = np.bincount(labels)
    pair_of_entry = np.repeat(labels, np.diff(shares.indptr)) * len(states) + shares.indices
    pairs, pair, visitors = np.unique(pair_of_entry, return_inverse=True, return_counts=True)
    cluster, state = np.divmod(pairs, len(states))
    size = sizes[cluster]

    mean: Floats = np.bincount(pair, shares.data) / size
    # Members that never came to a state count too, with a share of 0.
    squares = np.bincount(pair, (shares.data - mean[pair]) ** 2) + (size - visitors) * mean**2
    error = np.sqrt(squares / (size * np.maximum(size - 1, 1)))
    offsets = np.searchsorted(cluster, np.arange(len(sizes) + 1))
    share = share_of_samples(sizes / len(labels), len(labels))
    return Clusters(share, offsets, states[state], mean, error)
