"""Simplifying an expression in which some names are known, with the very roundings of a run."""

import math
from collections.abc import Mapping
from itertools import product

from mabossgen.model.evaluation import evaluate, operate
from mabossgen.model.expressions import (
    Arithmetic,
    Call,
    Comparison,
    Conditional,
    Expression,
    Logical,
    NodeRef,
    Not,
    Number,
    children,
    with_children,
)

_UNBOUNDED = (-math.inf, math.inf)


def given(expression: Expression, nodes: Mapping[str, bool]) -> Expression:
    """The expression with these `nodes` put in, and with what is then constant worked out."""
    if isinstance(expression, NodeRef) and expression.name in nodes:
        return Number(float(nodes[expression.name]))
    parts = [given(part, nodes) for part in children(expression)]
    known = [isinstance(part, Number) for part in parts]
    if parts and all(known):
        return Number(evaluate(with_children(expression, parts), lambda name: math.nan))
    if isinstance(expression, Arithmetic) and (count := known.index(False)) > 1:
        # Only the start of a chain can be worked out, since another order rounds differently.
        operators = expression.operators
        start = given(Arithmetic(operators[: count - 1], tuple(parts[:count])), {})
        return Arithmetic(operators[count - 1 :], (start, *parts[count:]))
    if isinstance(expression, Logical) and any(known):
        rest = [part for part in parts if not isinstance(part, Number)]
        truths = [part.value for part in parts if isinstance(part, Number)]
        value = operate(expression.operator, truths)
        if (expression.operator, value) in (("&", 0), ("|", 1)):
            return Number(value)
        parts = [Number(1), *rest] if expression.operator == "^" and value else [*rest]
    return with_children(expression, parts)


def known_truth(expression: Expression) -> bool | None:
    """Whether the expression is true in every state or in none, if its bounds show that."""
    low, high = _bounds(expression)
    return True if low > 0 or high < 0 else False if low == high == 0 else None


def _bounds(expression: Expression) -> tuple[float, float]:
    """Each operation is monotone between its poles, so its extremes are at the corners."""
    match expression:
        case Number(value):
            return _UNBOUNDED if math.isnan(value) else (value, value)
        case Not(operand) if (truth := known_truth(operand)) is not None:
            return (not truth, not truth)
        case Logical("&" | "|" as operator, operands):
            truths, decisive = {*map(known_truth, operands)}, operator == "|"
            if decisive in truths or None not in truths:
                value = decisive == (decisive in truths)
                return (value, value)
        case Conditional(branches, otherwise):
            values: list[float] = []
            for condition, then in [*branches, (Number(1), otherwise)]:
                if (truth := known_truth(condition)) is not False:
                    values += _bounds(then)
                if truth:
                    break
            return min(values), max(values)
        case Arithmetic(operators, operands):
            total = _bounds(operands[0])
            for symbol, part in zip(operators, map(_bounds, operands[1:]), strict=True):
                has_pole = symbol == "/" and part[0] <= 0 <= part[1]
                total = _UNBOUNDED if has_pole else _extremes(symbol, total, part)
            return total
        case Call(function, (argument,) | (argument, Number())):
            base = [*map(_bounds, expression.arguments[1:])]
            is_monotone = all(low > 0 for low, _ in base)
            return _extremes(function, _bounds(argument), *base) if is_monotone else _UNBOUNDED
        case Call():
            return _UNBOUNDED
        case Comparison(relation, left, right):
            first, second = _bounds(left), _bounds(right)
            may_meet = first[0] <= second[1] and second[0] <= first[1]
            if relation not in ("==", "!=") or not may_meet or len({*first, *second}) == 1:
                low, high = _extremes(relation, first, second)
                return (max(low, 0), min(high, 1))
    return (0, 1)


def _extremes(operator: str, *operands: tuple[float, float]) -> tuple[float, float]:
    if not all(math.isfinite(bound) for bounds in operands for bound in bounds):
        return _UNBOUNDED
    corners = [operate(operator, [*corner]) for corner in product(*operands)]
    return (min(corners), max(corners)) if all(map(math.isfinite, corners)) else _UNBOUNDED
