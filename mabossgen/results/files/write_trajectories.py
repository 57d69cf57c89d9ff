"""The text of the files that list single trajectories.

_statdist has each one's shares of time, their clusters, and each cluster's distribution. _traj.txt
has every state of each, with the time when it was left and its TH.
"""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from mabossgen.model.warnings import warn
from mabossgen.results.files.notation import SIX_DIGITS, TEN_DIGITS, Notation, json_list
from mabossgen.results.record import Clusters, Record
from mabossgen.results.states import state_names
from mabossgen.results.stationary import Trajectories
from mabossgen.simulation.estimates import Floats, States, Trace, distinct_states

_PAIR = "\tState\tProba"
_TRIPLE = "\tState\tProba\tErrorProba"

# A million trajectories of a large network would fill a disk, and a .cfg may ask by habit.
MAX_BYTES = 2**30

_ROWS_AT_ONCE = 8192
_TITLE = "\nTrajectory #"
_TRACE_ROW = f"{TEN_DIGITS}\t%s\t{TEN_DIGITS}\n"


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
        return json_list(map(self._trajectory_json, range(len(self._labels))))

    def clusters_json(self) -> Iterator[str]:
        yield "["
        for number, members, probability in self._memberships():
            weight = "" if members else f'"probability":{probability},'
            yield "," if number > 1 else ""
            yield f'{{"num":{number},"size":{len(members)},{weight}"cluster":'
            yield from json_list(map(self._trajectory_json, members))
            yield "}"
        yield "]"

    def distributions_json(self) -> Iterator[str]:
        # MaBoSS calls the standard error a variance here.
        entry = '{"state":"%s","proba":%s,"variance":%s}'
        return json_list(
            f'{{"num":{number},"proba_variances":[{",".join(entry % row for row in entries)}]}}'
            for number, entries in enumerate(self._distributions(), start=1)
        )

    def _trajectory_csv(self, index: int) -> str:
        return _csv_row(index + 1, self._shares(index))

    def _trajectory_json(self, index: int) -> str:
        entries = (f'{{"state":"{name}","proba":{share}}}' for name, share in self._shares(index))
        return f'{{"num":{index + 1},"state_probas":[{",".join(entries)}]}}'

    def _shares(self, index: int) -> Iterator[tuple[str, ...]]:
        assert self._trajectories is not None
        states, shares, _ = self._trajectories
        part = slice(shares.indptr[index], shares.indptr[index + 1])
        return self._entries(states[shares.indices[part]], shares.data[part])

    def _memberships(self) -> Iterator[tuple[int, list[int], str]]:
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


def trajectories_text(record: Record) -> Iterator[str]:
    """The text of `_traj.txt`, which ends with the trajectory that reaches `MAX_BYTES`."""
    room = MAX_BYTES
    for text in _pieces(record):
        if (end := text.find(_TITLE, max(room, 0))) >= 0:
            yield text[:end]
            written = int(text[end + len(_TITLE) :].partition("\n")[0]) - 1
            warn(
                f"_traj.txt holds the first {written:,} of {record.estimates.samples:,}"
                f" trajectories, which reach its limit of {MAX_BYTES / 2**30:g} GiB;"
                " display_traj = 0 leaves it out"
            )
            return
        yield text
        room -= len(text)


def _pieces(record: Record) -> Iterator[str]:
    done = 0
    for trace in record.replay(record.estimates.samples):
        for start in range(0, len(trace.left), _ROWS_AT_ONCE):
            yield _rows(trace, slice(start, start + _ROWS_AT_ONCE), done, record.nodes)
        done += len(trace.offsets) - 1


def _rows(trace: Trace, part: slice, done: int, nodes: Sequence[str]) -> str:
    """Some rows of a trace that `done` trajectories came before."""
    states, state = distinct_states(trace.states[part])
    names = np.array(state_names(states, nodes), object)[state].tolist()
    columns = trace.left[part].tolist(), names, (trace.transition_entropy[part] + 0.0).tolist()
    lines = [_TRACE_ROW % row for row in zip(*columns, strict=True)]

    first, stop = np.searchsorted(trace.offsets[:-1], [part.start, part.stop])
    for number, row in enumerate(trace.offsets[first:stop] - part.start, done + int(first) + 1):
        lines[row] = f"{_TITLE}{number}\n istate\t{names[row]}\n{lines[row]}"
    return "".join(lines)
