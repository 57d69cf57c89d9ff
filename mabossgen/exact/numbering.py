"""Whole states, numbered in the order in which they are met."""

import numpy as np
from numpy.typing import NDArray

from mabossgen.simulation.estimates import States, state_words

Numbers = NDArray[np.int32]
_Keys = NDArray[np.uint64]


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
        self._numbers: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self._numbers)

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
        keys, first, places = np.unique(
            self._keys[sources] ^ self._codes[nodes], return_index=True, return_inverse=True
        )
        known = self._numbers.get
        numbers = np.array([known(key, -1) for key in keys.tolist()], np.int32)
        new = np.flatnonzero(numbers < 0)
        if len(self) + len(new) > len(self._keys):
            raise OverflowError
        numbers[new] = len(self) + np.arange(len(new))
        states, changed = self._states[sources[first[new]]], nodes[first[new]]
        states[np.arange(len(new)), changed // 64] ^= self._codes[changed % 64]
        self._append(states, keys[new])
        return numbers[places]

    def _append(self, states: States, keys: _Keys) -> None:
        first, stop = len(self), len(self) + len(keys)
        self._states[first:stop] = states
        self._keys[first:stop] = keys
        self._numbers.update(zip(keys.tolist(), range(first, stop), strict=True))
