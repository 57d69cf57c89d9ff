"""_statdist: each trajectory's shares of time, their clusters, and each cluster's distribution."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from mabossgen.results.names import state_names
from mabossgen.results.record import Clusters
from mabossgen.results.writers.notation import SIX_DIGITS, TEN_DIGITS, Notation, separated
from mabossgen.simulation.estimates import Floats, States

if TYPE_CHECKING:
    from mabossgen.results.stationary import Trajectories

_PAIR = "\tState\tProba"
_TRIPLE = "\tState\tProba\tErrorProba"


class StatdistFiles:
    """Without trajectories, as in an exact solution, a cluster has a probability for a size."""

    def __init__(
        self,
        clusters: Clusters,
        trajectories: Trajectories | None,
        nodes: Sequence[str],
        notation: Notation,
    ) -> None:
        self._clusters = clusters
        self._trajectories = trajectories
        self._nodes = notation.names(nodes)
        self._notation = notation
        self._pattern = SIX_DIGITS if notation.json else TEN_DIGITS
        self._labels = trajectories.labels if trajectories else np.zeros(0, np.intp)

    def csv(self) -> Iterator[str]:
        widest = np.diff(self._trajectories.shares.indptr).max() if self._trajectories else 1
        yield f"Trajectory{_PAIR * int(widest)}\n"
        yield from map(self._trajectory_csv, range(len(self._labels)))
        for number, members, probability in self._memberships():
            weight = "" if members else f",probability={probability}"
            yield f"\nTrajectory[cluster=#{number},size={len(members)}{weight}]{_PAIR * 4} ...\n"
            yield from map(self._trajectory_csv, members)
        yield f"\nCluster{_TRIPLE * 4}...\n"
        for number, entries in enumerate(self._distributions(), start=1):
            yield _csv_row(number, entries)

    def trajectories_json(self) -> Iterator[str]:
        return self._trajectory_list(range(len(self._labels)))

    def clusters_json(self) -> Iterator[str]:
        yield "["
        for number, members, probability in self._memberships():
            weight = "" if members else f'"probability":{probability},'
            yield "," if number > 1 else ""
            yield f'{{"num":{number},"size":{len(members)},{weight}"cluster":'
            yield from self._trajectory_list(members)
            yield "}"
        yield "]"

    def distributions_json(self) -> Iterator[str]:
        # MaBoSS calls the standard error a variance here.
        entry = '{"state":"%s","proba":%s,"variance":%s}'
        yield "["
        yield from separated(
            f'{{"num":{number},"proba_variances":[{",".join(entry % row for row in entries)}]}}'
            for number, entries in enumerate(self._distributions(), start=1)
        )
        yield "]"

    def _trajectory_csv(self, index: int) -> str:
        return _csv_row(index + 1, self._shares(index))

    def _trajectory_list(self, indices: Sequence[int]) -> Iterator[str]:
        return chain("[", separated(map(self._trajectory_json, indices)), "]")

    def _trajectory_json(self, index: int) -> str:
        entries = (f'{{"state":"{name}","proba":{share}}}' for name, share in self._shares(index))
        return f'{{"num":{index + 1},"state_probas":[{",".join(entries)}]}}'

    def _shares(self, index: int) -> Iterator[tuple[str, ...]]:
        assert self._trajectories is not None
        states, shares, _ = self._trajectories
        part = slice(shares.indptr[index], shares.indptr[index + 1])
        return self._entries(states[shares.indices[part]], shares.data[part])

    def _memberships(self) -> Iterator[tuple[int, list[int], str]]:
        """Each cluster's number, trajectories and probability."""
        probabilities = self._notation.numbers(self._clusters.share.mean, self._pattern)
        members: list[list[int]] = [[] for _ in probabilities]
        for index, label in enumerate(self._labels.tolist()):
            members[label].append(index)
        return zip(range(1, len(members) + 1), members, probabilities, strict=True)

    def _distributions(self) -> Iterator[Iterator[tuple[str, ...]]]:
        _, offsets, states, probability, error = self._clusters
        for part in map(slice, offsets[:-1], offsets[1:]):
            yield self._entries(states[part], probability[part], error[part])

    def _entries(self, states: States, *columns: Floats) -> Iterator[tuple[str, ...]]:
        numbers = (self._notation.numbers(column, self._pattern) for column in columns)
        return zip(state_names(states, self._nodes), *numbers, strict=True)


def _csv_row(number: int, entries: Iterator[tuple[str, ...]]) -> str:
    return "\t".join([f"#{number}", *chain.from_iterable(entries)]) + "\n"
