"""Each node's rule as a C function, and where a cell finds the node's rate.

Most nodes are *gated*: each way, the rate is 0 or one value that depends on the variables alone.
A cell keeps one bit for such a node, and the value has a *slot* among the variables. Any other
node is *graded*, and the cell keeps its rate.
"""

from dataclasses import dataclass
from typing import NamedTuple

from mabossgen.compiler.c_text import c_comment
from mabossgen.embedding.printer import Body, wrap
from mabossgen.formats.printing import format_expression
from mabossgen.model.expressions import (
    ZERO,
    Alias,
    Conditional,
    Expression,
    Logical,
    NodeRef,
    Not,
    Variable,
    references,
)
from mabossgen.model.network import Network, Node

_HUGE_LINES = 500


@dataclass(frozen=True)
class Rule:
    comment: list[str]
    body: list[str]
    slots: tuple[str, str]  # of its rate while it is off, and while it is on

    @property
    def is_huge(self) -> bool:
        return len(self.body) > _HUGE_LINES


class _Gate(NamedTuple):
    """A rate that is `value` under `condition` (or always, for None), and 0 otherwise."""

    condition: Expression | None
    value: Expression


class Rules:
    """`slots` numbers the variables and then the gates' other values."""

    def __init__(self, network: Network) -> None:
        self.slots: dict[Expression, int] = {
            Variable(name): slot for slot, name in enumerate(network.variables)
        }
        self.graded_count = 0
        self.by_node = [self._rule(node) for node in network.nodes]
        if not self.slots:
            self.slots[ZERO] = 0  # C has no empty arrays

    def _rule(self, node: Node) -> Rule:
        body = Body(node.rules)
        up, down = _gate(node.rules["rate_up"]), _gate(node.rules["rate_down"])
        if up and down:
            readiness = _readiness(NodeRef(node.name), up, down)
            body.add(f"READY({node.name}, {body.truth(readiness) if readiness else 0});")
            slots = self._slot(up.value), self._slot(down.value)
        else:
            rate = Conditional(((Not(NodeRef(node.name)), Alias("rate_up")),), Alias("rate_down"))
            body.add(f"cell->graded[{self.graded_count}] = {body.value(rate)};")
            body.add(f"READY({node.name}, cell->graded[{self.graded_count}] != 0);")
            slots = (f"SLOTS + {self.graded_count}",) * 2
            self.graded_count += 1
        return Rule(_comment(node), body.lines, slots)

    def _slot(self, value: Expression) -> str:
        slot = self.slots.setdefault(value, len(self.slots))
        return f"SLOT({value.name})" if isinstance(value, Variable) else str(slot)


def fed_nodes(network: Network) -> dict[str, list[str]]:
    """For each node, those whose rates depend on it, in order. It is one of them."""
    fed: dict[str, list[str]] = {name: [] for name in network.names}
    for node in network.nodes:
        read = (name for rule in node.rules.values() for name in references(rule))
        for source in {node.name, *(each.name for each in read if isinstance(each, NodeRef))}:
            fed[source].append(node.name)
    return fed


def _gate(rate: Expression) -> _Gate | None:
    match rate:
        case _ if _of_variables(rate):
            return _Gate(None, rate)
        case Conditional(((condition, value),), other) if other == ZERO and _of_variables(value):
            return _Gate(condition, value)
        case Conditional(((condition, other),), value) if other == ZERO and _of_variables(value):
            return _Gate(Not(condition), value)
    return None


def _of_variables(expression: Expression) -> bool:
    return all(isinstance(name, Variable) for name in references(expression))


def _readiness(node: NodeRef, up: _Gate, down: _Gate) -> Expression | None:
    """When the node's gate is open, or None for never."""
    if up.condition and down.condition == Not(up.condition):
        return Logical("^", (node, up.condition))
    sides: tuple[tuple[Expression, _Gate], ...] = ((Not(node), up), (node, down))
    ways = tuple(
        Logical("&", (side, gate.condition)) if gate.condition else side
        for side, gate in sides
        if gate.value != ZERO
    )
    return Logical("|", ways) if len(ways) > 1 else next(iter(ways), None)


def _comment(node: Node) -> list[str]:
    """The node as the model has it."""
    entries = [f"{name}: {text}" for name, text in node.texts.items()]
    entries += [f"{name} = {format_expression(rule)}" for name, rule in node.attributes.items()]
    if not node.attributes:
        entries.append("an input, without a rule")
    return [line for entry in entries for line in wrap(c_comment(entry), " * ", " *     ")]
