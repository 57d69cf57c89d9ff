"""Operands and operators to flat expression trees, in linear time and without recursion.

A chain stays an open draft while brackets close around it, so that `((a | b) | c) | d` and
`a | (b | (c | d))` grow one list rather than copy it at each level.
"""

from collections import deque
from collections.abc import Sequence
from typing import Any, TypeAlias, cast

from mabossgen.model.expressions import (
    ZERO,
    Arithmetic,
    ArithmeticOperator,
    Comparison,
    ComparisonOperator,
    Expression,
    Logical,
    LogicalOperator,
    Not,
    Number,
    conditional,
)

# A higher level binds tighter. XOR is looser than OR, unlike in C.
CONDITIONAL, XOR, OR, AND, EQUALITY, ORDER, SUM, PRODUCT, PREFIX = range(9)
LEVELS = {
    "^": XOR,
    "|": OR,
    "&": AND,
    **dict.fromkeys(("==", "!="), EQUALITY),
    **dict.fromkeys(("<", ">", "<=", ">="), ORDER),
    **dict.fromkeys("+-", SUM),
    **dict.fromkeys("*/", PRODUCT),
}
# Sums and products nested on the right keep their written order up to this depth.
_DEEPEST_AS_WRITTEN = 16


class _OpenChain:
    """Operands of one level. A conditional's are condition, value, ..., otherwise."""

    __slots__ = ("level", "operands", "operators", "right_depth")

    def __init__(self, level: int, first: Expression) -> None:
        self.level = level
        self.operands = deque((first,))
        self.operators: list[str] = []
        self.right_depth = 0


Draft: TypeAlias = Expression | _OpenChain


def finished(draft: Draft) -> Expression:
    if not isinstance(draft, _OpenChain):
        return draft
    operands = tuple(draft.operands)
    if draft.level == CONDITIONAL:
        return conditional(*operands)
    if draft.level <= AND:
        return Logical(cast(LogicalOperator, draft.operators[0]), operands)
    return Arithmetic(cast(tuple[ArithmeticOperator, ...], tuple(draft.operators)), operands)


def grouped(chain: Sequence[Any]) -> Draft:
    """Group operand, operator, operand, ... by level, and from the left within a level."""
    if len(chain) == 3:
        return _joined(*chain)
    operands: list[Draft] = [chain[0]]
    waiting: list[str] = []

    def reduce_down_to(level: int) -> None:
        while waiting and LEVELS[waiting[-1]] >= level:
            right = operands.pop()
            operands[-1] = _joined(operands[-1], waiting.pop(), right)

    for at in range(1, len(chain), 2):
        reduce_down_to(LEVELS[chain[at]])
        waiting.append(chain[at])
        operands.append(chain[at + 1])
    reduce_down_to(CONDITIONAL)
    return operands[0]


def _joined(left: Draft, operator: str, right: Draft) -> Draft:
    level = LEVELS[operator]
    if level in (EQUALITY, ORDER):
        return Comparison(cast(ComparisonOperator, operator), finished(left), finished(right))
    if level <= AND:
        return _joined_logically(left, operator, right)
    nested = isinstance(right, _OpenChain) and right.level == level
    right_depth = cast(_OpenChain, right).right_depth + 1 if nested else 0
    if right_depth > _DEEPEST_AS_WRITTEN and operator in "+*":
        # Dropping the brackets of a + (b + c) would change its rounding; b + c + a does not.
        left, right, right_depth = right, left, 0
    chain = _opened(left, level)
    chain.operators.append(operator)
    chain.operands.append(finished(right))
    chain.right_depth = max(chain.right_depth, right_depth)
    return chain


def with_branch(condition: Draft, value: Draft, otherwise: Draft) -> Draft:
    """`condition ? value : otherwise`, which extends `otherwise` if that is a conditional."""
    chain = _opened(otherwise, CONDITIONAL)
    chain.operands.extendleft((finished(value), finished(condition)))
    return chain


def negated(draft: Draft) -> Expression:
    """`!x`. Two in a row turn a number into 0 or 1, so only a third cancels."""
    if isinstance(draft, Not) and isinstance(draft.operand, Not):
        return draft.operand
    return Not(finished(draft))


def minus(draft: Draft) -> Draft:
    """`-x`, which is `0 - x`. Two in a row lose the sign of a zero, so only a third cancels."""
    operand = finished(draft)
    if isinstance(operand, Number):
        return Number(0 - operand.value)
    once = minus_operand(operand)
    if once is not None and (twice := minus_operand(once)) is not None:
        operand = twice
    return _joined(ZERO, "-", operand)


def minus_operand(expression: Expression) -> Expression | None:
    match expression:
        case Arithmetic(("-",), (Number(0), operand)):
            return operand
    return None


def _opened(draft: Draft, level: int) -> _OpenChain:
    if isinstance(draft, _OpenChain) and draft.level == level:
        return draft
    return _OpenChain(level, finished(draft))


def _joined_logically(left: Draft, operator: str, right: Draft) -> _OpenChain:
    """The shorter side is copied into the longer."""
    chain = _opened(left, LEVELS[operator])
    if not (isinstance(right, _OpenChain) and right.level == chain.level):
        chain.operands.append(finished(right))
    elif len(chain.operands) >= len(right.operands):
        chain.operands.extend(right.operands)
    else:
        right.operands.extendleft(reversed(chain.operands))
        chain = right
    chain.operators = [operator]
    return chain
