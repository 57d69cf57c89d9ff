"""The Markov chain on the states that a model can reach, found with its compiled rates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import entr

from mabossgen.compiler.program import Program
from mabossgen.exact.limits import MAX_DEPTH, MAX_RATES, MAX_STATES, MAX_TRANSITIONS, too_large
from mabossgen.model.network import Network
from mabossgen.model.settings import InitialGroup, Settings
from mabossgen.model.treatment import simplified
from mabossgen.simulation import engine
from mabossgen.simulation.estimates import Floats, States, is_on, node_bit, state_words, sums_by

Matrix: TypeAlias = "sparse.csr_array[np.float64]"
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
_StateNumbers = NDArray[np.int32]
_Keys = NDArray[np.uint64]

# A state with this exit rate or more, such as pyMaBoSS's mutants start in, takes no time at all.
_INSTANT_RATE = 1e100
# That is accurate only if the exit rate of every other state is below this.
_FASTEST_ORDINARY_RATE = 1e80
# A transition with a smaller probability than this is dropped from an instant state.
_LEAST_INSTANT_PROBABILITY = 1e-30
# Up to 2 to this power instant transitions may follow each other.
_MOST_DOUBLINGS = 12
_RATES_AT_ONCE = 2**20
# In Fibonacci hashing, the top bits of a key times this constant choose the key's slot.
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class MarkovChain:
    """Arrays have an entry for each of `states`. The unit of time is one window."""

    states: States
    initial: Floats
    # Each state's row holds the probability of each next state.
    jumps: Matrix
    exit_rates: Floats
    transition_entropy: Floats
    # These states have a bad rate. They are never left, and it is an error to enter one.
    invalid: Indices
    # For each scheduled node, this gives the state that differs from each in that node alone.
    flipped: Mapping[int, _StateNumbers]
    # If there are instant transitions, each state's row says where they end.
    instant_ends: "Matrix | None" = None

    @property
    def is_fixed(self) -> Flags:
        fixed: Flags = np.diff(self.jumps.indptr) == 0
        return fixed

    def redrawn(self, distribution: Floats, redraws: Mapping[int, float]) -> Floats:
        """`redraws` has each redrawn node's probability of being on. Instant flips follow."""
        for node, on in redraws.items():
            either = distribution + distribution[self.flipped[node]]
            distribution = either * np.where(is_on(self.states, node), on, 1 - on)
        if self.instant_ends is None:
            return distribution
        return np.asarray(distribution @ self.instant_ends)


def build_chain(
    program: Program, settings: Settings, scheduled: Sequence[int], most_states: int | None = None
) -> MarkovChain:
    """The chain on all states that transitions, and flips of the `scheduled` nodes, lead to."""
    settings = simplified(settings)
    if settings.drugs:
        raise too_large("its drugs give it more than one chain of states")
    return build_chains(program, settings, [settings], scheduled, most_states)[0]


def build_chains(
    program: Program,
    settings: Settings,
    regimes: Sequence[Settings],
    scheduled: Sequence[int],
    most_states: int | None = None,
) -> list[MarkovChain]:
    """A chain with the rates of each regime. They share their states, and start as `settings`."""
    capacity = min(most_states or MAX_STATES, MAX_RATES // len(program.network.nodes))
    states, probabilities = _initial_states(program.network, settings, capacity)
    index = _StateIndex(states, capacity)
    found = _BreadthFirstSearch(program, regimes, scheduled, index).all_rows()
    size = len(index)
    initial, chains = np.pad(probabilities, (0, size - len(probabilities))), []
    for rows in found:
        offsets = np.append(0, np.cumsum(rows.counts)).astype(np.int32)
        chain = MarkovChain(
            states=index.states,
            initial=initial,
            jumps=sparse.csr_array((rows.probabilities, rows.targets, offsets), shape=(size, size)),
            exit_rates=rows.exit_rates,
            transition_entropy=rows.transition_entropy,
            invalid=np.flatnonzero(rows.is_invalid),
            flipped=dict(zip(scheduled, rows.flipped.T, strict=True)),
        )
        chains.append(chain)
    return chains


def without_instant_states(chain: MarkovChain) -> MarkovChain:
    """The same chain, with each jump led past the states that take no time."""
    instant = chain.exit_rates >= _INSTANT_RATE
    if not instant.any():
        return chain
    exit_rates = np.where(instant, 0.0, chain.exit_rates)
    lasting = diagonal(np.where(instant, 0.0, 1.0))
    ends = diagonal(np.where(instant, 1.0, 0.0)) @ chain.jumps + lasting
    for _ in range(_MOST_DOUBLINGS):
        if not instant[ends.indices].any() and exit_rates.max() < _FASTEST_ORDINARY_RATE:
            jumps = _bounded_product(lasting @ chain.jumps, ends)
            return replace(chain, jumps=jumps, exit_rates=exit_rates, instant_ends=ends)
        ends = _bounded_product(ends, ends)
    raise too_large("rates near the largest double form a cycle", "lower them, or ")


def is_bad_rate(rates: Floats) -> Flags:
    return ~((rates >= 0) & (rates < np.inf))


def diagonal(values: Floats) -> Matrix:
    """The sparse matrix with `values` on its diagonal. It stores no zeros."""
    places = np.flatnonzero(values)
    return sparse.csr_array((values[places], (places, places)), shape=(len(values), len(values)))


def _bounded_product(left: Matrix, right: Matrix) -> Matrix:
    if np.diff(right.indptr)[left.indices].sum() > MAX_TRANSITIONS:
        raise too_large("its rates near the largest double branch too widely")
    return left @ right


def _initial_states(network: Network, settings: Settings, capacity: int) -> tuple[States, Floats]:
    grouped = {name for group in settings.initial for name in group.nodes}
    random = [name for name in network.names if name not in grouped]
    uniform = [InitialGroup((name,), ((False,), (True,)), (0.5, 0.5)) for name in random]
    groups = sorted([*settings.initial, *uniform], key=lambda group: len(group.rows))
    if math.prod(len(group.rows) for group in groups) > capacity:
        raise too_large(
            f"it starts in more than {capacity:,} states",
            f"fix the initial state of more nodes ({len(random)} have none), or ",
        )
    words = state_words(len(network.nodes))
    states, probabilities = np.zeros((1, words), np.uint64), np.ones(1)
    for group in groups:
        rows = np.zeros((len(group.rows), words), np.uint64)
        for name, column in zip(group.nodes, np.array(group.rows).T, strict=True):
            word, bit = node_bit(network.indices[name])
            rows[column, word] |= bit
        states = (rows[:, None] | states).reshape(-1, words)
        probabilities = np.outer(group.probabilities, probabilities).ravel()
    return states, probabilities


class _StateIndex:
    """Numbers up to `capacity` states in the order in which they are met, from the `initial` ones.

    A state's 64-bit key is the XOR of a code for each node that is on, so a flip costs one XOR,
    however large the network. The first 64 codes are the nodes' own bits, which makes keys exact
    up to that size. The rest are random: among the most states allowed, two share a key in one
    model of ten million.
    """

    def __init__(self, initial: States, capacity: int) -> None:
        self.capacity, words = capacity, initial.shape[1]
        self._codes = np.random.default_rng(0).integers(2**64, size=64 * words, dtype=np.uint64)
        self._codes[:64] = np.uint64(1) << np.arange(64, dtype=np.uint64)
        # Pages that are never written take no memory.
        self._states = np.zeros((capacity, words), np.uint64)
        self._keys = np.zeros(capacity, np.uint64)
        self._count = 0
        # The hash table is an array, since a dict cannot be asked for many keys at once.
        # A slot holds a state's number plus 1, or 0 if it is free.
        self._slot_bits = capacity.bit_length() + 1
        self._slots = np.zeros(2**self._slot_bits, np.int32)
        keys = initial[:, 0].copy()
        for word in np.flatnonzero(initial[:, 1:].any(axis=0)) + 1:
            for place in range(64):
                on = initial[:, word] >> np.uint64(place) & np.uint64(1)
                keys ^= on * self._codes[64 * word + place]
        self._append(initial, keys)

    def __len__(self) -> int:
        return self._count

    @property
    def states(self) -> States:
        return self._states[: len(self)]

    def flipped(self, sources: Indices, nodes: Indices) -> _StateNumbers:
        """The number of each of `sources` with its entry of `nodes` flipped. It may be new."""
        keys = self._keys[sources] ^ self._codes[nodes]
        numbers = self._find(keys)
        unknown = np.flatnonzero(numbers < 0)
        keys, first, places = np.unique(keys[unknown], return_index=True, return_inverse=True)
        if len(self) + len(keys) > self.capacity:
            raise too_large(f"it reaches more than {self.capacity:,} states")
        numbers[unknown] = len(self) + places
        states, changed = self._states[sources[unknown[first]]], nodes[unknown[first]]
        states[np.arange(len(keys)), changed // 64] ^= self._codes[changed % 64]
        self._append(states, keys)
        return numbers

    def _find(self, keys: _Keys) -> _StateNumbers:
        """The number of each key's state, or -1 if it is new."""
        numbers = np.empty(len(keys), np.int32)
        pending, slots = np.arange(len(keys)), self._first_slots(keys)
        while len(pending):
            numbers[pending] = found = self._slots.take(slots, mode="wrap") - 1
            is_other = (found >= 0) & (self._keys[found] != keys[pending])
            pending, slots = pending[is_other], slots[is_other] + 1
        return numbers

    def _append(self, states: States, keys: _Keys) -> None:
        first = self._count
        self._count += len(keys)
        self._states[first : self._count] = states
        self._keys[first : self._count] = keys
        entries, slots = np.arange(first, self._count) + 1, self._first_slots(keys)
        while len(entries):
            is_free = self._slots[slots] == 0
            self._slots[slots[is_free]] = entries[is_free]
            collided = self._slots[slots] != entries
            entries, slots = entries[collided], (slots[collided] + 1) % len(self._slots)

    def _first_slots(self, keys: _Keys) -> Indices:
        return (keys * _GOLDEN_RATIO >> np.uint64(64 - self._slot_bits)).astype(np.intp)


class _Rows(NamedTuple):
    """The chain's rows for some consecutive states, each of which has `counts` transitions."""

    counts: Indices
    # These two have an entry for each transition, and all others for each state.
    targets: _StateNumbers
    probabilities: Floats
    exit_rates: Floats
    transition_entropy: Floats
    is_invalid: Flags
    flipped: _StateNumbers


class _BreadthFirstSearch:
    def __init__(
        self,
        program: Program,
        regimes: Sequence[Settings],
        scheduled: Sequence[int],
        index: _StateIndex,
    ) -> None:
        self._program, self._regimes, self._index = program, regimes, index
        self._names = program.network.names
        self._scheduled = np.array(scheduled, np.intp)
        self._is_output = np.array([name not in regimes[0].internal for name in self._names])

    def all_rows(self) -> list[_Rows]:
        rounds: list[list[_Rows]] = []
        done = transitions = 0
        while done < len(self._index):
            if len(rounds) == MAX_DEPTH:
                self._add_every_state()
            states = self._index.states[done : done + _RATES_AT_ONCE // len(self._names)]
            rounds.append([self._rows_of(states, done, regime) for regime in self._regimes])
            done += len(states)
            transitions += sum(max(len(rows.targets), len(states)) for rows in rounds[-1])
            if transitions > MAX_TRANSITIONS:
                raise too_large(f"it has more than {MAX_TRANSITIONS:,} transitions")
        by_regime = zip(*rounds, strict=True)
        return [_Rows(*map(np.concatenate, zip(*parts, strict=True))) for parts in by_regime]

    def _add_every_state(self) -> None:
        """Searching a deep graph costs a round for each state, and unreached states do no harm."""
        held = set(self._names).intersection(*(regime.mutations for regime in self._regimes))
        free = [at for at, name in enumerate(self._names) if name not in held]
        if 2 ** len(free) > self._index.capacity:
            raise too_large(f"some states lie more than {MAX_DEPTH:,} transitions from the start")
        for node in free:
            sources = np.arange(len(self._index))
            self._index.flipped(sources, np.full_like(sources, node))

    def _rows_of(self, states: States, first: int, settings: Settings) -> _Rows:
        count = len(states)
        sources, nodes, rates, is_invalid = _transitions(
            engine.rates(self._program, settings, states)
        )
        with np.errstate(over="ignore"):
            exit_rates = sums_by(rates * settings.time_tick, sources, count)
        probabilities = _shares(rates, sources, count)
        least = np.where(exit_rates >= _INSTANT_RATE, _LEAST_INSTANT_PROBABILITY, 0)
        is_kept = probabilities > least[sources]
        shown = np.flatnonzero(self._is_output[nodes])
        entropies = entr(_shares(rates[shown], sources[shown], count)) / np.log(2)
        flipped = self._index.flipped(
            np.repeat(first + np.arange(count), len(self._scheduled)),
            np.tile(self._scheduled, count),
        )
        return _Rows(
            counts=np.bincount(sources[is_kept], minlength=count),
            targets=self._index.flipped(first + sources[is_kept], nodes[is_kept]),
            probabilities=probabilities[is_kept],
            exit_rates=exit_rates,
            transition_entropy=sums_by(entropies, sources[shown], count),
            is_invalid=is_invalid,
            flipped=flipped.reshape(count, -1),
        )


def _transitions(table: Floats) -> tuple[Indices, Indices, Floats, Flags]:
    """The row, column and value of each rate above 0, and the rows left out for a bad rate."""
    count, width = table.shape
    places = np.flatnonzero(table != 0)
    is_invalid = np.zeros(count, np.bool_)
    is_invalid[places[is_bad_rate(table.take(places))] // width] = True
    places = places[~is_invalid[places // width]]
    return places // width, places % width, table.take(places), is_invalid


def _shares(rates: Floats, sources: Indices, count: int) -> Floats:
    """Each rate over the sum of its source's rates. They are scaled first, lest it overflow."""
    largest = np.zeros(count)
    np.maximum.at(largest, sources, rates)
    scaled = rates / largest[sources]
    shares: Floats = scaled / sums_by(scaled, sources, count)[sources]
    return shares
