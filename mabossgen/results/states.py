"""States as tables and plots show them: their names, and the likeliest ones as dense columns.

A state's name is its active nodes in the network's order. Rare states are summed in one column.
"""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mabossgen.errors import ModelError
from mabossgen.formats.names import clean_name
from mabossgen.results.record import Record
from mabossgen.simulation.estimates import Floats, Series, StateRuns, States

SEPARATOR = " -- "
NIL = "<nil>"
# Stands for the states that a table leaves out. No node can have this name.
OTHER = "<other>"

# Unless told otherwise, a plot shows so many states, of those that reach this probability.
TOP_PLOTTED = 8
MIN_PLOTTED = 0.01

_NOTE_WIDTH = 56
_MOST_LEADING = 4

_RUNS_AT_ONCE = 2**20
_NAMES_AT_ONCE = 2**11


def name_in_results(spelling: str, names: Sequence[str], nodes: Sequence[str]) -> str:
    """The one of `names` that a model's file spells so, as ERK1/2 is ERK12, or else `spelling`.

    Nothing is guessed unless all of the model's `nodes` are known, and show no twin as ERK12_2 is.
    """
    name = clean_name(str(spelling))
    # A level or an index may follow a node's name, as in ERK12_b1 and ERK12_bliss.
    stems = (twin[1] for node in nodes if (twin := re.fullmatch(r"(.+)_2(_b\d+)?", node)))
    is_sure = nodes and not any(f"_{stem}_" in f"_{name}_" for stem in stems)
    return name if spelling not in names and name in names and is_sure else spelling


def state_names(states: States, nodes: Sequence[str]) -> list[str]:
    if not nodes:
        return [NIL] * len(states)
    parts = _parts_by_octet(tuple(nodes))
    names: list[str] = []
    for start in range(0, len(states), _NAMES_AT_ONCE):
        some = np.ascontiguousarray(states[start : start + _NAMES_AT_ONCE], "<u8")
        octets = some.view(np.uint8)[:, : len(parts)].T.astype(np.intp, order="C")
        octets[(octets != 0).argmax(axis=0), np.arange(len(some))] += 256
        columns = [row.take(values).tolist() for row, values in zip(parts, octets, strict=True)]
        names += map("".join, zip(*columns, strict=True))
    return names


@lru_cache(maxsize=4)
def _parts_by_octet(nodes: tuple[str, ...]) -> NDArray[np.object_]:
    """For each eight nodes, what each value of their bits adds to a name, and from 256 on, what it
    starts a name with."""
    parts = np.empty((-(-len(nodes) // 8), 512), object)
    for row, first in zip(parts, range(0, len(nodes), 8), strict=True):
        table = [""]
        for node in nodes[first : first + 8]:
            table += [part + SEPARATOR + node for part in table]
        row[: len(table)] = table
        row[256 : 256 + len(table)] = [part.removeprefix(SEPARATOR) or NIL for part in table]
    return parts


def active_nodes(name: str) -> list[str]:
    return [] if name == NIL else name.split(SEPARATOR)


def abridged(name: str, width: int) -> str:
    """A state's name in about `width` characters, which says how many nodes it leaves out."""
    nodes = active_nodes(name)
    if len(name) <= width or not nodes:
        return name
    kept = nodes[:1]
    while len(SEPARATOR.join(nodes[: len(kept) + 1])) <= width - len(" and 99 more"):
        kept = nodes[: len(kept) + 1]
    rest = len(nodes) - len(kept)
    return SEPARATOR.join(kept) + (f" and {rest} more" if rest else "")


def short_names(
    names: Sequence[str], width: int, first: Sequence[str] = ()
) -> tuple[list[str], str]:
    """Different labels for different states, and a note on how to read them if they are not names.

    Names longer than `width` lose the nodes that all have. If they are still too long, each state
    is named by a few nodes that set it apart from the others. Nodes in `first` are preferred.
    """
    if all(len(name) <= width for name in names):
        return list(names), ""
    states = [sorted(active_nodes(name), key=lambda node: node not in first) for name in names]
    if len(states) == 1:
        return [abridged(SEPARATOR.join(states[0]), width)], ""
    common = set(states[0]).intersection(*states)
    own = [SEPARATOR.join(node for node in state if node not in common) for state in states]
    if all(len(name) <= width for name in own):
        shared = SEPARATOR.join(node for node in states[0] if node in common)
        note = f"Each has {abridged(shared, min(width, _NOTE_WIDTH))}"
        return [f"+ {name or 'nothing else'}" for name in own], note
    varying = list(dict.fromkeys(node for state in states for node in state if node not in common))
    on = np.array([[node in state for node in varying] for state in map(set, states)])
    is_first = np.array([node in first for node in varying])
    labels = [
        ", ".join(f"{varying[at]} {'on' if row[at] else 'off'}" for at in _apart(row, on, is_first))
        for row in on
    ]
    # Without a number, "A on" would read as every state in which A is on.
    numbered = [f"State {number} ({label})" for number, label in enumerate(labels, start=1)]
    return numbered, "In brackets: what sets each apart here"


def _apart(
    state: NDArray[np.bool_], states: NDArray[np.bool_], is_first: NDArray[np.bool_]
) -> list[int]:
    """A few nodes in which no other of `states` agrees with `state`, the active ones first."""
    differences = states != state
    chosen = [int(node) for node in np.flatnonzero(is_first & state)[:_MOST_LEADING]]
    left = differences.any(axis=1) & ~differences[:, chosen].any(axis=1)
    while left.any():
        # An active node says more than an inactive one, so it counts double.
        told = differences[left].sum(axis=0) * (1 + state)
        chosen.append(int(np.lexsort((~is_first, ~state, -told))[0]))
        left &= ~differences[:, chosen[-1]]
    return sorted(chosen, key=lambda node: not state[node])


def leading_outputs(record: Record) -> Sequence[str]:
    """The nodes to name first in a whole state: the outputs, if they are a chosen few."""
    return record.outputs if 2 * len(record.outputs) <= len(record.nodes) else ()


def distance_names(count: int) -> list[str]:
    return [f"HD={distance}" for distance in range(count)]


def with_error_names(names: Sequence[str]) -> list[str]:
    """The names, each followed by that of its error column: `A`, `A_error` and so on."""
    return [column for name in names for column in (name, f"{name}_error")]


class TopStates(NamedTuple):
    """A column for each name. If any states are `left_out`, the last is their sum."""

    names: list[str]
    series: Series
    left_out: int


def check_selection(top: int | None, min_probability: float) -> None:
    if top is not None and not (isinstance(top, Integral) and top >= 0):
        raise ModelError(f"top must be a whole number of states, not {top!r}")
    if not (isinstance(min_probability, Real) and 0 <= min_probability <= 1):
        raise ModelError(f"min_probability must be from 0 to 1, not {min_probability!r}")


def ranked_states(runs: StateRuns, top: int | None, min_probability: float) -> NDArray[np.intp]:
    """The `top` states that reach a probability in some window, from the highest peak down."""
    check_selection(top, min_probability)
    peaks = np.zeros(len(runs.states))
    for part in _parts(runs):
        np.maximum.at(peaks, part.state, part.probability)
    return np.argsort(-peaks, kind="stable")[: np.count_nonzero(peaks >= min_probability)][:top]


def top_states(record: Record, kept: NDArray[np.intp]) -> TopStates:
    runs = record.state_runs()
    names = state_names(runs.states[kept], record.outputs)
    return top_columns(runs, len(record.times), kept, names)


def top_columns(
    runs: StateRuns, windows: int, kept: NDArray[np.intp], names: list[str]
) -> TopStates:
    left_out = len(runs.states) - len(kept)
    mean, error = np.zeros((2, windows, len(kept) + (left_out > 0)))

    column_of = np.full(len(runs.states), -1, np.int32)
    column_of[kept] = np.arange(len(kept))
    for part in _parts(runs):
        column = column_of[part.state]
        run, window = entries(part, np.flatnonzero(column >= 0))
        mean[window, column[run]] = part.probability[run]
        error[window, column[run]] = part.error[run]
        if left_out:
            mean[:, -1] += _window_sums(part, np.where(column < 0, part.probability, 0), windows)
    if left_out:
        names.append(OTHER)
        error[:, -1] = np.nan
    return TopStates(names, Series(mean, error), left_out)


def entries(runs: StateRuns, chosen: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each window of each chosen run, as run numbers and window numbers."""
    first = runs.first[chosen].astype(np.intp)
    lengths = runs.stop[chosen] - first
    before = np.cumsum(lengths) - lengths
    return np.repeat(chosen, lengths), np.arange(lengths.sum()) + np.repeat(first - before, lengths)


def _window_sums(runs: StateRuns, values: Floats, windows: int) -> Floats:
    """For each window, the sum of a value, not negative, over the runs that cover it."""
    changes = np.bincount(runs.first, values, windows + 1)
    changes -= np.bincount(runs.stop, values, windows + 1)
    return np.maximum(np.cumsum(changes[:windows], dtype=np.float64), 0)


def _parts(runs: StateRuns) -> Iterator[StateRuns]:
    """The runs in slices, so that no temporary array is as large as they are."""
    states, state, first, stop, probability, error = runs
    for start in range(0, len(state), _RUNS_AT_ONCE):
        at = slice(start, start + _RUNS_AT_ONCE)
        yield StateRuns(states, state[at], first[at], stop[at], probability[at], error[at])
