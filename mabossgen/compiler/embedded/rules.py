"""Each node's rule as a C function, and where a cell finds the node's rate.

Most nodes are *gated*: each way, the rate is written as 0 or one value of the variables alone.
A cell keeps one bit for such a node, and the value has a *slot* among the variables. Any other
node is *graded*, and the cell keeps its rate.
"""

from collections.abc import Iterable
from typing import NamedTuple

from mabossgen.compiler.c_code import ScalarPrinter, c_comment, wrap
from mabossgen.compiler.lowering import lower_guards, lower_value, reads_only_variables
from mabossgen.compiler.terms import Values
from mabossgen.formats.printing import format_expression
from mabossgen.model.expressions import (
    ZERO,
    Alias,
    Conditional,
    Expression,
    NodeRef,
    Not,
    Number,
    Variable,
)
from mabossgen.model.network import Network, Node

_HUGE_LINES = 500


class Rule(NamedTuple):
    """The lines of a node's function, and the `slots` of its rate while it is off and on."""

    comment: list[str]
    body: list[str]
    slots: tuple[str, str]

    @property
    def is_huge(self) -> bool:
        return len(self.body) > _HUGE_LINES


class Rules:
    """The rules of `network`. `slots` numbers `variables`, then the gated nodes' other values."""

    def __init__(self, network: Network, variables: Iterable[str]) -> None:
        self.slots: dict[Expression, int] = {
            Variable(name): slot for slot, name in enumerate(variables)
        }
        self.graded_count = 0
        self.by_node = [self._rule(node) for node in network.nodes]
        if not self.slots:
            self.slots[ZERO] = 0  # C has no empty arrays.

    def derivations(self) -> list[str]:
        """The statements that bring the other slots up to date with the variables."""
        values = Values()
        body = ScalarPrinter(values)
        for value, slot in self.slots.items():
            if not isinstance(value, Variable | Number):
                body.add(f"values[{slot}] = {body.value(lower_value(value, values, {}))};")
        return body.lines

    def _rule(self, node: Node) -> Rule:
        values = Values()
        body = ScalarPrinter(values)
        up, down = (_slot_value(node.rules[rate]) for rate in ("rate_up", "rate_down"))
        if up and down:
            _, guards, pairs, _ = lower_guards(node, values)
            (ready,) = body.print(guards, [guards.join("|", [pair.guard for pair in pairs])])
            body.add(f"READY({node.name}, {ready.text});")
            slots = self._slot(up), self._slot(down)
        else:
            rate = Conditional(((Not(NodeRef(node.name)), Alias("rate_up")),), Alias("rate_down"))
            graded = f"cell->graded[{self.graded_count}]"
            body.add(f"{graded} = {body.value(lower_value(rate, values, node.rules))};")
            body.add(f"READY({node.name}, {graded} != 0);")
            slots = (f"SLOTS + {self.graded_count}",) * 2
            self.graded_count += 1
        return Rule(_comment(node), body.lines, slots)

    def _slot(self, value: Expression) -> str:
        slot = self.slots.setdefault(value, len(self.slots))
        return f"SLOT({value.name})" if isinstance(value, Variable) else str(slot)


def fed_nodes(network: Network) -> dict[str, list[str]]:
    """For each node of `network`, itself and the nodes whose rates read it, in order."""
    fed: dict[str, list[str]] = {name: [] for name in network.names}
    for node in network.nodes:
        for source in {node.name, *node.regulators}:
            fed[source].append(node.name)
    return fed


def _slot_value(rate: Expression) -> Expression | None:
    """The one value besides 0 of a gated rate, or None for a graded one.

    This goes by how the rate is written. It fixes the header's structs and a seed's trajectory,
    which must not change when the lowering learns to simplify more.
    """
    if reads_only_variables(rate):
        return rate
    if isinstance(rate, Conditional) and len(rate.branches) == 1:
        sides = (rate.branches[0][1], rate.otherwise)
        for value, other in (sides, sides[::-1]):
            if other == ZERO and reads_only_variables(value):
                return value
    return None


def _comment(node: Node) -> list[str]:
    entries = [f"{name}: {text}" for name, text in node.texts.items()]
    entries += [f"{name} = {format_expression(rule)}" for name, rule in node.attributes.items()]
    if not node.attributes:
        entries.append("an input, without a rule")
    return [line for entry in entries for line in wrap(c_comment(entry), " * ", " *     ")]
