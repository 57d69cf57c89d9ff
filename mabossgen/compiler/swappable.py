"""A node whose `logic` reads from variables which of its operators are AND and which OR.

Every variant that swaps some of them is then the same network, and needs no compile of its own.
"""

import re
from dataclasses import replace
from typing import NamedTuple

from mabossgen.formats.printing import format_expression
from mabossgen.model.expressions import (
    ZERO,
    Alias,
    Expression,
    Logical,
    Variable,
    children,
    with_children,
)
from mabossgen.model.network import Node

_OPERATOR = re.compile(r"(&&?|\|\|?|(?<![^\s()])(?i:and|or)(?![^\s(!$@]))")
_OPPOSITES = {"&": "|", "&&": "||", "and": "or", "|": "&", "||": "&&", "or": "and"}


class WrittenRule(NamedTuple):
    """A rule's text. The odd `parts` are its AND and OR operators."""

    parts: tuple[str, ...]

    @classmethod
    def of(cls, node: Node) -> "WrittenRule":
        """The `logic` of `node` as in its file, unless its operators were not written as such."""
        printed, written = (
            cls(tuple(_OPERATOR.split(text)))
            for text in (format_expression(node.attributes["logic"]), node.written_logic or "")
        )
        return written if written.are_or() == printed.are_or() else printed

    def are_or(self) -> list[bool]:
        return [operator.lower() in ("|", "||", "or") for operator in self.parts[1::2]]

    def depths(self) -> list[int]:
        depths = [0]
        for text in self.parts[:-1:2]:
            depths.append(depths[-1] + text.count("(") - text.count(")"))
        return depths[1:]

    def swapped(self, operators: tuple[int, ...]) -> str:
        parts = list(self.parts)
        for number in operators:
            written = parts[2 * number + 1]
            opposite = _OPPOSITES[written.lower()]
            parts[2 * number + 1] = opposite if written.islower() else opposite.upper()
        return "".join(parts)


def swappable(node: Node, rule: WrittenRule, prefix: str) -> Node:
    """The `node`, in whose `rule` operator i is an OR if the variable `prefix` + i is not 0."""
    rewriter = _Rewriter(rule.depths(), prefix)
    logic = rewriter.rewritten(node.attributes["logic"])
    return replace(node, attributes={**node.attributes, **rewriter.attributes, "logic": logic})


class _OperandGroup(NamedTuple):
    """Operands within the same brackets, and the variables of the operators between them."""

    depth: int
    operands: list[Expression]
    are_or: list[Variable]


class _Rewriter:
    """Meets a rule's operators in their written order."""

    def __init__(self, depths: list[int], prefix: str) -> None:
        self.attributes: dict[str, Expression] = {}
        self._operators = ((depth, Variable(f"{prefix}{i}")) for i, depth in enumerate(depths))
        self._prefix = prefix

    def rewritten(self, expression: Expression) -> Expression:
        if not _is_chain(expression):
            return with_children(expression, [*map(self.rewritten, children(expression))])
        known = len(self.attributes)
        first, *rest = _operands(expression)
        latest = self.rewritten(first)
        # A swap applies precedence anew, so only the written brackets group the operands.
        chains: list[_OperandGroup] = []
        for operand in rest:
            depth, is_or = next(self._operators)
            while chains and chains[-1].depth > depth:
                latest = self._closed(chains.pop(), latest)
            if not chains or chains[-1].depth < depth:
                chains.append(_OperandGroup(depth, [], []))
            chains[-1].operands.append(latest)
            chains[-1].are_or.append(is_or)
            latest = self.rewritten(operand)
        while chains:
            latest = self._closed(chains.pop(), latest)
        # This adds nothing, but names each part before its users, so that no pass recurses far.
        parts = Logical("&", (ZERO, *map(Alias, list(self.attributes)[known:])))
        return Logical("|", (parts, latest))

    def _closed(self, chain: _OperandGroup, last: Expression) -> Expression:
        """An OR ends the present term and starts another. An AND extends the present one."""
        term, *rest = *chain.operands, last
        ended: list[Expression] = []
        for is_or, operand in zip(chain.are_or, rest, strict=True):
            term = self._named(term)
            ended.append(Logical("&", (is_or, term)))
            term = Logical("&", (operand, Logical("|", (is_or, term))))
        return self._named(Logical("|", (*ended, term)))

    def _named(self, expression: Expression) -> Alias:
        name = f"{self._prefix}part_{len(self.attributes)}"
        self.attributes[name] = expression
        return Alias(name)


def _is_chain(expression: Expression) -> bool:
    return isinstance(expression, Logical) and expression.operator != "^"


def _operands(expression: Expression) -> list[Expression]:
    """What the ANDs and ORs at the top of `expression` join, in written order."""
    if not _is_chain(expression):
        return [expression]
    return [operand for part in children(expression) for operand in _operands(part)]
