"""MaBoSS's node order: by first mention, where a node's own name counts after its body."""

from collections.abc import Iterable

from mabossgen.errors import Location
from mabossgen.model.expressions import NodeRef, references
from mabossgen.model.network import Node


def as_declared(nodes: Iterable[Node]) -> list[Node]:
    """The nodes in the order of their places in the file that they came from."""
    return sorted(nodes, key=lambda node: (node.location or Location("", 0, 0), node.name))


def mention_order(declared: Iterable[Node]) -> tuple[str, ...]:
    """The node order of a `.bnd` file that holds these nodes in this sequence."""
    names = []
    for node in declared:
        for value in node.attributes.values():
            names += [name.name for name in references(value) if isinstance(name, NodeRef)]
        names.append(node.name)
    return tuple(dict.fromkeys(names))
