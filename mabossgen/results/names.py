"""The names of states, which are their active nodes in the network's order, and of columns."""

from collections.abc import Sequence
from itertools import compress

from mabossgen.simulation.estimates import States, unpack_states

JOINT = " -- "
NOTHING = "<nil>"
# Stands for the states that a table leaves out. No node can have this name.
OTHER = "<other>"

_FLAGS_AT_ONCE = 2**22


def state_names(states: States, nodes: Sequence[str]) -> list[str]:
    step = _FLAGS_AT_ONCE // (len(nodes) + 1) + 1
    return [
        JOINT.join(compress(nodes, flags.tobytes())) or NOTHING
        for start in range(0, len(states), step)
        for flags in unpack_states(states[start : start + step], len(nodes))
    ]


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
