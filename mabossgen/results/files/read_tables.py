"""The rows of each kind of saved table as arrays, with the names of states made states again."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mabossgen.errors import ModelError
from mabossgen.results.files.rows import Row
from mabossgen.results.record import share_of_samples
from mabossgen.results.states import active_nodes, distance_names, with_error_names
from mabossgen.simulation.estimates import (
    Distribution,
    Floats,
    Graph,
    Series,
    StateRuns,
    States,
    distinct_states,
    node_probabilities,
    state_order,
    state_words,
)

# Stands before the first node of every name.
_START = ""

_FIXED_POINTS_TITLE = re.compile(r"Fixed Points \((\d{1,18})\)")
_CLUSTER_TITLE = re.compile(r"Trajectory\[cluster=#\d+,size=(\d+)(?:,probability=(.+))?\]")
# What a total may lack: something in all, and for each entry the rounding of its sixth decimal.
_SLACK, _SLACK_PER_ENTRY = 0.002, 5e-7
# MaBoSS counts a fixed point again after each scheduled time, so that its share can pass 1.
_HIGHEST_SHARE = 1e9

_FIRST_COLUMNS = ["Time", "TH", "ErrorTH", "H"]


class StateIndex:
    """Numbers the names that it meets. When all are met, it gives their nodes and states."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._numbers: dict[str, int] = {}
        self._declared: dict[str, None] = {}

    def declare(self, nodes: Iterable[str]) -> None:
        """Nodes that are known to exist, in their order, whether or not any state has them."""
        self._declared.update(dict.fromkeys(nodes))

    def number(self, names: Iterable[str]) -> NDArray[np.uint32]:
        numbers = self._numbers
        return np.array([numbers.setdefault(name, len(numbers)) for name in names], np.uint32)

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """An order in which every state gets back the name that it came with."""
        neighbours: set[tuple[str, str]] = set(pairwise([_START, *self._declared]))
        for name in self._numbers:
            neighbours.update(pairwise([_START, *active_nodes(name)]))
        for node in sorted({later for _, later in neighbours}):
            self._check(node)
        sorter = TopologicalSorter[str]({_START: ()})
        for earlier, later in sorted(neighbours):
            sorter.add(later, earlier)
        try:
            return tuple(sorter.static_order())[1:]
        except CycleError as error:
            raise ModelError(
                f"{self._source}: the files disagree on the order of the nodes"
                f" {', '.join(error.args[1][1:])}; are they from different models?"
            ) from None

    @cached_property
    def states(self) -> States:
        bits = {node: 1 << index for index, node in enumerate(self.nodes)}
        words = state_words(len(bits))
        values = (sum(map(bits.__getitem__, active_nodes(name))) for name in self._numbers)
        octets = b"".join(value.to_bytes(8 * words, "little") for value in values)
        return np.frombuffer(octets, "<u8").reshape(-1, words)

    def _check(self, node: str) -> None:
        is_known = node in self._declared or not self._declared
        if not (is_known and node.isascii() and node.isidentifier()):
            raise ModelError(
                f"{self._source}: the files name {node[:60]!r}, which is not a node of this run;"
                " is one of them damaged, or from another run?"
            )


class IndexedDistribution(NamedTuple):
    """A distribution whose states are known so far only by their numbers in a `StateIndex`."""

    numbers: NDArray[np.uint32]
    probability: Floats
    error: Floats

    @classmethod
    def of_triples(
        cls, row: Row, triples: Sequence[str], state_index: StateIndex
    ) -> "IndexedDistribution":
        """Read fields that run state, probability, error, and so on. A fault is placed at `row`."""
        names = triples[::3]
        if len(set(names)) < len(names) or "" in names:
            raise row.refuse("a state is listed twice, or has no name")
        probability, error = row.probabilities(triples[1::3]), row.probabilities(triples[2::3])
        return cls(state_index.number(names), probability, error)

    def distribution(self, state_index: StateIndex) -> Distribution:
        states = state_index.states[self.numbers]
        order = state_order(states)
        return Distribution(states[order], self.probability[order], self.error[order])

    def node_probabilities(self, state_index: StateIndex) -> Floats:
        states = state_index.states[self.numbers]
        return node_probabilities(states, self.probability, len(state_index.nodes))


def check_total(row: Row, probability: Floats) -> None:
    total = probability.sum()
    if abs(total - 1) > _SLACK + _SLACK_PER_ENTRY * len(probability):
        raise row.refuse(f"the probabilities sum to {total:.4g}, not 1; is the file cut short?")


def read_final(rows: Sequence[Row], state_index: StateIndex, samples: int) -> IndexedDistribution:
    for row in rows:
        row.expect_length(len(row.fields) == 2, "a probability and a state")
    listed = _counted(rows, 0, state_index, samples)
    check_total(rows[-1], listed.probability)
    return listed


def read_fixed_points(
    title: Row, rows: Iterator[Row], state_index: StateIndex, samples: int
) -> IndexedDistribution:
    match = _FIXED_POINTS_TITLE.fullmatch(title.fields[0])
    if not match:
        raise title.refuse("expected `Fixed Points (N)`")
    header, *points = list(rows) or [title]
    if len(points) != int(match[1]):
        raise title.refuse(
            f"found {len(points)} of {match[1]} fixed points; is the file cut short?"
        )
    width = max(len(header.fields), 3)
    for row in points:
        row.expect_length(len(row.fields) == width, f"{width} fields")
    state_index.declare(header.fields[3:])
    return _counted(points, 1, state_index, samples)


def read_clusters(
    first: Row, rows: Iterable[Row], state_index: StateIndex, is_exact: bool
) -> tuple[Series, list[IndexedDistribution]]:
    weights, distributions = [], []
    trajectories, in_summary = 0, False
    for row in rows:
        if in_summary:
            row.expect_length(len(row.fields) % 3 == 1, "a cluster's number and then triples")
            distributions.append(IndexedDistribution.of_triples(row, row.fields[1:], state_index))
            check_total(row, distributions[-1].probability)
        elif match := _CLUSTER_TITLE.fullmatch(row.fields[0]):
            trajectories += int(match[1][:18])
            weights.append(row.numbers([match[2] or match[1]])[0])
        in_summary |= row.fields[0] == "Cluster"
    if not in_summary or len(weights) != len(distributions):
        raise first.refuse("not every cluster has a distribution; is the file cut short?")
    share = np.array(weights) / max(trajectories, 1)
    if is_exact:
        return Series(share, np.zeros_like(share)), distributions
    return share_of_samples(share, trajectories), distributions


def _counted(
    rows: Sequence[Row], column: int, state_index: StateIndex, samples: int
) -> IndexedDistribution:
    """Rows with a share of the trajectories in one column, and its state in the next."""
    shares: dict[str, float] = {}
    for row in rows:
        share, name = row.fields[column : column + 2]
        if name in shares or not name:
            raise row.refuse("a state is listed twice, or has no name")
        shares[name] = row.probabilities([share], _HIGHEST_SHARE)[0]
    probability = np.array(list(shares.values()), np.float64)
    return IndexedDistribution(state_index.number(shares), *share_of_samples(probability, samples))


class Probtraj(NamedTuple):
    times: Floats
    transition_entropy: Series
    entropy: Floats
    hamming: Series
    windows: list[IndexedDistribution]

    def runs(self, state_index: StateIndex) -> StateRuns:
        """Each entry as a run of one window."""
        numbers, probability, error = map(np.concatenate, zip(*self.windows, strict=True))
        used = np.flatnonzero(np.bincount(numbers))
        states, position = distinct_states(state_index.states[used])
        state = position.astype(np.uint32)[np.searchsorted(used, numbers)]
        lengths = [len(window.numbers) for window in self.windows]
        order = np.argsort(state, kind="stable")
        first = np.repeat(np.arange(len(lengths), dtype=np.uint32), lengths)[order]
        return StateRuns(states, state[order], first, first + 1, probability[order], error[order])

    def nodes(self, state_index: StateIndex) -> Series:
        """Sums over states. Their errors would take covariances that the file does not hold."""
        means = [window.node_probabilities(state_index) for window in self.windows]
        return _without_errors(np.array(means))


def read_probtraj(header: Row, rows: Iterator[Row], state_index: StateIndex) -> Probtraj:
    if header.fields[: len(_FIRST_COLUMNS)] != _FIRST_COLUMNS:
        raise header.refuse(f"expected a header that begins with {', '.join(_FIRST_COLUMNS)}")
    start = header.fields.index("State") if "State" in header.fields else len(header.fields)
    heads: list[Floats] = []
    windows = []
    for row in rows:
        entries = row.fields[start:]
        row.expect_length(len(entries) % 3 == 0 < len(entries), f"{start} numbers and then triples")
        heads.append(_timed_numbers(row, start, heads))
        windows.append(IndexedDistribution.of_triples(row, entries, state_index))
        check_total(row, windows[-1].probability)
    table = _table(header, heads)
    times, transition, transition_error, entropy = table.T[: len(_FIRST_COLUMNS)]
    hamming = _without_errors(table[:, len(_FIRST_COLUMNS) :])
    return Probtraj(times, Series(transition, transition_error), entropy, hamming, windows)


def read_entropy(header: Row, rows: Iterator[Row]) -> tuple[Floats, Series, Series]:
    width = len(header.fields)
    if header.fields != ["Time", "TH", "ErrorTH", *distance_names(max(width - 3, 1))]:
        raise header.refuse("expected a header of Time, TH, ErrorTH, HD=0 and so on")
    table = numbers_over_time(header, listed := list(rows))
    for row, values in zip(listed, table, strict=True):
        check_total(row, values[3:])
    return table[:, 0], Series(table[:, 1], table[:, 2]), _without_errors(table[:, 3:])


def read_last_window(
    header: Row, rows: Iterator[Row], state_index: StateIndex
) -> IndexedDistribution:
    if header.fields != ["State", "Proba", "ErrorProba"]:
        raise header.refuse("expected a header of State, Proba and ErrorProba")
    row = header
    values: dict[str, Floats] = {}
    for row in rows:
        row.expect_length(len(row.fields) == 3, "a state, a probability and its error")
        if (name := row.fields[0]) in values or not name:
            raise row.refuse("a state is listed twice, or has no name")
        values[name] = row.probabilities(row.fields[1:])
    probability, error = _table(header, list(values.values())).T
    check_total(row, probability)
    return IndexedDistribution(state_index.number(values), probability, error)


def read_nodes(
    header: Row, rows: Iterator[Row], state_index: StateIndex, readouts: Sequence[str] = ()
) -> tuple[Floats, Series]:
    """The times, and the means of the nodes, which it declares, and then of these `readouts`."""
    nodes = header.fields[1::2]
    if header.fields != ["Time", *with_error_names(list(dict.fromkeys(nodes)))]:
        raise header.refuse("expected a header of Time, then NAME and NAME_error for each node")
    outputs = len(nodes) - len(readouts)
    if nodes[outputs:] != [*readouts]:
        raise header.refuse(f"expected the last columns to be those of {', '.join(readouts)}")
    state_index.declare(nodes[:outputs])
    table = numbers_over_time(header, rows, probabilities=slice(1, 1 + 2 * outputs, 2))
    return table[:, 0], Series(table[:, 1::2], table[:, 2::2])


def numbers_over_time(header: Row, rows: Iterable[Row], probabilities: slice = slice(0)) -> Floats:
    width, values = len(header.fields), list[Floats]()
    for row in rows:
        row.expect_length(len(row.fields) == width, f"{width} fields")
        row.probabilities(row.fields[probabilities])
        values.append(_timed_numbers(row, width, values))
    return _table(header, values)


def _timed_numbers(row: Row, count: int, earlier: list[Floats]) -> Floats:
    numbers = row.numbers(row.fields[:count])
    # Equal times are let through: MaBoSS's four decimals give them for tiny ticks.
    if not (earlier[-1][0] if earlier else 0) <= numbers[0] < np.inf:
        raise row.refuse(f"expected times that rise from 0, but found {row.fields[0]}")
    return numbers


def _table(header: Row, rows: list[Floats]) -> Floats:
    if not rows:
        raise header.refuse("no row follows the header; is the file cut short?")
    return np.array(rows)


def _without_errors(mean: Floats) -> Series:
    return Series(mean, np.full_like(mean, np.nan))


def read_graph(
    count_rows: Sequence[Row], duration_rows: Sequence[Row], state_index: StateIndex
) -> Graph:
    names = count_rows[0].fields[1:]
    counts, durations = _square(count_rows, names), _square(duration_rows, names)
    numbers = state_index.number(names)
    source, target = edges = np.nonzero(counts)
    states = state_index.states[numbers]
    return Graph(states[source], states[target], counts[edges], durations[edges])


def _square(rows: Sequence[Row], names: list[str]) -> Floats:
    header, *body = rows
    if header.fields != ["State", *names] or [row.fields[0] for row in body] != names:
        raise header.refuse("expected the graph's states both across and down")
    table = np.zeros((len(names), len(names)))
    for row, values in zip(body, table, strict=True):
        row.expect_length(len(row.fields) == len(names) + 1, f"{len(names) + 1} fields")
        values[:] = row.numbers(row.fields[1:])
        if not np.all((values >= 0) & (values < np.inf)):
            raise row.refuse("expected finite numbers that are not negative")
    return table
