"""What a run found, as plain arrays, and arithmetic on the states in them.

A state is a row of 64-bit words, at least one: its i-th node is bit i % 64 of word i // 64. The
nodes are the outputs, or all nodes for a *whole* state, in the network's order.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from mabossgen.errors import BudgetError

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.uint32]
States: TypeAlias = NDArray[np.uint64]

_Value = TypeVar("_Value")


_FLAGS_AT_ONCE = 2**18


def state_words(nodes: int) -> int:
    return max(1, -(-nodes // 64))


def pack_states(bits: NDArray[np.bool_]) -> States:
    packed = np.zeros((len(bits), 8 * state_words(bits.shape[1])), np.uint8)
    packed[:, : -(-bits.shape[1] // 8)] = np.packbits(bits, axis=1, bitorder="little")
    return packed.view("<u8")


def unpack_states(states: States, nodes: int) -> NDArray[np.bool_]:
    octets = np.ascontiguousarray(states, "<u8").view(np.uint8)
    return np.unpackbits(octets, axis=1, count=nodes, bitorder="little").view(np.bool_)


def state_order(states: States) -> NDArray[np.intp]:
    """The indices that put states in their stable order: that of the numbers they spell."""
    return np.lexsort(states.T)


class Series(NamedTuple):
    """Means and their standard errors, of one shape."""

    mean: Floats
    error: Floats

    def at(self, *index: Any) -> "Series":
        """The same part of both arrays."""
        return Series(self.mean[index], self.error[index])

    def columns(self, index: Any) -> "Series":
        return self.at(..., index)


class Distribution(NamedTuple):
    """Distinct states of positive probability, in their stable order."""

    states: States
    probability: Floats
    error: Floats


class StateRuns(NamedTuple):
    """The probabilities of output states over time, with equal neighbours held once.

    Run i gives `states[state[i]]` its probability and error in windows `first[i]` to `stop[i] - 1`.
    `states` are distinct, visited and in their stable order; runs are sorted by state, then window.
    """

    states: States
    state: Indices
    first: Indices
    stop: Indices
    probability: Floats
    error: Floats


class Graph(NamedTuple):
    """Changes of the state of the `in_graph` nodes, and the mean stay in `source` before each."""

    source: States
    target: States
    changes: Floats
    duration: Floats


class Distances(NamedTuple):
    """What takes more recording than the outputs do, but no table of states."""

    hamming: Series | None
    transition_entropy: Series | None


class Trace(NamedTuple):
    """Consecutive trajectories. The j-th is rows `offsets[j]` to `offsets[j + 1] - 1`.

    A row is a whole state, the time when it was left (`max_time` for the last), and its TH.
    """

    offsets: NDArray[np.intp]
    states: States
    left: Floats
    transition_entropy: Floats


class Deferred(Generic[_Value]):
    """A value that is costly and often unwanted. Calling it, or pickling it, computes it once.

    Threads that ask at the same time each compute it, unless it `is_locked`: then they wait.
    """

    def __init__(self, source: Callable[[], _Value] | _Value, *, is_locked: bool = False) -> None:
        self._source = source
        self._lock = threading.RLock() if is_locked else nullcontext()

    def __call__(self) -> _Value:
        with self._lock:
            if callable(source := self._source):
                self._source = source = source()
        return source

    @property
    def known(self) -> _Value | None:
        return None if callable(source := self._source) else source

    def __reduce__(self) -> tuple[Any, ...]:
        return Deferred, (self(),)


def computed(table: "Deferred[_Value | BudgetError]") -> _Value:
    """A `table` that may take a replay, or its refusal as an error."""
    if isinstance(found := table(), BudgetError):
        raise BudgetError(str(found))
    return found


@dataclass(frozen=True)
class Estimates:
    """What was not recorded is None. An exact solution has no samples, and errors of zero."""

    samples: int
    seed: int
    kernel: str  # "lookup", "lanes", "scalar" or "exact"
    steps: int = 0  # transitions made by all trajectories
    # Over windows:
    nodes: Series | None = None  # (windows, outputs + readouts)
    hamming: Series | None = None  # (windows, reference nodes + 1)
    transition_entropy: Series | None = None  # (windows,)
    entropy: Floats | None = None  # (windows,)
    states: Deferred[StateRuns] | None = None
    last_window: Distribution | None = None
    # At max_time:
    final: Distribution | None = None
    final_nodes: Series | None = None  # (outputs + readouts,)
    fixed_points: Distribution | None = None  # whole states
    graph: Graph | None = None
    # If the entropies, distances and states over time are left until they are asked for: these
    # estimates with them, or the reason why there can be none.
    completion: "Deferred[Estimates | BudgetError] | None" = None
    # The part of that which needs no table of states. It is pickled later, and so costs no replay.
    distances: Deferred[Distances] | None = None
    # The values of all other quantities, by name. One that is left until it is asked for is
    # `Deferred`, and may then turn out to be a `BudgetError`.
    extras: Mapping[str, Any] | None = None

    @classmethod
    def of(
        cls, values: Mapping[str, Any], samples: int, seed: int, kernel: str, steps: int
    ) -> "Estimates":
        own = {name: value for name, value in values.items() if name in cls.__annotations__}
        extras = {name: value for name, value in values.items() if name not in own}
        return cls(samples, seed, kernel, steps, **own, extras=extras or None)

    def value(self, name: str) -> Any:
        """A field or an extra, which may take a replay. It is None if it was not recorded."""
        if name in self.__annotations__:
            return getattr(self, name)
        found = (self.extras or {}).get(name)
        return computed(found) if isinstance(found, Deferred) else found

    def joined(self, other: "Estimates") -> "Estimates":
        """These estimates with all that only `other`, of the same trajectories, has."""
        added = {name: value for name, value in vars(other).items() if getattr(self, name) is None}
        extras = {**(other.extras or {}), **(self.extras or {})}
        return replace(replace(self, **added), extras=extras or None)

    def completed(self) -> "Estimates":
        """These estimates with every table that was left for later, which may take a replay."""
        if self.completion is None:
            return self
        return replace(computed(self.completion), extras=self.extras)

    def with_distances(self) -> "Estimates":
        """These estimates with the Hamming distances and TH, which may take a cheaper replay."""
        if self.distances is None:
            return self
        hamming, entropy = self.distances()
        return replace(self, hamming=hamming, transition_entropy=entropy, distances=None)


def node_bit(node: int) -> tuple[int, np.uint64]:
    """The word of a state that holds a node, and the node's bit in it."""
    return node // 64, np.uint64(1 << node % 64)


def is_on(states: States, node: int) -> NDArray[np.bool_]:
    word, bit = node_bit(node)
    on: NDArray[np.bool_] = states[:, word] & bit != 0
    return on


def projected(states: States, nodes: Sequence[int]) -> States:
    width = 64 * states.shape[1]
    parts = np.array_split(states, 1 + len(states) * width // _FLAGS_AT_ONCE)
    return np.concatenate([pack_states(unpack_states(part, width)[:, nodes]) for part in parts])


def distinct_states(states: States) -> tuple[States, NDArray[np.intp]]:
    """The different states in their stable order, and the place of each given one among them."""
    order = state_order(states)
    ordered = states[order]
    is_first = np.ones(len(states), np.bool_)
    is_first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    places = np.empty_like(order)
    places[order] = np.cumsum(is_first) - 1
    return ordered[is_first], places


def sums_by(values: Floats, groups: NDArray[np.integer], count: int = 0) -> Floats:
    """The sum of the `values` in each group. Even with no values, the sums are doubles."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def distribution_of(states: States, probabilities: Floats) -> Distribution:
    """Equal states summed and those of probability 0 left out, with errors of zero."""
    present = probabilities > 0
    merged, places = distinct_states(states[present])
    sums = sums_by(probabilities[present], places)
    return Distribution(merged, sums, np.zeros(len(sums)))


def node_probabilities(states: States, probabilities: Floats, nodes: int) -> Floats:
    """Each node's probability of being on. The last axis of `probabilities` runs over `states`."""
    sums = np.zeros((*probabilities.shape[:-1], nodes))
    step = _FLAGS_AT_ONCE // (nodes + 1)
    for first in range(0, len(states), step):
        rows = slice(first, first + step)
        sums += probabilities[..., rows] @ unpack_states(states[rows], nodes).astype(np.float64)
    return np.minimum(sums, 1.0)
