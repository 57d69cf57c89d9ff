"""Whole states, numbered in the order in which they are met."""

import numpy as np
from numpy.typing import NDArray

from mabossgen.simulation.estimates import States, state_words

Numbers = NDArray[np.int32]
_Keys = NDArray[np.uint64]

# Fibonacci hashing: the top bits of a key times this spread evenly over the table.
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


class Numbering:
    """Finds states by a 64-bit key: the XOR of a code for each node that is on.

    A flip then costs one XOR, however large the network. The first 64 codes are the nodes' own
    bits, which makes keys exact up to that size. The rest are random: two of the most states
    allowed share a key in one model of ten million.
    """

    def __init__(self, nodes: int, capacity: int) -> None:
        words = state_words(nodes)
        self._codes = np.random.default_rng(0).integers(2**64, size=64 * words, dtype=np.uint64)
        self._codes[:64] = np.uint64(1) << np.arange(64, dtype=np.uint64)
        # Pages that are never written take no memory.
        self._states = np.zeros((capacity, words), np.uint64)
        self._keys = np.zeros(capacity, np.uint64)
        self._count = 0
        # An open-addressed table, since a dict cannot be asked for a whole array of keys.
        # A slot holds a state's number plus 1, or 0 if it is free.
        self._slot_bits = capacity.bit_length() + 1
        self._slots = np.zeros(2**self._slot_bits, np.int32)

    def __len__(self) -> int:
        return self._count

    @property
    def states(self) -> States:
        return self._states[: len(self)]

    def add(self, states: States) -> None:
        """Number the first states, which are distinct."""
        keys = states[:, 0].copy()
        for word in np.flatnonzero(states[:, 1:].any(axis=0)) + 1:
            for place in range(64):
                on = states[:, word] >> np.uint64(place) & np.uint64(1)
                keys ^= on * self._codes[64 * word + place]
        self._append(states, keys)

    def flipped(self, sources: NDArray[np.intp], nodes: NDArray[np.intp]) -> Numbers:
        """The number of each source state with its node flipped.

        Raises OverflowError if those that are new do not fit.
        """
        keys = self._keys[sources] ^ self._codes[nodes]
        numbers = self._find(keys)
        unknown = np.flatnonzero(numbers < 0)
        keys, first, places = np.unique(keys[unknown], return_index=True, return_inverse=True)
        if len(self) + len(keys) > len(self._keys):
            raise OverflowError
        numbers[unknown] = len(self) + places
        states, changed = self._states[sources[unknown[first]]], nodes[unknown[first]]
        states[np.arange(len(keys)), changed // 64] ^= self._codes[changed % 64]
        self._append(states, keys)
        return numbers

    def _find(self, keys: _Keys) -> Numbers:
        """Each key's number, or -1."""
        numbers = np.empty(len(keys), np.int32)
        asking, slots = np.arange(len(keys)), self._first_slots(keys)
        while len(asking):
            numbers[asking] = found = self._slots.take(slots, mode="wrap") - 1
            is_other = (found >= 0) & (self._keys[found] != keys[asking])
            asking, slots = asking[is_other], slots[is_other] + 1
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
            lost = self._slots[slots] != entries
            entries, slots = entries[lost], (slots[lost] + 1) % len(self._slots)

    def _first_slots(self, keys: _Keys) -> NDArray[np.intp]:
        return (keys * _GOLDEN_RATIO >> np.uint64(64 - self._slot_bits)).astype(np.intp)
