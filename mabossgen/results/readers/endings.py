"""_fp, _finalprob and _statdist: lists of states with their probabilities."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mabossgen.results.readers.lexicon import Lexicon
from mabossgen.results.readers.rows import Row
from mabossgen.results.record import share_of_samples
from mabossgen.simulation.distributions import node_probabilities
from mabossgen.simulation.estimates import Distribution, Floats, Series, state_order

_FIXED_POINTS_TITLE = re.compile(r"Fixed Points \((\d{1,18})\)")
_CLUSTER_TITLE = re.compile(r"Trajectory\[cluster=#\d+,size=(\d+)(?:,probability=(.+))?\]")
# What a total may lack: something in all, and for each entry the rounding of its sixth decimal.
_SLACK, _SLACK_PER_ENTRY = 0.002, 5e-7
# MaBoSS counts a fixed point again after each scheduled time, so that its share can pass 1.
_HIGHEST_SHARE = 1e9


class Listed(NamedTuple):
    """A distribution whose states are known so far only by their numbers in a lexicon."""

    numbers: NDArray[np.uint32]
    probability: Floats
    error: Floats

    @classmethod
    def of_triples(cls, row: Row, triples: Sequence[str], lexicon: Lexicon) -> "Listed":
        names = triples[::3]
        if len(set(names)) < len(names) or "" in names:
            raise row.refuse("a state is listed twice, or has no name")
        probability, error = row.probabilities(triples[1::3]), row.probabilities(triples[2::3])
        return cls(lexicon.number(names), probability, error)

    def distribution(self, lexicon: Lexicon) -> Distribution:
        states = lexicon.states[self.numbers]
        order = state_order(states)
        return Distribution(states[order], self.probability[order], self.error[order])

    def node_probabilities(self, lexicon: Lexicon) -> Floats:
        states = lexicon.states[self.numbers]
        return node_probabilities(states, self.probability, len(lexicon.nodes))


def check_total(row: Row, probability: Floats) -> None:
    total = probability.sum()
    if abs(total - 1) > _SLACK + _SLACK_PER_ENTRY * len(probability):
        raise row.refuse(f"the probabilities sum to {total:.4g}, not 1; is the file cut short?")


def read_final(rows: Sequence[Row], lexicon: Lexicon, samples: int) -> Listed:
    for row in rows:
        row.expect_length(len(row.fields) == 2, "a probability and a state")
    listed = _counted(rows, 0, lexicon, samples)
    check_total(rows[-1], listed.probability)
    return listed


def read_fixed_points(title: Row, rows: Iterator[Row], lexicon: Lexicon, samples: int) -> Listed:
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
    lexicon.declare(header.fields[3:])
    return _counted(points, 1, lexicon, samples)


def read_clusters(
    first: Row, rows: Iterable[Row], lexicon: Lexicon, is_exact: bool
) -> tuple[Series, list[Listed]]:
    """Each cluster's share of the trajectories, and its distribution."""
    weights, distributions = [], []
    trajectories, in_summary = 0, False
    for row in rows:
        if in_summary:
            row.expect_length(len(row.fields) % 3 == 1, "a cluster's number and then triples")
            distributions.append(Listed.of_triples(row, row.fields[1:], lexicon))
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


def _counted(rows: Sequence[Row], column: int, lexicon: Lexicon, samples: int) -> Listed:
    """Rows with a share of the trajectories in one column, and its state in the next."""
    shares: dict[str, float] = {}
    for row in rows:
        share, name = row.fields[column : column + 2]
        if name in shares or not name:
            raise row.refuse("a state is listed twice, or has no name")
        shares[name] = row.probabilities([share], _HIGHEST_SHARE)[0]
    probability = np.array(list(shares.values()), np.float64)
    return Listed(lexicon.number(shares), *share_of_samples(probability, samples))
