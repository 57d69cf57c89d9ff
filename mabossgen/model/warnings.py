"""Warnings, such as of what is legal in a model but probably not what its author meant."""

import logging
from collections.abc import Iterable, Iterator
from functools import lru_cache, partial

from mabossgen.errors import Location, suggestion
from mabossgen.model.expressions import Number
from mabossgen.model.network import RULE_ATTRIBUTES, Network, Node
from mabossgen.model.statements import SetNodeAttribute, Statement


def warn(message: str) -> None:
    """Tell the user on stderr, unless the host program has given the "mabossgen" log a place."""
    logging.getLogger("mabossgen").warning("warning: %s", message)


def network_warnings(network: Network) -> list[str]:
    return [*network.warnings] + [
        _placed(message, node.location)
        for node in network.nodes
        for message in _ignored_attributes(node)
    ]


def configuration_warnings(statements: Iterable[Statement]) -> Iterator[str]:
    for statement in statements:
        match statement:
            case SetNodeAttribute(node, name, Number(p)) if name.lower() == "istate" and 0 < p < 1:
                yield _placed(
                    f"{node}.istate = {p:g} starts {node} on, always; for a probability, "
                    f"write [{node}].istate = {1 - p:g} [0], {p:g} [1];",
                    statement.location,
                )


def _ignored_attributes(node: Node) -> Iterator[str]:
    for name in node.attributes:
        if name not in RULE_ATTRIBUTES and name not in node.rules and (hint := _nearest_rule(name)):
            yield f"attribute {name} of {node.name} is not used{hint}"
    for name in node.texts:
        if name in RULE_ATTRIBUTES:
            yield f"{name} of {node.name} is a text and is not used; remove its quotes"


_nearest_rule = lru_cache(maxsize=256)(partial(suggestion, known=RULE_ATTRIBUTES))


def _placed(message: str, location: Location | None) -> str:
    return f"{location}: {message}" if location else message
