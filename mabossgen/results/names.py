"""The names of states, which are their active nodes in the network's order, and of columns."""

from collections.abc import Sequence
from functools import lru_cache
from operator import getitem

import numpy as np

from mabossgen.simulation.estimates import States

JOINT = " -- "
NOTHING = "<nil>"
# Stands for the states that a table leaves out. No node can have this name.
OTHER = "<other>"


def state_names(states: States, nodes: Sequence[str]) -> list[str]:
    parts = _parts_by_octet(tuple(nodes))
    octets, width = np.asarray(states, "<u8").tobytes(), 8 * states.shape[1]
    return [
        "".join(map(getitem, parts, octets[start : start + width])).removeprefix(JOINT) or NOTHING
        for start in range(0, len(octets), width)
    ]


@lru_cache(maxsize=4)
def _parts_by_octet(nodes: tuple[str, ...]) -> list[list[str]]:
    """For each eight nodes, what each value of their bits adds to a name."""
    tables = []
    for first in range(0, len(nodes), 8):
        table = [""]
        for node in nodes[first : first + 8]:
            table += [part + JOINT + node for part in table]
        tables.append(table)
    return tables


def active_nodes(name: str) -> list[str]:
    return [] if name == NOTHING else name.split(JOINT)


def abridged(name: str, width: int) -> str:
    """A state's name in about `width` characters, which says how many nodes it leaves out."""
    nodes = active_nodes(name)
    if len(name) <= width or not nodes:
        return name
    kept = nodes[:1]
    while len(JOINT.join(nodes[: len(kept) + 1])) <= width - len(" and 99 more"):
        kept = nodes[: len(kept) + 1]
    rest = len(nodes) - len(kept)
    return JOINT.join(kept) + (f" and {rest} more" if rest else "")


def distance_names(count: int) -> list[str]:
    return [f"HD={distance}" for distance in range(count)]


def with_error_names(names: Sequence[str]) -> list[str]:
    return [column for name in names for column in (name, f"{name}_error")]
