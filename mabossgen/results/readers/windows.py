"""_probtraj and _nodes.csv."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mabossgen.results.names import with_error_names
from mabossgen.results.readers.endings import Listed, check_total
from mabossgen.results.readers.lexicon import Lexicon
from mabossgen.results.readers.rows import Row
from mabossgen.simulation.distributions import distinct_states
from mabossgen.simulation.estimates import Floats, Series, StateRuns

_FIRST_COLUMNS = ["Time", "TH", "ErrorTH", "H"]


class Probtraj(NamedTuple):
    times: Floats
    transition_entropy: Series
    entropy: Floats
    hamming: Series
    windows: list[Listed]

    def runs(self, lexicon: Lexicon) -> StateRuns:
        """Each entry as a run of one window."""
        numbers, probability, error = map(np.concatenate, zip(*self.windows, strict=True))
        used = np.flatnonzero(np.bincount(numbers))
        states, position = distinct_states(lexicon.states[used])
        state = position.astype(np.uint32)[np.searchsorted(used, numbers)]
        lengths = [len(window.numbers) for window in self.windows]
        order = np.argsort(state, kind="stable")
        first = np.repeat(np.arange(len(lengths), dtype=np.uint32), lengths)[order]
        return StateRuns(states, state[order], first, first + 1, probability[order], error[order])

    def nodes(self, lexicon: Lexicon) -> Series:
        """Sums over states. Their errors would take covariances that the file does not hold."""
        means = [window.node_probabilities(lexicon) for window in self.windows]
        return _without_errors(np.array(means))


def read_probtraj(header: Row, rows: Iterator[Row], lexicon: Lexicon) -> Probtraj:
    if header.fields[: len(_FIRST_COLUMNS)] != _FIRST_COLUMNS:
        raise header.refuse(f"expected a header that begins with {', '.join(_FIRST_COLUMNS)}")
    start = header.fields.index("State") if "State" in header.fields else len(header.fields)
    heads: list[Floats] = []
    windows = []
    for row in rows:
        entries = row.fields[start:]
        row.expect_length(len(entries) % 3 == 0 < len(entries), f"{start} numbers and then triples")
        heads.append(_timed_numbers(row, start, heads))
        windows.append(Listed.of_triples(row, entries, lexicon))
        check_total(row, windows[-1].probability)
    table = _table(header, heads)
    times, transition, transition_error, entropy = table.T[: len(_FIRST_COLUMNS)]
    hamming = _without_errors(table[:, len(_FIRST_COLUMNS) :])
    return Probtraj(times, Series(transition, transition_error), entropy, hamming, windows)


def read_nodes(header: Row, rows: Iterator[Row], lexicon: Lexicon) -> tuple[Floats, Series]:
    """The times, and the probabilities of the nodes, which it declares."""
    width, nodes = len(header.fields), header.fields[1::2]
    if header.fields != ["Time", *with_error_names(list(dict.fromkeys(nodes)))]:
        raise header.refuse("expected a header of Time, then NAME and NAME_error for each node")
    lexicon.declare(nodes)
    values: list[Floats] = []
    for row in rows:
        row.expect_length(len(row.fields) == width, f"{width} fields")
        row.probabilities(row.fields[1::2])
        values.append(_timed_numbers(row, width, values))
    table = _table(header, values)
    return table[:, 0], Series(table[:, 1::2], table[:, 2::2])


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
