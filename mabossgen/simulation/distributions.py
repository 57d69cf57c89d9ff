"""Arithmetic on weighted states, without leaving arrays."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mabossgen.simulation.estimates import (
    Distribution,
    Floats,
    States,
    pack_states,
    state_order,
    unpack_states,
)

_FLAGS_AT_ONCE = 2**18


def node_bit(node: int) -> tuple[int, np.uint64]:
    """The word of a state that holds a node, and the node's bit in it."""
    return node // 64, np.uint64(1 << node % 64)


def is_on(states: States, node: int) -> NDArray[np.bool_]:
    word, bit = node_bit(node)
    on: NDArray[np.bool_] = states[:, word] & bit != 0
    return on


def projected(states: States, nodes: Sequence[int]) -> States:
    """The states of these nodes alone, in this order."""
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


def distribution_of(states: States, probabilities: Floats) -> Distribution:
    """Equal states summed and those of probability 0 left out, with errors of zero."""
    present = probabilities > 0
    merged, places = distinct_states(states[present])
    sums = np.bincount(places, probabilities[present]).astype(np.float64, copy=False)
    return Distribution(merged, sums, np.zeros(len(sums)))


def node_probabilities(states: States, probabilities: Floats, nodes: int) -> Floats:
    """Each node's probability of being on. The last axis of `probabilities` runs over `states`."""
    sums = np.zeros((*probabilities.shape[:-1], nodes))
    step = _FLAGS_AT_ONCE // (nodes + 1)
    for first in range(0, len(states), step):
        rows = slice(first, first + step)
        sums += probabilities[..., rows] @ unpack_states(states[rows], nodes).astype(np.float64)
    return np.minimum(sums, 1.0)
